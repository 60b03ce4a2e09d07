"""Each of an admin's actions says what happened, to how much, and for whom."""

from functools import partial

import pytest

from app.sandbox.faults import Fault
from app.sandbox.gateways.paystack.transfers import OTP
from app.sandbox.state import Progress
from tests.gateways.test_rupantorpay import transaction_id
from tests.payouts.payout import SEND, Payout
from tests.support.statements import on_row, statement

REASON = {"reason": "A sample reason"}


@pytest.fixture
def said(admin):
    """The tone and the words of the last message on the page that an answer leads to."""

    def read(answer):
        notice = admin.follow(answer).html.select("[role=status]")[-1]
        return notice["class"][-1], " ".join(notice.text.split())

    return read


@pytest.fixture
def poet(site):
    return site.creator("poetry", "PKR", gateway="raast")


@pytest.fixture
def earner(site, creator):
    site.set_policy("hold_days", 0)
    creator.receives("5000")
    return creator


@pytest.fixture
def payout(site, earner, admin):
    return Payout(site, earner, admin)


def test_verifying_gives_the_gateways_answer_and_what_it_booked(creator, admin, said):
    checkout = creator.is_given("5000")
    verify = partial(admin.on_payment, checkout, "verify")
    nothing = "Nothing new was booked on this payment."
    assert said(verify()) == ("wait", f"Paystack says that ₦5,000 is not paid yet. {nothing}")

    checkout.pay()
    paid = "Paystack says that ₦5,000 was paid, with a fee of ₦175"
    credited = "₦5,000 is credited to @comics, who gets ₦4,575 after fees."
    assert said(verify()) == ("good", f"{paid}. {credited}")
    assert said(verify()) == ("good", f"{paid}. {nothing}")

    checkout.attempt.refund(1000_00, Progress.DONE)
    refunded = "and that ₦1,000 of it is refunded. ₦1,000 is booked as gone back."
    assert said(verify()) == ("good", f"{paid}, {refunded}")

    checkout.attempt.dispute(500_00)
    assert "it is disputed. ₦500 is frozen until" in said(verify())[1]


def test_verifying_names_every_gateway_and_the_amount(online_creator, admin, said):
    checkout = online_creator.receives("500")
    words = said(admin.on_payment(checkout, "verify"))[1]
    assert " says that " in words and "500" in words and checkout.order.gateway not in words


def test_verifying_says_when_money_went_to_review(creator, admin, said):
    checkout = creator.is_given("5000").pay(amount_minor=4000_00)
    tone, words = said(admin.on_payment(checkout, "verify"))
    assert tone == "wait"
    assert words.endswith(". ₦4,000 came where ₦5,000 was asked, so it waits in Review.")
    assert said(admin.on_payment(checkout, "verify"))[1].endswith("It waits in Review.")

    credited = said(admin.on_payment(checkout, "credit", **REASON))
    assert credited == ("good", "₦4,000 is credited to @comics, who gets ₦3,640 after fees.")


def test_a_subscription_is_not_said_to_be_the_creators_money(creator, admin, said):
    words = said(admin.on_payment(creator.subscribes().pay(), "verify"))[1]
    assert words.endswith("₦1,200 is credited as the subscription of @comics.")


def test_confirming_and_matching_say_when_money_went_to_review(poet, admin, said):
    short = "Rs 4,000 came where Rs 5,000 was asked, so it waits in Review."
    by_hand, by_line = poet.is_given("5000"), poet.is_given("5000")
    confirm = partial(admin.on_payment, by_hand, "confirm", amount="4000", bank_reference="FT-1")
    assert said(confirm()) == said(confirm()) == ("wait", short)

    admin.uploads(statement("Anyone,4000,", "Anyone,4000,FT-2"))
    for line_id, checkout in enumerate((by_hand, by_line), 1):
        tone, words = said(on_row(admin, line_id, "match", reference=checkout.reference))
        assert (tone, words.endswith(short)) == ("wait", True)


def test_a_transfer_is_declined_confirmed_paid_again_and_voided(poet, admin, said):
    do = partial(admin.on_payment, poet.is_given("5000"), amount="5000", **REASON)
    assert "Rs 5,000 for @poetry was not received" in said(do("decline"))[1]
    assert said(do("confirm", bank_reference="FT-1")) == (
        "good",
        "Rs 5,000 is credited to @poetry, who gets Rs 4,750 after fees.",
    )
    assert said(do("confirm", bank_reference="FT-2")) == (
        "wait",
        "Rs 5,000 came for a checkout that was paid already, so it waits in Review.",
    )
    assert said(do("void"))[1].startswith("Voided Rs 5,000 for @poetry.")


def test_an_id_of_another_payment_names_the_one_that_it_credited(site, admin):
    kitchen = site.creator("kitchen", "BDT")
    checkout, other = kitchen.is_given("300"), site.creator("radio", "BDT").is_given("500").pay()
    attach = partial(admin.on_payment, checkout, "attach", gateway_id=transaction_id(other))
    for answer in (attach(), attach()):
        assert (answer.status, answer.error("gateway_id")) == (
            422,
            f"Not attached: RupantorPay says that this id belongs to another payment, "
            f"{other.reference} (৳500 for @radio). There, ৳500 is credited to @radio, who gets "
            "৳475 after fees. Nothing new was booked on this payment.",
        )
    assert (checkout.status, other.status) == ("pending", "succeeded")


def test_attaching_asks_for_the_gateways_id_and_not_the_wallets(site, admin):
    checkout = site.creator("kitchen", "BDT").is_given("300").pay()
    wanted = "Give RupantorPay's own transaction id, from its dashboard, not the id that the payer"
    assert wanted in admin.get(f"/admin/payments/{checkout.reference}").text
    assert wanted in admin.on_payment(checkout, "attach", gateway_id="WALLET1").error("gateway_id")


def test_a_gateway_that_takes_no_id_offers_no_attaching_and_a_refusal_tells_of_a_credit(
    site, admin
):
    checkout = site.creator("poetry", "PKR", gateway="jazzcash").is_given("500").pay()
    assert "Attach" not in admin.get(f"/admin/payments/{checkout.reference}").text
    refused = admin.on_payment(checkout, "attach", gateway_id="ANY")
    assert "does not know that id. Rs 500 is credited to @poetry" in refused.text


def test_a_gateway_that_is_switched_off_is_not_offered_to_be_asked(site, creator, admin):
    checkout = creator.is_given()
    site.start(PAYSTACK_SECRET_KEY=None, PAYSTACK_WEBHOOK_SECRET=None)
    text = admin.get(f"/admin/payments/{checkout.reference}").text
    assert ("Verify again" in text, "Paystack is not a gateway that is" in text) == (False, True)


@pytest.mark.parametrize(
    ("currency", "progress", "tone", "words"),
    [
        ("BRL", Progress.DONE, "good", "Mercado Pago has refunded R$ 100 to Sample Donor."),
        ("NGN", Progress.OPEN, "wait", "₦100 to Sample Donor, but has not paid it yet."),
    ],
)
def test_a_refund_says_how_far_it_got(site, admin, said, currency, progress, tone, words):
    site.sandbox.state.switches.refunds = progress
    checkout = site.creator("maker", currency).receives("500", name="Sample Donor")
    told = said(admin.on_payment(checkout, "refund", amount="100", **REASON))
    assert (told[0], words in told[1]) == (tone, True), told


def test_an_unanswered_refund_says_so_and_then_how_it_ended(site, creator, admin, said, wait):
    do = partial(admin.on_payment, creator.receives("5000"), amount="1000", **REASON)
    site.sandbox.faults.add(Fault("500", "POST /paystack/refund"))
    tone, words = said(do("refund"))
    assert tone == "wait"
    assert "did not answer about the refund of ₦1,000 to the payer, so it may have been" in words

    wait(minutes=2)
    [(reference,)] = site.sql("SELECT reference FROM refunds")
    assert said(do("end_refund", refund=reference, outcome="failed"))[1] == (
        "Recorded that the refund of ₦1,000 to the payer failed. "
        "So far, nothing paid for @comics has gone back."
    )


def test_a_refund_by_hand_is_recorded_and_undone(site, creator, admin, said):
    do = partial(admin.on_payment, creator.receives("5000"), amount="1000", **REASON)
    assert said(do("repaid", bank_reference="FT-1"))[1] == (
        "Recorded your refund of ₦1,000 to the payer. Nothing was sent from here. "
        "In all, ₦1,000 of ₦5,000 paid for @comics has gone back."
    )
    [(reference,)] = site.sql("SELECT reference FROM refunds")
    assert "₦1,000 to the payer is undone" in said(do("undo_refund", refund=reference))[1]


def test_a_refund_that_the_gateway_reports_is_not_said_to_be_the_admins(creator, admin, said):
    checkout = creator.receives("5000")
    checkout.attempt.refund(1000_00, Progress.DONE)
    words = said(admin.on_payment(checkout, "refunded_there", amount="1000", **REASON))[1]
    assert "Paystack reports that refund itself" in words and "₦1,000 of ₦5,000" in words


def test_a_review_and_a_discrepancy_are_closed_by_name(site, creator, admin, said):
    checkout = creator.receives("5000")
    checkout.attempt.amount_minor = 4000_00
    site.reconcile("paystack")
    assert said(admin.submit("/admin/reconciliation/items/1/resolve", note="Asked"))[1] == (
        "Resolved “Another amount”, about ₦5,000 for @comics at Paystack. No money moved."
    )
    assert said(admin.on_payment(checkout, "dismiss", **REASON))[1] == (
        "Closed the review of ₦5,000 for @comics. No money moved."
    )


def test_each_step_of_a_payout_by_hand_names_its_amount_and_creator(earner, admin, said):
    fields = {"bank_reference": "FT-1", "note": "A sample note", **REASON}
    do = partial(admin.on_withdrawal, earner.withdraws("3000"), **fields)
    steps = ["approve", "take", "take_over", "complete", "undo", "fail", "paid_after_all"]
    told = [said(do(step))[1] for step in (*steps, "return", "note")]
    told.append(said(do("undo", seen="returned 1"))[1])
    told.append(said(admin.on_withdrawal(earner.withdraws("1000"), "reject", **REASON))[1])
    assert [words for words in told if ",000 to @comics" not in words] == []
    assert len(set(told)) == len(told)


def test_a_first_approval_says_that_it_needs_a_second(site, earner, admin, said):
    site.set_policy("second_approval_above.NGN", 1000)
    reference = earner.withdraws("3000")
    tone, words = said(admin.on_withdrawal(reference, "approve"))
    assert (tone, "the first of two approvals for ₦3,000 to @comics" in words) == ("wait", True)
    pages = [each.get(f"/admin/withdrawals/{reference}") for each in (admin, site.clerk)]
    assert [bool(page.html.select("[action$=approve]")) for page in pages] == [False, True]


def test_a_transfer_says_where_it_stands_and_what_is_booked(site, payout, said):
    site.sandbox.state.switches.transfers = "otp"
    assert said(payout.do("send")) == (
        "wait",
        "Paystack wants a one-time code before it sends ₦3,000 to @comics. "
        "The money stays reserved, and is not booked as paid.",
    )
    assert "code for ₦3,000 to @comics" in said(payout.do("resend_otp"))[1]
    assert said(payout.do("confirm", otp=OTP)) == (
        "good",
        "Paystack says that it has sent ₦3,000 to @comics. It is booked as paid, and cost you ₦10.",
    )
    payout.transfer.status = "reversed"
    assert said(payout.do("check")) == (
        "wait",
        "Paystack says that the transfer of ₦3,000 to @comics came back. "
        "The money is back in their balance.",
    )


def test_an_unanswered_transfer_says_that_the_money_may_have_left(site, payout, said):
    site.sandbox.faults.add(Fault("500", SEND, times=1, exact=True))
    assert said(payout.do("send")) == (
        "wait",
        "Paystack did not answer, so ₦3,000 to @comics may have left. Do not pay it by hand.",
    )


def test_a_batch_says_what_it_took_and_what_it_paid(earner, admin, said, payout):
    other = earner.withdraws("1000")
    admin.on_withdrawal(other, "approve")
    batch = admin.submit("/admin/batches", currency="NGN", kind="bank")
    assert "You have taken ₦4,000 in 2 payouts to 1 creator." in said(batch)[1]
    admin.on_withdrawal(other, "fail", **REASON)
    paid = said(admin.submit(f"{batch.location}/complete", bank_reference="BULK-1"))
    assert paid == ("good", "Recorded as paid: ₦3,000 in 1 payout to 1 creator.")


def test_stuck_work_is_named_and_is_said_to_be_dropped_only_if_it_was(site, creator, admin, said):
    checkout = creator.is_given().pay()
    site.sandbox.faults.add(Fault("500", "/transaction/verify"))
    checkout.notify()
    [(item_id, about)] = site.sql("SELECT id, coalesce(reference, gateway_id) FROM inbox")
    hint, path = f"Paystack's hint about {about}", f"/admin/queues/inbox/{item_id}"
    still = f"Nothing was dropped: {hint} is still being tried."
    assert said(admin.submit(f"{path}/drop")) == ("wait", still)

    site.sql("UPDATE inbox SET state = 'given_up'")
    assert said(admin.submit(f"{path}/drop"))[1].startswith(f"Dropped {hint}.")
    ended = f"Nothing was changed: {hint} has ended already."
    assert said(admin.submit(f"{path}/retry")) == ("wait", ended)
