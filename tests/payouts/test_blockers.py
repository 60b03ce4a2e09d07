"""Each rule against each road by which money leaves."""

from functools import partial
from types import SimpleNamespace

import pytest

from app.sandbox.faults import Fault
from app.sandbox.gateways.paystack.transfers import OTP
from app.sandbox.state import Progress
from tests.ledger.interruptions import race
from tests.payouts.payout import SEND
from tests.payouts.test_admin import approved, rows_of

WITHDRAW = "/dashboard/withdrawals"


def suspend(admin):
    assert admin.submit("/admin/creators/comics/suspend", reason="A sample reason").status == 303


def pause(admin, what):
    page = admin.submit("/admin/pauses", what=what, action="pause", reason="An inside matter")
    assert page.status == 303


def export(admin):
    return admin.submit("/admin/batches", currency="NGN", kind="bank")


@pytest.fixture(params=["pause", "suspension", "debt", "dispute"])
def bar(request, creator, admin):
    """Bars the payout of ₦3,000. With the words that admins and the creator then read."""
    impose, why, told = {
        "pause": (
            partial(pause, admin, "payouts"),
            "payouts are paused. An inside matter",
            "paused all payouts",
        ),
        "suspension": (partial(suspend, admin), "creator is suspended", "account is suspended"),
        "debt": (partial(creator.donation.refund, 2000_00), "debt of ₦255", "what you owe"),
        "dispute": (creator.donation.dispute, "₦3,000 short", "until the dispute or refund ends"),
    }[request.param]
    return SimpleNamespace(impose=impose, why=why, told=told)


def unanswered(site, payout):
    site.sandbox.faults.add(Fault("500", SEND, times=1, exact=True))
    payout.do("send")
    assert (payout.status, payout.sends) == ("sending", 1)


def test_a_blocked_payout_does_not_start_by_any_road(creator, admin, payout, bar):
    assert payout.offers == {"take", "send", "reject"}
    bar.impose()

    for answer in (payout.do("take"), payout.do("send")):
        assert (answer.status, bar.why in answer.text) == (409, True)
    assert export(admin).status == 409
    assert (payout.status, payout.sends, payout.offers) == ("approved", 0, {"reject"})
    assert bar.why in payout.page.text
    assert "1 approved payout cannot be sent now" in admin.get("/admin/batches").text
    own_page = creator.get(WITHDRAW)
    assert bar.told in own_page.rows("History")[0]
    assert "An inside matter" not in own_page.text


def test_a_blocked_transfer_is_not_tried_again_and_goes_back_to_approved(site, payout, bar, wait):
    unanswered(site, payout)
    bar.impose()
    assert (payout.do("send").status, payout.offers) == (409, {"check"})
    site.run_jobs("payouts")
    assert payout.status == "sending"  # The first request may still arrive.

    wait(minutes=11)
    site.run_jobs("payouts")
    assert (payout.status, payout.sends) == ("approved", 1)
    assert bar.why in payout.page.rows("History")[-2]


def test_a_blocked_transfer_stays_sending_while_the_gateway_cannot_be_asked(
    site, admin, payout, wait
):
    unanswered(site, payout)
    suspend(admin)
    site.sandbox.faults.add(Fault("500", "/transfer/verify"))
    wait(minutes=11)
    site.run_jobs("payouts")
    assert (payout.status, payout.sends) == ("sending", 1)


@pytest.mark.parametrize("by", ["admin", "job"])
def test_a_suspension_while_the_gateway_is_asked_stops_the_retry(site, admin, payout, wait, by):
    unanswered(site, payout)
    wait(minutes=11)

    def suspend_meanwhile(_call):
        site.sandbox.before_answering = None
        suspend(admin)

    site.sandbox.before_answering = suspend_meanwhile
    payout.do("send") if by == "admin" else site.run_jobs("payouts")
    assert (site.sandbox.before_answering, payout.sends) == (None, 1)


def test_a_blocked_transfer_takes_no_code(site, payout, bar):
    site.sandbox.state.switches.transfers = "otp"
    payout.do("send")
    bar.impose()

    assert [payout.do(step, otp=OTP).status for step in ("confirm", "resend_otp")] == [409, 409]
    assert (payout.transfer.status, payout.offers) == ("otp", {"check"})
    payout.becomes("abandoned")
    assert payout.status == "failed"


def test_a_paused_gateway_takes_no_code(site, admin, payout):
    site.sandbox.state.switches.transfers = "otp"
    payout.do("send")
    pause(admin, "paystack")
    assert (payout.do("confirm", otp=OTP).status, payout.offers) == (409, {"check"})


def test_a_transfer_that_left_before_the_bar_is_recorded(site, payout, bar):
    site.sandbox.state.switches.transfers = "pending"
    payout.do("send")
    bar.impose()
    payout.becomes("success")
    assert payout.status == "completed"
    assert bar.why not in payout.page.text


def test_a_payout_taken_by_hand_is_not_to_be_sent_once_blocked(payout, bar):
    payout.do("take")
    assert "Now send" in payout.page.text
    bar.impose()

    text = payout.page.text
    assert ("Now send" in text, bar.why in text) == (False, True)
    assert payout.offers == {"complete", "fail"}
    assert payout.do("complete", bank_reference="SENT-BEFORE").status == 303


@pytest.mark.parametrize(("action", "ending"), [("complete", "completed"), ("fail", "failed")])
def test_a_blocked_payout_is_not_taken_over_but_any_admin_records_it(site, payout, action, ending):
    payout.do("take")
    other = site.admin("other@example.com")
    suspend(other)
    do = partial(other.on_withdrawal, payout.reference, reason="Away", bank_reference="B")
    assert (do("take_over").status, do(action).status, payout.status) == (409, 303, ending)


def test_a_blocked_pix_payout_has_no_code_to_scan(site, creator, admin):
    radio = site.creator("radio", "BRL")
    radio.receives("100")
    reference = approved(admin, radio, "50")
    assert admin.follow(admin.on_withdrawal(reference, "take")).html.select(".qr")
    admin.submit("/admin/creators/radio/suspend", reason="A sample reason")
    assert not admin.get(f"/admin/withdrawals/{reference}").html.select(".qr")


@pytest.fixture
def other_payout(site, creator, admin, payout):
    maker = site.creator("maker", "NGN")
    maker.receives("5000")
    return approved(admin, maker, "1000")


def test_a_batch_goes_without_a_row_that_is_blocked_at_the_last_moment(
    site, creator, admin, payout, other_payout
):
    deduct = partial(
        site.clerk.submit, "/admin/creators/comics/deduct", amount="2000", reason="A mistake"
    )
    _, batch = race(site, deduct, partial(export, admin), "update balances")
    assert [row["reference"] for row in rows_of(admin.get(f"{batch.location}.csv"))] == [
        other_payout
    ]
    assert (payout.status, "withdrawal.take" in payout.page.text) == ("approved", False)


def test_a_batchs_file_is_withheld_until_its_blocked_row_has_ended(admin, payout, other_payout):
    batch = export(admin).location
    suspend(admin)
    page, refused = admin.get(batch), admin.get(f"{batch}.csv")
    assert f"{payout.reference} It cannot be sent while the creator is suspended" in page.text
    assert ("Download CSV" in page.text, refused.status) == (False, 409)
    assert payout.reference in refused.text

    payout.do("fail", reason="Suspended")
    assert [row["reference"] for row in rows_of(admin.get(f"{batch}.csv"))] == [other_payout]


def test_a_batch_that_the_bank_paid_before_the_bar_is_recorded(admin, payout):
    batch = export(admin).location
    suspend(admin)
    assert admin.submit(f"{batch}/complete", bank_reference="BULK-1").status == 303
    assert payout.status == "completed"


@pytest.mark.parametrize("road", ["take", "send", "batch", "code"])
def test_a_payout_waits_for_a_suspension_that_is_being_written(site, admin, payout, road):
    if road == "code":
        site.sandbox.state.switches.transfers = "otp"
        payout.do("send")
    action = "confirm" if road == "code" else road
    pay = partial(export, admin) if road == "batch" else partial(payout.do, action, otp=OTP)
    _, answer = race(site, partial(suspend, site.clerk), pay, "insert admin_notes")
    assert answer.status == 409


def test_a_dispute_that_the_balance_covers_bars_nothing(creator, payout):
    creator.donation.dispute(1000_00)
    assert payout.do("take").status == 303


def test_a_dispute_that_is_won_lifts_the_bar(creator, payout):
    creator.donation.announce(creator.donation.dispute(), Progress.VOID)
    assert payout.do("take").status == 303


def test_a_refund_under_way_bars_what_it_could_not_freeze(creator, admin, payout):
    admin.on_payment(creator.donation, "refund", amount="5000", reason="A sample reason")
    assert creator.balance() == {"disputed": 1575_00, "reserved": 3000_00}
    assert payout.do("take").status == 409


@pytest.mark.parametrize("source", ["donation", "hold", "adjustment"])
def test_money_that_comes_later_lifts_a_disputes_bar(site, creator, admin, payout, wait, source):
    creator.donation.dispute()
    if source == "adjustment":
        admin.submit("/admin/creators/comics/add", amount="4575", reason="A sample reason")
    else:
        site.set_policy("hold_days", int(source == "hold"))
        creator.receives("5000")
    if source == "hold":
        assert payout.do("take").status == 409
        wait(days=1, minutes=1)
        site.run_jobs("release")
        admin.log_in("admin@example.com")

    assert "take" in payout.offers
    assert payout.do("take").status == 303
    assert creator.balance() == {"available": 1575_00, "disputed": 4575_00, "reserved": 3000_00}


def test_money_that_comes_later_covers_a_dispute_first(creator, admin):
    admin.pays_out(creator.withdraws("4575"))
    creator.donation.dispute()
    creator.receives("2000")
    page = creator.get(WITHDRAW)
    assert ("₦2,705 short" in page.text, "Request withdrawal" in page.text) == (True, False)
    assert "₦2,705 short" in creator.submit(WITHDRAW, amount="1000").error("amount")

    creator.receives("5000")
    assert "you can withdraw up to ₦1,870" in creator.get(WITHDRAW).text
    assert "balance of ₦1,870" in creator.submit(WITHDRAW, amount="1871").error("amount")
    creator.withdraws("1870")
    assert creator.balance() == {"disputed": 4575_00, "reserved": 1870_00}
