"""Whoever is affected by a change is told of it, once."""

import pytest

from app.sandbox.state import Progress
from tests.support.clients import PASSWORD
from tests.support.integrations import Api
from tests.support.mail import text_of

DONOR, ADMIN = "donor@example.com", "admin@example.com"
REASON = {"reason": "A sample reason"}


@pytest.fixture
def news(site, smtp):
    """Runs the jobs, and gives the mail that has come for somebody since it was last asked."""
    read = set()

    def fetch(address):
        site.run_jobs()
        fresh = [mail for mail in smtp.to(address) if mail["Message-ID"] not in read]
        read.update(mail["Message-ID"] for mail in fresh)
        return {" ".join(mail["Subject"].split()): text_of(mail) for mail in fresh}

    return fetch


def test_admins_hear_of_each_dispute_with_its_deadline_and_again_before_it(
    site, disputable_creator, admin, news, wait
):
    site.set_policy("alert_job_minutes", 1000)  # No job runs while the clock jumps.
    checkout = disputable_creator.receives("500")
    due_at = checkout.dispute().due_at
    first = news(ADMIN)["Alert: A payment is disputed"]
    assert f"Deadline: {due_at.day} {due_at:%B %Y, %H:%M} UTC" in first
    assert f"/admin/payments/{checkout.reference}" in first
    wait(hours=7)
    assert news(ADMIN) == {}

    wait(hours=2)
    assert f"{due_at:%H:%M}" in news(ADMIN)["Alert: A dispute is due soon"]
    disputable_creator.receives("500").dispute()
    assert list(news(ADMIN)) == ["Alert: A payment is disputed"]


def test_admins_hear_of_each_claimed_transfer_and_the_payer_if_it_is_not_found(site, admin, news):
    poet = site.creator("poetry", "PKR", gateway="raast")
    for checkout in (poet.is_given("1500", email=DONOR) for _ in range(2)):
        site.visitor().post(f"/payments/{checkout.reference}/claim", name="Sample Payer")
        assert checkout.reference in news(ADMIN)["Alert: A payer says that they sent a transfer"]
    assert news(DONOR) == {}

    admin.on_payment(checkout, "decline", **REASON)
    assert f"/payments/{checkout.reference}" in news(DONOR)["We did not find your transfer"]


def test_a_voided_transfer_is_told_unless_it_was_only_corrected(site, admin, news):
    poet = site.creator("poetry", "PKR", gateway="raast")
    corrected, wrong = (poet.receives(amount, email=DONOR) for amount in ("1500", "700"))
    news(DONOR)
    for checkout in (corrected, wrong):
        admin.on_payment(checkout, "void", **REASON)
    admin.on_payment(corrected, "confirm", amount="1500", bank_reference="FT-2")
    assert list(news(DONOR)) == [
        "Your payment of Rs 700 was voided",
        "Your donation to Sample Poetry",
    ]


def test_the_creator_hears_of_a_dispute_its_end_a_chargeback_and_debt(site, creator, admin, news):
    site.set_policy("hold_days", 0)
    won, lost = creator.receives(), creator.receives()
    news(creator.email)
    dispute = won.dispute(2000_00)
    assert "₦1,830, is frozen" in news(creator.email)["₦2,000 of a payment to you is disputed"]
    won.announce(dispute, Progress.VOID)
    assert list(news(creator.email)) == ["A dispute has ended, and the payment stands"]

    admin.pays_out(creator.withdraws("9000"))
    news(creator.email)
    lost.dispute(progress=Progress.DONE)
    assert sorted(news(creator.email)) == [
        "You owe ₦4,425",
        "₦5,000 of a payment to you was charged back",
    ]
    admin.on_payment(lost, "verify")
    assert news(creator.email) == {}


def test_the_payer_hears_of_a_refund_that_follows_a_partial_chargeback(creator, admin, news):
    checkout = creator.receives(email=DONOR)
    checkout.dispute(2000_00, Progress.DONE)
    admin.refunds(checkout, "1000")
    assert list(news(DONOR))[1:] == ["Your refund of ₦1,000"]


def test_debt_from_a_deduction_is_told_too(creator, admin, news):
    admin.submit("/admin/creators/comics/deduct", amount="300", **REASON)
    assert list(news(creator.email)) == ["You owe ₦300"]


def test_the_creator_hears_of_suspension_reinstatement_and_closure(site, creator, admin, smtp):
    for action in ("suspend", "suspend", "reinstate", "reinstate"):
        admin.submit(f"/admin/creators/comics/{action}", reason="For admins only")
    assert "you lose that time" in creator.get("/account/close").text
    creator.submit("/account/close", password=PASSWORD)
    site.run_jobs("outbox")

    assert smtp.subjects(creator.email) == [
        f"Your account is {state}" for state in ("suspended", "open again", "closed")
    ]
    assert "For admins only" not in "".join(map(text_of, smtp.received))


@pytest.mark.parametrize("settings_overrides", [{"TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"}])
def test_a_password_reset_says_what_it_cancelled(site, creator, smtp, news):
    site.set_policy("hold_days", 0)
    creator.receives()
    creator.withdraws("1000")
    Api(creator), Api(creator)
    creator.submit("/dashboard/integrations/webhooks", url=f"{site.url}/nowhere")
    owner = site.visitor()
    owner.post("/forgot-password", email=creator.email)
    news(creator.email)

    page = owner.follow(owner.post(smtp.link(creator.email, "reset-password"), password=PASSWORD))
    for told in (page.text, news(creator.email)["Your password was changed"]):
        for words in ("Withdrawals cancelled: 1", "tokens revoked: 2", "Webhooks switched off: 1"):
            assert words in told


def test_a_new_payout_method_says_what_it_cancelled(site, creator, news):
    site.set_policy("hold_days", 0)
    creator.receives()
    creator.withdraws("1000")
    assert "cancelled:" not in news(creator.email)["Your payout method was changed"]
    creator.set_payout_method(account="0123456780")
    assert "Withdrawals cancelled: 1" in news(creator.email)["Your payout method was changed"]


def test_resuming_says_that_the_card_is_not_charged(creator):
    creator.subscribes(automatic="on").pay().notify()
    page = creator.follow(creator.submit("/dashboard/subscription/cancel"))
    assert "not the charges to your card" in page.text
    page = creator.follow(creator.submit("/dashboard/subscription/resume"))
    assert "Your card will not be charged" in page.text


def test_a_monthly_donation_says_so_when_it_is_tried_again_and_when_it_is_paid(creator):
    for monthly in ("", "on"):
        checkout = creator.is_given(monthly=monthly, email=DONOR)
        pages = checkout.decline().come_back(), checkout.pay().come_back()
        assert ["every month" in page.text for page in pages] == [bool(monthly)] * 2


def test_a_donors_receipts_show_what_was_sent_back_or_waits(site, creator, admin, smtp):
    for refunded in ("5000", "700"):
        admin.refunds(creator.receives(email=DONOR), refunded)
    creator.is_given(email=DONOR).pay(amount_minor=4000_00).notify()
    site.visitor().post("/receipts", email=DONOR)
    site.run_jobs("outbox")

    listed = site.visitor().get(smtp.link(DONOR, "giving")).text
    for words in (
        "Refunded Sent back ₦5,000",
        "Partly refunded Sent back ₦700",
        "In review ₦4,000",
    ):
        assert words in listed
