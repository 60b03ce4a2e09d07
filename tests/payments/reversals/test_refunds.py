from functools import partial

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.sandbox.faults import Fault
from app.sandbox.state import Progress
from tests.support.site import IMPATIENT


def refund_calls(site):
    return sum("POST" in call and "refund" in call for call in site.sandbox.calls)


def test_the_worked_example(site, creator, admin):
    checkout = creator.receives("5000")

    admin.refunds(checkout, "2,000")
    assert creator.balance() == {"held": 2745_00}
    assert site.ledger() == {
        "cash:paystack": 2825_00,
        "platform:fees": -150_00,
        "platform:costs": 70_00,
    }
    assert (checkout.status, checkout.json()["refunded_minor"]) == ("partially_refunded", 2000_00)

    admin.refunds(checkout, "3000")
    assert creator.balance() == {}
    assert site.ledger() == {"cash:paystack": -175_00, "platform:costs": 175_00}
    assert (checkout.status, checkout.json()["refunded_minor"]) == ("refunded", 5000_00)
    assert "was refunded" in checkout.come_back().text


def test_a_partial_refund_rounds_each_share_down(site, creator):
    creator.receives("5000").refund(1000_01)
    assert (creator.balance(), site.ledger()["platform:fees"]) == ({"held": 3660_00}, -200_00)


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_any_series_of_partial_refunds_ends_where_one_full_refund_would(
    site, disputable_creator, data
):
    gross = data.draw(st.integers(100_00, 19_999_99))
    cuts = sorted(data.draw(st.sets(st.integers(1, gross - 1), max_size=4)))
    start = site.ledger()
    checkout = disputable_creator.receives(f"{gross // 100}.{gross % 100:02}")
    net = disputable_creator.balance()["held"]
    parts = [high - low for low, high in zip([0, *cuts], [*cuts, gross], strict=True)]
    refunds = [checkout.attempt.refund(part, Progress.OPEN) for part in parts]
    repeats = data.draw(st.lists(st.sampled_from(refunds), max_size=3))

    for refund in data.draw(st.permutations(refunds + repeats)):
        checkout.announce(refund, Progress.DONE)
        refunded = checkout.json()["refunded_minor"]
        assert refunded == checkout.attempt.refunded_minor <= gross
        assert sum(disputable_creator.balance().values()) == net - net * refunded // gross

    costs = start.get("platform:costs", 0) + checkout.attempt.fee_minor
    assert site.ledger() == {f"cash:{checkout.order.gateway}": -costs, "platform:costs": costs}
    assert (checkout.status, disputable_creator.balance()) == ("refunded", {})


def test_a_refund_event_before_the_success_event_books_both(site, disputable_creator):
    checkout = disputable_creator.is_given("5000").pay()
    success = checkout.webhook()
    checkout.refund(2000_00)
    checkout.notify(success)

    assert (checkout.status, checkout.json()["refunded_minor"]) == ("partially_refunded", 2000_00)
    assert site.sql("SELECT kind FROM ledger_entries ORDER BY id") == [("donation",), ("refund",)]


@IMPATIENT
def test_a_timeout_after_refunding_is_found_by_asking(site, disputable_creator, admin):
    checkout = disputable_creator.receives("5000")
    site.sandbox.faults.add(Fault("timeout", "POST", after_effect=True))

    for _ in range(2):
        assert admin.refunds(checkout, "2000", token="one form").status == 303
    assert (refund_calls(site), site.count("refunds")) == (1, 1)
    assert checkout.json()["refunded_minor"] == checkout.attempt.refunded_minor == 2000_00


def test_a_refund_is_stored_before_the_gateway_is_asked_for_it(site, creator, admin):
    checkout, stored = creator.receives("5000"), []

    def look(call):
        if call.startswith("POST"):
            stored.extend(site.sql("SELECT status, amount_minor FROM refunds"))

    site.sandbox.before_answering = look
    admin.refunds(checkout, "2000")
    assert stored == [("sending", 2000_00)]


@pytest.mark.parametrize("case", ["refund", "dispute"])
def test_money_that_may_be_going_back_already_cannot_be_refunded(site, creator, admin, case):
    checkout = creator.receives("5000")
    getattr(checkout, case)(2000_00, Progress.OPEN)
    page = admin.refunds(checkout, "3000.01")
    assert (page.status, refund_calls(site)) == (422, 0)
    assert "At most ₦3,000 can" in page.text


def test_nothing_more_is_sent_while_a_refund_is_unanswered(site, disputable_creator, admin):
    checkout = disputable_creator.receives("5000")
    site.sandbox.faults.add(Fault("500", "/", after_effect=True))
    assert "has not answered" in admin.follow(admin.refunds(checkout, "2000")).text
    assert admin.refunds(checkout, "2000").status == 409

    site.sandbox.faults.clear()
    assert admin.refunds(checkout, "2000").status == 409  # This try finds the first one.
    assert (refund_calls(site), checkout.json()["refunded_minor"]) == (1, 2000_00)


def test_a_refund_that_never_arrived_fails_and_can_be_sent_again(site, creator, admin, wait):
    checkout = creator.receives("5000")
    site.sandbox.faults.add(Fault("500", "POST", times=1))
    admin.refunds(checkout, "2000")
    assert creator.balance() == {"held": 2745_00, "disputed": 1830_00}

    wait(minutes=6)
    site.run_jobs("poll")
    assert creator.balance() == {"held": 4575_00}
    admin.refunds(checkout, "2000")
    assert checkout.attempt.refunded_minor == 2000_00


def test_a_refused_refund_says_why_and_freezes_nothing(site, disputable_creator, admin):
    checkout = disputable_creator.receives("5000")
    checkout.attempt.refund(4000_00)  # We have not heard of this one.

    page = admin.refunds(checkout, "2000", token="one form")
    assert (page.status, "Nothing was refunded" in page.text) == (422, True)
    assert (list(disputable_creator.balance()), checkout.json()["refunded_minor"]) == (
        ["held"],
        4000_00,
    )
    assert admin.refunds(checkout, "2000", token="one form").status == 409


@pytest.mark.parametrize(("ending", "left"), [(Progress.DONE, 2745_00), (Progress.VOID, 4575_00)])
def test_a_share_being_refunded_cannot_be_withdrawn_when_the_hold_ends(
    site, creator, admin, wait, ending, left
):
    checkout = creator.receives("5000")
    site.sandbox.state.switches.refunds = Progress.OPEN
    admin.refunds(checkout, "2000")
    assert "At most ₦3,000" in admin.refunds(checkout, "3000.01").error("amount")
    wait(days=8)
    site.run_jobs()
    assert creator.balance() == {"available": 2745_00, "disputed": 1830_00}
    creator.set_payout_method()
    assert creator.submit("/dashboard/withdrawals", amount="2746").status == 422

    checkout.attempt.refunds[0].progress = ending  # No webhook tells of it.
    wait(hours=2)
    site.run_jobs()
    assert creator.balance() == {"available": left}


def test_an_admin_can_end_a_refund_that_the_gateway_never_does(site, creator, admin, wait):
    checkout = creator.receives("5000")
    checkout.refund(2000_00, Progress.OPEN)
    refund = admin.get(f"/admin/payments/{checkout.reference}").value("refund")
    end = partial(admin.on_payment, checkout, "end_refund", refund=refund, reason="Support says so")
    assert end(outcome="finished").status == 409

    wait(minutes=1)
    assert [end(outcome="finished").status, end(outcome="failed").status] == [303, 409]
    checkout.announce(checkout.attempt.refunds[0], Progress.DONE)
    assert creator.balance() == {"held": 2745_00}


def test_a_refund_by_hand_needs_a_reference_and_survives_a_lookup(site, admin):
    creator = site.creator("kitchen", "BDT")
    checkout = creator.receives("1000")
    assert "Repay the payer yourself" in admin.refunds(checkout, "400").error("bank_reference")

    assert admin.refunds(checkout, "400", bank_reference="SAMPLE-1").status == 303
    assert "already" in admin.refunds(checkout, "400", bank_reference="sample-1").text
    admin.on_payment(checkout, "verify")
    assert (checkout.json()["refunded_minor"], creator.balance()) == (400_00, {"held": 570_00})
    assert (site.ledger()["cash:bank"], site.count("review_items")) == (-400_00, 0)


def test_refunds_by_hand_and_at_the_gateway_add_up(site, disputable_creator, admin):
    checkout = disputable_creator.receives("5000")
    admin.on_payment(checkout, "repaid", amount="1000", reason="Too old", bank_reference="S-1")
    checkout.refund(1000_00)
    assert (checkout.json()["refunded_minor"], refund_calls(site)) == (2000_00, 0)


def test_cash_taken_beyond_the_gross_is_our_cost_and_is_reviewed(site, creator, admin):
    checkout = creator.receives("5000")
    admin.on_payment(checkout, "repaid", amount="5000", reason="Asked", bank_reference="S-1")
    checkout.dispute(progress=Progress.DONE)

    assert (checkout.json()["refunded_minor"], creator.balance()) == (5000_00, {})
    assert site.ledger()["platform:costs"] == 5175_00
    assert len(creator.get("/dashboard/statement").rows("Statement")) == 2
    assert "More has gone back than was paid" in admin.get("/admin/review").text


def test_a_refunded_total_that_goes_down_moves_no_money(site, disputable_creator, admin):
    checkout = disputable_creator.receives("5000")
    refund = checkout.refund(2000_00)
    ledger = site.ledger()
    checkout.announce(refund, Progress.VOID)

    assert site.ledger() == ledger
    assert "less going back" in admin.get("/admin/review").text


def test_a_reversal_of_no_stated_amount_is_frozen_until_it_is_listed(site, creator, admin):
    checkout = creator.receives("5000")
    checkout.attempt.overrides = {"status": "reversed"}
    admin.on_payment(checkout, "verify")
    assert creator.balance() == {"disputed": 4575_00}
    assert "but not its amount" in admin.get("/admin/review").text

    checkout.refund(2000_00)
    assert site.sql("SELECT origin, amount_minor FROM refunds") == [("at_gateway", 2000_00)]
    assert creator.balance() == {"held": 2745_00}
    assert "Nothing needs a decision" in admin.get("/admin/review").text


def test_a_second_withdrawn_refund_is_reviewed_after_the_first_was_dismissed(site, creator, admin):
    checkout = creator.receives("5000")
    for refund in [checkout.refund(100_00), checkout.refund(4000_00)]:
        checkout.announce(refund, Progress.VOID)
        assert admin.on_payment(checkout, "dismiss", reason="Adjusted").status == 303


def test_a_late_refund_that_nobody_announces_is_found(site, disputable_creator, wait):
    checkout = disputable_creator.receives("5000")
    for day in range(1, 182):
        wait(days=1)
        if day == 170:
            checkout.attempt.refund(5000_00)
        site.run_jobs("poll")
    assert checkout.status == "refunded"
    assert site.sql("SELECT looks FROM payments") == [(3,)]  # One of them for the refund.


def test_a_list_that_lags_behind_its_webhook_is_read_again(site, creator, wait):
    checkout = creator.receives("5000")
    refund = checkout.attempt.refund(2000_00)
    early = checkout.simulator.refund_webhook(checkout.order, checkout.attempt, refund)
    checkout.attempt.refunds.clear()
    checkout.notify(early)

    checkout.attempt.refunds.append(refund)
    wait(minutes=11)
    site.run_jobs("poll")
    assert checkout.status == "partially_refunded"


def test_totals_leave_out_failed_refunded_and_charged_back_money(site, creator, admin):
    creator.is_given("9000", name="Declined Sample").decline().come_back()
    creator.receives("5000", name="Refunded Sample").refund(5000_00)
    creator.receives("5000", name="Disputing Sample").dispute(progress=Progress.DONE)
    creator.receives("5000", name="Partial Sample").refund(2000_00)

    assert "1 donation has earned you ₦2,745.00" in creator.get("/dashboard").text
    wall = site.visitor().get("/@comics").text
    assert ("Partial Sample gave ₦3,000" in wall, wall.count(" gave ")) == (True, 1)
    books = admin.get("/admin").rows("Where the money stands")
    assert books == ["NGN ₦2,475.00 ₦2,745.00 ₦0.00 −₦270.00"]
    assert [row["refunded"] for row in site.export("donations")] == [
        "0.00",
        "5000.00",
        "5000.00",
        "2000.00",
    ]
