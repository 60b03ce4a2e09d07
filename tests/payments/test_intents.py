"""A donation, a pledge's month and an invoice are each paid once, whatever the attempts."""

from functools import partial

import pytest

from app.sandbox.faults import Fault
from tests.ledger.interruptions import race
from tests.support.mail import text_of
from tests.support.processes import at_once

DONOR = "donor@example.com"
CONFIRMING = "We are confirming your payment"


@pytest.fixture
def poet(site):
    return site.creator("poetry", "PKR", gateway="jazzcash")


def page_of(checkout):
    return checkout.site.visitor().get(f"/payments/{checkout.reference}")


def retry(checkout, gateway):
    return checkout.site.visitor().post(f"/payments/{checkout.reference}/retry", gateway=gateway)


def again(checkout, gateway):
    return checkout.site.checkout(retry(checkout, gateway))


def leave(checkout):
    """By the button "Cancel, or pay another way"."""
    payer = checkout.site.visitor()
    return payer.follow(
        payer.post(f"/return/{checkout.order.gateway}/{checkout.reference}/cancelled")
    )


def claim(checkout):
    path = f"/payments/{checkout.reference}/claim"
    assert checkout.site.visitor().post(path, name="Sample Payer").status == 303
    return checkout


def links_to(page, checkout):
    return bool(page.html.select(f'a[href="/payments/{checkout.reference}"]'))


def methods_on(page):
    return [" ".join(choice.text.split()) for choice in page.html.select("label.choice")]


@pytest.mark.parametrize("monthly", ["", "on"])
def test_the_page_of_a_declined_attempt_says_that_the_donation_is_paid(site, poet, monthly):
    first = poet.is_given("500", email=DONOR, monthly=monthly).decline()
    first.come_back()
    second = again(first, "easypaisa").pay().notify()

    page = page_of(first)
    assert "This donation is already paid" in page.text
    assert (links_to(page, second), methods_on(page)) == (True, [])
    for stale in (first, second):
        assert retry(stale, "safepay").location == f"/payments/{second.reference}"
    assert (site.count("payments"), site.count("pledges")) == (2, bool(monthly))


def test_a_pending_page_moves_on_once_a_sibling_is_paid_and_leads_to_no_gateway(site, poet):
    first = poet.is_given("500")
    poll = partial(
        site.visitor().request,
        "GET",
        f"/payments/{first.reference}",
        headers={"HX-Request": "true"},
    )
    second = again(first, "safepay")
    assert poll().status == 204
    second.pay().notify()

    assert poll().headers["HX-Redirect"] == f"/payments/{first.reference}"
    onward = site.visitor().get(f"/payments/{first.reference}/pay")
    assert onward.location == f"/payments/{second.reference}"


def test_a_transfers_code_is_hidden_once_the_donation_is_paid_but_it_can_still_be_claimed(poet):
    transfer = poet.is_given("500", gateway="raast")
    again(transfer, "safepay").pay().notify()
    page = page_of(transfer)
    assert (page.html.select(".qr"), "I did send the money" in page.text) == ([], True)
    assert "Another attempt has already paid" in page_of(claim(transfer)).text


@pytest.mark.parametrize("gateway", ["jazzcash", "easypaisa", "safepay", "raast"])
def test_a_first_attempt_that_completes_late_waits_in_review(site, poet, admin, smtp, gateway):
    first = poet.is_given("500", gateway=gateway, email=DONOR, monthly="on").leave_pending()
    assert "can still go through" in leave(first).text
    second = again(first, "easypaisa" if gateway == "jazzcash" else "jazzcash")
    assert links_to(page_of(second), first)
    second.pay().notify()
    first.pay().notify()
    site.run_jobs("outbox")

    assert (first.status, second.status) == ("review", "succeeded")
    assert (poet.balance(), site.ledger()["suspense"]) == ({"held": 475_00}, -500_00)
    assert "had already been paid" in page_of(first).text
    assert links_to(page_of(second), first)
    assert smtp.subjects(DONOR) == ["Your donation to Sample Poetry", "You paid twice"]
    assert "Another attempt had already paid" in admin.get("/admin/review").text

    assert admin.on_payment(first, "credit", reason="They meant both").status == 303
    assert (first.status, site.count("pledges")) == ("succeeded", 1)


def test_of_two_attempts_that_are_settled_at_once_only_one_is_credited(site, poet):
    first = poet.is_given("500")
    second = again(first, "easypaisa")
    race(site, first.pay().come_back, second.pay().come_back, "update balances")
    assert (first.status, second.status) == ("succeeded", "review")


def test_a_retry_first_finds_an_attempt_that_was_paid_unheard(site, poet):
    first = poet.is_given("500")
    leave(first)
    first.pay()
    assert retry(first, "safepay").location == f"/payments/{first.reference}"
    assert (first.status, site.count("payments")) == ("succeeded", 1)


def test_a_gateway_that_cannot_be_asked_does_not_stop_a_retry_by_another(site, poet):
    first = poet.is_given("500")
    site.sandbox.faults.add(Fault("500", "/inquiry"))
    assert again(first, "safepay").pay().notify().status == "succeeded"


def test_retries_from_any_page_and_at_once_share_one_open_checkout(site, poet):
    first = poet.is_given("500").decline().notify()
    second = again(first, "easypaisa").decline()
    second.come_back()
    pages = at_once(*(partial(retry, each, "safepay") for each in (first, first, second)))
    assert len({site.checkout(page).reference for page in pages}) == 1


def test_the_same_form_sent_with_another_method_is_the_same_donation(site, poet):
    first, second = (poet.is_given("500", gateway=by, token="t") for by in ("safepay", "jazzcash"))
    second.pay().notify()
    assert "already paid" in page_of(first).text

    new = poet.is_given("500", gateway="safepay", token="t")  # Once paid, it begins a new one.
    assert (new.pay().notify().status, first.pay().notify().status) == ("succeeded", "review")


def test_a_void_lets_the_donation_be_paid_again(site, poet, admin):
    first = poet.is_given("500").decline().notify()
    mistaken = claim(again(first, "raast")).pay().notify()
    admin.on_payment(mistaken, "void", reason="Never came")
    assert "the money never reached us" in page_of(mistaken).text
    assert again(first, "safepay").pay().notify().status == "succeeded"


def test_voiding_the_paid_attempt_points_everyone_to_the_one_in_review(poet, admin):
    real = poet.is_given("500")
    mistaken = again(real, "raast").pay().notify()
    real.pay().notify()
    admin.on_payment(mistaken, "void", reason="Never came")

    assert "by JazzCash has come" in page_of(mistaken).text
    assert "already been paid" not in page_of(real).text
    assert "the only payment for it" in admin.get(f"/admin/payments/{real.reference}").text


@pytest.mark.parametrize(
    ("fields", "card_minor", "transfer_minor"),
    [
        ({"amount": "500", "cover_fees": "on"}, 526_31, 527_00),
        ({"amount": "500.50"}, 500_50, 501_00),
    ],
)
def test_each_attempt_works_out_its_own_total(site, poet, fields, card_minor, transfer_minor):
    card = poet.is_given(gateway="safepay", **fields)
    offered = methods_on(card.cancel())
    assert f"Any banking app (Raast) · Rs {transfer_minor // 100}" in offered
    assert f"Debit or credit card · Rs {card_minor / 100:.2f}" in offered

    transfer = again(card, "raast")
    assert (card.order.amount_minor, transfer.order.amount_minor) == (card_minor, transfer_minor)
    assert again(transfer, "jazzcash").order.amount_minor == card_minor


def test_no_retry_is_offered_while_the_creator_takes_no_donations(poet, admin):
    declined = poet.is_given("500").decline().notify()
    admin.submit("/admin/creators/poetry/suspend", reason="A sample reason")
    assert (methods_on(page_of(declined)), retry(declined, "safepay").status) == ([], 409)


@pytest.mark.parametrize("gateway", ["jazzcash", "easypaisa"])
def test_cancelling_at_a_gateway_with_no_cancel_link_says_so(site, poet, gateway):
    checkout, payer = poet.is_given("500", gateway=gateway), site.visitor()
    method, url, form = checkout.returning(None)
    page = payer.follow(payer.request(method, url, data=form))
    assert ("You cancelled this payment" in page.text, len(methods_on(page))) == (True, 4)

    site.run_jobs("poll")
    assert checkout.status == "cancelled"
    assert checkout.pay().notify().status == "succeeded"


@pytest.mark.parametrize(
    ("signal", "overrides"), [("come_back", {}), ("notify", {"attempts": None})]
)
def test_a_decline_at_safepay_is_told_by_its_lookup_or_its_event(site, poet, signal, overrides):
    checkout = poet.is_given("500", gateway="safepay").decline(overrides=overrides)
    getattr(checkout, signal)()
    site.run_jobs("poll")
    page = page_of(checkout)
    assert ("did not go through" in page.text, len(methods_on(page))) == (True, 4)
    assert checkout.pay().notify().status == "succeeded"


def test_a_cancelled_pix_stays_cancelled_unless_it_is_paid(site, wait):
    pix = site.creator("cozinha", "BRL").is_given("50").leave_pending(method="Pix").notify()
    leave(pix)
    for _ in range(3):
        wait(hours=10)
        site.run_jobs("poll")
        assert pix.notify().status == "cancelled"
    assert pix.pay().notify().status == "succeeded"


def test_trying_again_withdraws_the_pix_code_at_the_gateway(site):
    pix = site.creator("cozinha", "BRL").is_given("50").leave_pending(method="Pix").notify()
    leave(pix)
    card = again(pix, "mercadopago")
    site.run_jobs("poll")
    assert (pix.attempt.overrides["status"], card.status) == ("cancelled", "pending")
    assert card.pay(method="Card").notify().status == "succeeded"


def test_a_claimed_transfer_blocks_other_attempts_until_the_claim_is_withdrawn(site, poet):
    card = poet.is_given("500").decline().notify()
    transfer = claim(again(card, "raast"))
    page = page_of(card)
    assert (CONFIRMING in page.text, links_to(page, transfer), methods_on(page)) == (True, True, [])
    assert retry(card, "safepay").location == f"/payments/{transfer.reference}"

    for _ in range(2):
        site.visitor().post(f"/payments/{transfer.reference}/claim/withdraw")
    assert transfer.status == "cancelled"
    assert again(transfer, "safepay").pay().notify().status == "succeeded"


def test_a_subscription_paid_by_transfer_is_not_asked_for_again(site, smtp, wait):
    poet = site.creator("poetry", "PKR", gateway="raast", free_months=1)
    wait(days=26)
    site.run_jobs()
    link, transfer = smtp.link(poet.email, "invoices"), poet.subscribes()
    assert "can still go through" in poet.get("/dashboard/subscription").text
    claim(transfer)

    for path in (link, "/dashboard", "/dashboard/subscription"):
        page = poet.get(path)
        assert (CONFIRMING in page.text, links_to(page, transfer)) == (True, True)
        assert methods_on(page) == []
    assert poet.post(link, gateway="safepay").location == f"/payments/{transfer.reference}"
    wait(days=6)
    site.run_jobs()
    assert CONFIRMING in text_of(smtp.to(poet.email)[-1])
    assert site.count("payments") == 1


def test_a_pledges_month_is_rounded_for_a_transfer_and_not_asked_for_again(site, poet, smtp, wait):
    poet.receives("500", gateway="safepay", cover_fees="on", monthly="on", email=DONOR)
    wait(days=32)
    site.run_jobs()
    link, donor = smtp.link(DONOR, "pledges"), site.visitor()
    assert "Any banking app (Raast) · Rs 527" in methods_on(donor.get(link))
    transfer = claim(site.checkout(donor.post(link, gateway="raast")))

    page = donor.get(link)
    assert (CONFIRMING in page.text, links_to(page, transfer), methods_on(page)) == (True, True, [])
    assert donor.post(link, gateway="safepay").location == f"/payments/{transfer.reference}"
    assert (transfer.order.amount_minor, transfer.pay().notify().status) == (527_00, "succeeded")


@pytest.fixture
def months_charge(site, creator, smtp, wait):
    """Lets a pledge's card be charged, and gives that payment's address and the pledge's link."""

    def charge(outcome):
        creator.receives(monthly="on", email=DONOR)
        site.sandbox.state.switches.saved_cards = outcome
        wait(days=31, minutes=1)
        site.run_jobs()
        ((reference,),) = site.sql("SELECT reference FROM payments WHERE automatic")
        return f"/payments/{reference}", smtp.link(DONOR, "pledges")

    return charge


def test_a_card_charge_in_doubt_blocks_the_link_and_cannot_be_cancelled(site, months_charge):
    (payment, link), donor = months_charge("pending"), site.visitor()
    donor.post(payment.replace("/payments/", "/return/paystack/") + "/cancelled")

    page = donor.get(link)
    assert (CONFIRMING in page.text, methods_on(page)) == (True, [])
    assert page.html.select(f'a[href="{payment}"]')
    assert donor.post(link).location == donor.post(f"{payment}/retry").location == payment
    assert "Cancel" not in donor.get(payment).text
    assert site.count("payments") == 2


@pytest.mark.parametrize("answers", [True, False])
def test_a_card_charge_in_doubt_blocks_for_a_week_and_is_then_named(
    site, smtp, wait, months_charge, answers
):
    _, link = months_charge("pending")
    if not answers:
        site.sandbox.faults.add(Fault("429", "/verify"))
    wait(days=4)
    site.run_jobs()
    assert CONFIRMING in site.visitor().get(link).text
    assert CONFIRMING in text_of(smtp.to(DONOR)[-1])

    wait(days=4)
    site.run_jobs()
    page = site.visitor().get(link)
    assert ("can still go through" in page.text, len(methods_on(page))) == (True, 1)


def test_a_card_charge_that_never_arrived_soon_stops_blocking(site, wait, months_charge):
    site.sandbox.faults.add(Fault("500", "/charge_authorization"))
    _, link = months_charge("paid")
    assert CONFIRMING in site.visitor().get(link).text
    wait(minutes=11)
    site.run_jobs("poll")
    assert len(methods_on(site.visitor().get(link))) == 1


def test_a_late_payment_counts_for_its_own_month(site, wait, months_charge):
    (payment, link), donor = months_charge("declined"), site.visitor()
    wait(days=31)
    site.run_jobs()
    site.checkout(donor.post(f"{payment}/retry")).pay().notify()
    assert "already paid" in donor.get(payment).text
    assert "for this month" in donor.get(link).text


def test_stopping_also_ends_an_agreement_that_waits_in_an_unpaid_checkout(site, months_charge):
    (_, link), donor = months_charge("declined"), site.visitor()
    donor.post(f"{link}/stop-charging")
    agreed = site.checkout(donor.post(link, automatic="on")).decline()
    agreed.come_back()
    for change in ("stop", "resume"):
        donor.post(f"{link}/{change}")
    again(agreed, "paystack").pay().notify()
    assert site.sql("SELECT count(*) FROM consents WHERE withdrawn_at IS NULL") == [(0,)]


def test_trying_a_declined_month_again_leaves_a_stopped_pledge_stopped(
    site, smtp, wait, months_charge
):
    (payment, link), donor = months_charge("declined"), site.visitor()
    donor.post(f"{link}/stop")
    assert "stays stopped" in donor.get(payment).text
    site.sandbox.state.switches.saved_cards = "paid"
    paid = site.checkout(donor.post(f"{payment}/retry")).pay().notify()
    wait(days=40)
    site.run_jobs()

    assert (paid.status, "repeats" in page_of(paid).text) == ("succeeded", False)
    assert "has stopped" in donor.get(link).text
    assert "has stopped" in text_of(smtp.to(DONOR)[-1])
    assert (site.calls("/charge_authorization"), site.count("payments")) == (1, 3)


@pytest.mark.parametrize("change", ["stop", "stop-charging"])
def test_a_retry_does_not_revive_a_mandate_that_was_withdrawn(site, months_charge, change):
    (_, link), donor = months_charge("declined"), site.visitor()
    agreed = site.checkout(donor.post(link, automatic="on")).decline()
    agreed.come_back()
    donor.post(f"{link}/{change}")
    again(agreed, "paystack").pay().notify()
    assert site.sql("SELECT count(*) FROM consents WHERE withdrawn_at IS NULL") == [(0,)]


def test_a_declined_months_page_starts_nothing_once_the_link_has_paid_it(site, months_charge):
    (payment, link), donor = months_charge("declined"), site.visitor()
    paid = site.checkout(donor.post(link)).pay().notify()
    assert donor.post(f"{payment}/retry").location == f"/payments/{paid.reference}"


def test_the_receipt_of_a_second_monthly_donation_lists_the_first(site, creator, smtp):
    site.creator("other", "NGN").receives("700", monthly="on", email=DONOR)
    for amount in ("1000", "2500"):
        creator.receives(amount, monthly="on", email=DONOR)
        site.run_jobs("outbox")
    _, first, second = map(text_of, smtp.to(DONOR))
    assert "You also give" not in first
    assert ("You also give Sample Comics ₦1,000 a month" in second, "₦700" in second) == (
        True,
        False,
    )

    donor = site.visitor()
    stopped = donor.follow(donor.post(smtp.link(DONOR, "pledges") + "/stop"))
    assert "₦1,000 a month" in stopped.text and "has stopped" in stopped.text
