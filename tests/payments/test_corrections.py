"""Undoing what was booked by mistake."""

import pytest

from app.sandbox.faults import Fault
from app.sandbox.state import Outcome
from tests.support.mail import text_of

DONOR = "donor@example.com"
REASON = {"reason": "A sample reason"}


def never_came(checkout):
    checkout.attempt.outcome = Outcome.DECLINED
    return checkout


def undo(admin, checkout):
    page = admin.get(f"/admin/payments/{checkout.reference}")
    refund = page.html.select_one("form[action$=undo_refund] [name=refund]")["value"]
    answers = [admin.on_payment(checkout, "undo_refund", refund=refund, **REASON) for _ in range(2)]
    assert [answer.status for answer in answers] == [303, 409]


def test_money_missing_at_the_gateway_is_voided_and_its_difference_closes(
    site, creator, admin, smtp
):
    checkout = creator.is_given("5000", email=DONOR).pay(fee_minor=175_00).notify()
    site.run_jobs("outbox")
    never_came(checkout)
    assert [item["kind"] for item in site.reconcile("paystack")[1]["items"]] == [
        "missing_at_gateway"
    ]
    refused = admin.on_payment(checkout, "refunded_there", amount="5000", **REASON)
    assert (refused.status, "Void it" in refused.text) == (409, True)

    assert [admin.on_payment(checkout, "void", **REASON).status for _ in range(2)] == [303, 409]
    assert (site.ledger(), creator.balance(), checkout.status) == ({}, {}, "failed")
    for table in ("reconciliation_items", "review_items"):
        assert site.sql(f"SELECT count(*), count(resolved_at) FROM {table}") == [(1, 1)]
    assert "Its receipt is void" in site.visitor().get(smtp.link(DONOR, "receipts")).text
    site.run_jobs()
    assert site.reconcile("paystack")[1]["items"] == []
    assert smtp.subjects(DONOR)[1:] == ["Your payment of ₦5,000 was voided"]
    assert smtp.subjects(creator.email)[1:] == [
        "A payment of ₦5,000 to you was voided: the money never came"
    ]


def test_a_voided_payment_is_credited_again_if_the_gateway_has_it_paid_again(
    site, online_creator, admin, wait
):
    checkout = online_creator.receives("5000")
    booked = site.ledger(), online_creator.balance()
    assert admin.on_payment(never_came(checkout), "void", **REASON).status == 303
    site.run_jobs("poll")
    assert (site.ledger(), online_creator.balance()) == ({}, {})

    checkout.attempt.outcome = Outcome.PAID
    wait(hours=2)
    site.run_jobs("poll")
    assert (site.ledger(), online_creator.balance()) == booked
    assert checkout.status == "succeeded"


def test_a_voided_invoice_is_not_called_refunded(site, admin):
    creator = site.creator("poetry", "PKR", gateway="raast", free_months=1)
    admin.on_payment(creator.subscribes().pay().notify(), "void", reason="It never came")
    page = creator.get("/dashboard/subscription").text
    assert ("Voided" in page, "Refunded" in page) == (True, False)


def test_what_the_gateway_has_as_paid_is_never_voided(site, online_creator, admin):
    checkout = online_creator.receives("5000")
    refused = admin.on_payment(checkout, "void", **REASON)
    assert (refused.status, "refund it" in refused.text) == (409, True)
    assert checkout.status == "succeeded"


def test_nothing_is_voided_while_the_gateway_cannot_be_asked(site, creator, admin):
    checkout = never_came(creator.receives())
    site.sandbox.faults.add(Fault("500", "/verify"))
    refused = admin.on_payment(checkout, "void", **REASON)
    assert (refused.status, "could not be asked" in refused.text) == (409, True)
    assert checkout.status == "succeeded"


def test_a_refund_that_the_gateway_does_not_list_is_not_recorded_as_made_there(
    site, disputable_creator, admin
):
    checkout = disputable_creator.receives("5000")
    assert admin.on_payment(checkout, "refunded_there", amount="400", **REASON).status == 409
    checkout.attempt.refund(400_00)
    assert admin.on_payment(checkout, "refunded_there", amount="400", **REASON).status == 303
    assert (checkout.json()["refunded_minor"], site.count("refunds")) == (400_00, 1)


@pytest.mark.parametrize("hold_days", [0, 7])
def test_a_refund_recorded_by_mistake_is_undone(site, creator, admin, smtp, hold_days):
    site.set_policy("hold_days", hold_days)
    checkout = creator.receives(email=DONOR)
    before = site.ledger(), creator.balance()
    for _ in range(2):  # The bank's reference is free again.
        admin.on_payment(checkout, "repaid", amount="5000", bank_reference="FT-1", **REASON)
        assert checkout.status == "refunded"
        undo(admin, checkout)
        assert (site.ledger(), creator.balance(), checkout.status) == (*before, "succeeded")

    site.run_jobs("outbox")
    mistake = "A refund of ₦5,000 was recorded by mistake"
    assert smtp.subjects(DONOR)[1:] == ["Your refund of ₦5,000", mistake] * 2
    assert smtp.subjects(creator.email).count(mistake) == 2


def test_a_donor_whose_pledge_a_mistake_stopped_is_told_how_to_start_it(site, creator, admin, smtp):
    checkout = creator.receives(email=DONOR, monthly="on")
    admin.on_payment(checkout, "repaid", amount="5000", bank_reference="FT-1", **REASON)
    undo(admin, checkout)
    site.run_jobs("outbox")
    told = text_of(smtp.to(DONOR)[-1])
    assert ("has stopped. You can start it again" in told, "/pledges/" in told) == (True, True)


def test_undoing_a_refund_clears_the_debt_that_it_made(site, creator, admin):
    site.set_policy("hold_days", 0)
    checkout = creator.receives()
    admin.pays_out(creator.withdraws("4000"))
    admin.on_payment(checkout, "repaid", amount="5000", bank_reference="FT-1", **REASON)
    undo(admin, checkout)
    assert creator.balance() == {"available": 575_00}


def test_a_refund_recorded_for_money_that_never_came_is_undone_and_then_voided(site, admin):
    checkout = site.creator("poetry", "PKR", gateway="jazzcash").receives("5000")
    assert admin.on_payment(checkout, "refunded_there", amount="5000", **REASON).status == 303
    assert admin.on_payment(never_came(checkout), "void", **REASON).status == 409
    undo(admin, checkout)
    assert admin.on_payment(checkout, "void", **REASON).status == 303
    assert site.ledger() == {}


def test_undoing_a_refund_gives_a_subscription_its_month_again(site, admin):
    creator = site.creator("comics", "NGN", free_months=0)
    checkout = creator.subscribes().pay().notify()
    admin.on_payment(checkout, "repaid", amount="1200", bank_reference="FT-1", **REASON)
    assert creator.subscription()[0] == "inactive"
    undo(admin, checkout)
    assert creator.subscription()[0] == "active"


def test_undoing_a_refund_out_of_suspense_opens_its_review_again(site, creator, admin):
    checkout = creator.is_given("5000").pay(amount_minor=4000_00).notify()
    admin.on_payment(checkout, "repaid", amount="4000", bank_reference="FT-1", **REASON)
    undo(admin, checkout)
    assert (checkout.status, site.ledger()["suspense"]) == ("review", -4000_00)
    assert checkout.reference in admin.get("/admin/review").text


def test_a_refund_that_the_gateway_made_cannot_be_undone(site, creator, admin):
    checkout = creator.receives()
    admin.refunds(checkout, "500")
    ((refund,),) = site.sql("SELECT reference FROM refunds")
    assert admin.on_payment(checkout, "undo_refund", refund=refund, **REASON).status == 409


def test_an_admins_email_typed_by_a_donor_bars_nobody_and_is_marked_in_the_log(creator, admin):
    typed, other = (creator.receives(email=each) for each in ("admin@example.com", DONOR))
    assert [admin.refunds(each, "500").status for each in (typed, other)] == [303, 303]
    marked = [row for row in admin.get("/admin/log").rows("Admin actions") if "own email" in row]
    assert [typed.reference in row for row in marked] == [True]
