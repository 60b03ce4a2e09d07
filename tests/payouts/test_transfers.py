from functools import partial

import pytest

from app.sandbox.faults import Fault
from app.sandbox.gateways.paystack.transfers import ACCOUNT_NAME, NO_SUCH_ACCOUNT, OTP
from tests.payouts.payout import SEND
from tests.support.processes import at_once
from tests.support.site import IMPATIENT


def test_a_transfer_is_paid_from_the_gateways_cash_and_its_fee_is_our_cost(site, creator, payout):
    answers = at_once(*[partial(payout.do, "send")] * 3)
    assert sorted(answer.status for answer in answers) == [303, 409, 409]
    assert (payout.status, payout.sends, creator.balance()) == (
        "completed",
        1,
        {"available": 1575_00},
    )
    assert site.ledger() == {
        "cash:paystack": 1815_00,
        "platform:fees": -250_00,
        "platform:costs": 10_00,
    }


@IMPATIENT
def test_a_transfer_that_times_out_but_went_through_is_never_sent_twice(site, payout, wait):
    site.sandbox.faults.add(Fault("timeout", SEND, after_effect=True, exact=True))
    site.sandbox.faults.add(Fault("500", "/transfer/verify"))
    payout.do("send")
    payout.do("send")
    wait(hours=1)
    site.run_jobs("payouts")
    assert payout.status == "sending"
    for action in ("reject", "fail", "take", "take_over", "complete"):
        assert payout.do(action, reason="Stuck", bank_reference="S-1").status == 409

    site.sandbox.faults.clear()
    site.run_jobs("payouts")
    assert (payout.status, payout.sends) == ("completed", 1)


def test_a_request_that_never_arrived_is_sent_again_with_the_same_reference(site, payout, wait):
    site.sandbox.faults.add(Fault("500", SEND, times=1, exact=True))
    payout.do("send")
    site.run_jobs("payouts")
    assert (payout.status, payout.sends) == ("sending", 1)

    wait(minutes=11)
    site.run_jobs("payouts")
    assert (payout.status, payout.transfer.amount_minor) == ("completed", 3000_00)


def test_a_refusal_proves_nothing_while_an_earlier_request_may_still_arrive(site, payout, wait):
    site.sandbox.faults.add(Fault("500", SEND, times=1, exact=True))
    payout.do("send")
    site.sandbox.state.switches.transfers = "refused"
    payout.do("send")
    assert payout.status == "sending"

    wait(minutes=11)
    site.run_jobs("payouts")
    assert payout.status == "approved"


def test_a_transfer_that_can_no_longer_be_made_does_not_stay_sending(site, payout, wait):
    site.sandbox.faults.add(Fault("500", SEND))  # The recipient's call too, from the second try on.
    site.sandbox.faults.active[0].exact = True
    payout.do("send")
    site.sandbox.faults.active[0].exact = False
    wait(minutes=11)
    site.run_jobs("payouts")
    assert payout.status == "approved"


def test_a_refused_transfer_says_why_and_can_be_paid_by_hand(site, payout):
    site.sandbox.state.switches.transfers = "refused"
    assert "balance is not enough" in payout.do("send").text
    assert (payout.status, payout.do("take").status) == ("approved", 303)


def test_a_transfer_waits_for_its_code(site, payout, admin):
    site.sandbox.state.switches.transfers = "otp"
    assert "has sent a code" in admin.follow(payout.do("send")).text
    assert "could not be verified" in payout.do("confirm", otp="000000").error("otp")
    assert payout.do("resend_otp").status == 303

    payout.do("confirm", otp=f"{OTP[:3]} {OTP[3:]}")
    assert (payout.status, payout.do("confirm", otp=OTP).status) == ("completed", 409)


@pytest.mark.parametrize("ending", ["failed", "reversed", "abandoned"])
def test_a_transfer_that_does_not_arrive_gives_the_money_back_once(site, creator, payout, ending):
    site.sandbox.state.switches.transfers = "pending"
    payout.do("send")
    payout.transfer.status = ending
    site.run_jobs("payouts")
    payout.becomes(ending)
    assert (payout.status, creator.balance()) == ("failed", {"available": 4575_00})


def test_a_reversal_after_success_returns_the_money_once(site, creator, payout):
    payout.do("send")
    for _ in range(2):
        payout.becomes("reversed")
    site.run_jobs()
    assert payout.do("return", reason="Seen in the dashboard").status == 409
    assert (payout.status, creator.balance()) == ("returned", {"available": 4575_00})
    assert site.ledger()["cash:paystack"] == 4815_00


def test_only_the_gateways_answer_gives_a_transfer_back(site, creator, admin, payout):
    assert "The bank sent it back" not in admin.follow(payout.do("send")).text
    give_back = partial(payout.do, "return", reason="The creator says so")
    page = give_back()
    assert (page.status, "does not say that this transfer came back" in page.text) == (409, True)

    payout.transfer.status = "reversed"
    site.sandbox.faults.add(Fault("500", "/transfer/verify"))
    assert (give_back().status, creator.balance()) == (409, {"available": 1575_00})

    site.sandbox.faults.clear()
    assert "The creator says so" in admin.follow(give_back()).text
    assert (payout.status, creator.balance()) == ("returned", {"available": 4575_00})


def test_a_reversal_is_found_with_no_webhook(site, payout, wait):
    payout.do("send")
    site.run_jobs("payouts")
    payout.transfer.status = "reversed"
    wait(days=2)
    site.run_jobs("payouts")
    assert payout.status == "returned"


def test_a_success_after_a_failure_is_taken_from_the_creator(site, creator, payout):
    site.sandbox.state.switches.transfers = "failed"
    payout.do("send")
    payout.becomes("success")
    assert (payout.status, creator.balance()) == ("completed", {"available": 1575_00})


def test_a_failure_that_was_overtaken_by_success_gives_nothing_back(site, creator, payout):
    site.sandbox.state.switches.transfers = "pending"
    payout.do("send")
    payout.transfer.status = "failed"

    def succeed_meanwhile(_call):
        site.sandbox.before_answering = None
        payout.becomes("success")

    site.sandbox.before_answering = succeed_meanwhile
    site.run_jobs("payouts")
    assert (payout.status, creator.balance()) == ("completed", {"available": 1575_00})


@pytest.mark.parametrize("ending", ["success", "failed"])
def test_a_transfer_of_another_amount_ends_nothing(site, creator, payout, ending):
    site.sandbox.state.switches.transfers = "pending"
    payout.do("send")
    payout.transfer.amount_minor -= 1
    payout.becomes(ending)
    assert (payout.status, creator.balance().get("reserved")) == ("sending", 3000_00)


def test_a_webhook_alone_ends_nothing(site, payout):
    site.sandbox.state.switches.transfers = "pending"
    payout.do("send")
    claimed = payout.transfer.model_copy(update={"status": "success"})
    site.sandbox.simulators["paystack"].transfer_webhook(claimed).deliver()
    site.run_jobs("inbox")
    assert payout.status == "sending"


def test_the_bank_is_chosen_from_a_list_and_confirms_the_account(site, creator):
    options = creator.get("/dashboard/payout-method").html.select("[name=bank_code] option")
    assert [option["value"] for option in options] == ["", "044", "058", "999992"]
    assert "no account" in creator.set_payout_method(account=NO_SUCH_ACCOUNT).error("account")
    assert ACCOUNT_NAME in creator.follow(creator.set_payout_method()).text


def test_an_account_can_be_saved_while_the_gateway_is_down(site, creator):
    site.sandbox.faults.add(Fault("500", "/bank"))
    assert creator.get("/dashboard/payout-method").html.select("input[name=bank_code]")
    assert "Sample Payee" in creator.follow(creator.set_payout_method()).text
