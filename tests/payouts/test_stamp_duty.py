"""A transfer of ₦10,000 costs a fee of ₦25 and a stamp duty of ₦50."""

import pytest

from app.gateways.paystack import responses, transfer_costs
from app.sandbox.faults import KINDS, Fault
from app.sandbox.gateways.paystack import balance
from app.sandbox.state import SandboxTransfer
from tests.payouts.payout import Payout
from tests.support.site import IMPATIENT

LEDGER = "/balance/ledger"


@pytest.fixture
def payout(site, creator, admin):
    creator.receives("50000")
    return Payout(site, creator, admin, "10000")


@pytest.fixture
def switches(site):
    return site.sandbox.state.switches


@pytest.fixture
def a_week_passes(site, wait):
    def passes():
        for _ in range(8):
            site.run_jobs("payouts")
            wait(days=1)

    return passes


def costs(site):
    """Each entry that was posted for them."""
    query = "SELECT amount_minor FROM ledger_postings WHERE account = 'platform:costs' ORDER BY id"
    return [amount_minor for (amount_minor,) in site.sql(query)]


def at_paystack(site):
    rows = balance.BalanceSimulator(site.sandbox.simulators["paystack"])._rows()
    return list(rows)[-1]["balance"]


@pytest.mark.parametrize("ledger_refused", [False, True])
@pytest.mark.parametrize("fee_includes_duty", [False, True])
def test_the_duty_is_our_cost_once_and_a_reversal_does_not_return_it(
    site, creator, payout, switches, a_week_passes, fee_includes_duty, ledger_refused
):
    switches.fee_includes_duty, switches.ledger_refused = fee_includes_duty, ledger_refused
    payout.do("send")
    payout.becomes("success")
    assert (payout.status, costs(site)) == ("completed", [75_00])
    assert site.ledger()["cash:paystack"] == at_paystack(site) == 43_900_00

    payout.becomes("reversed")
    a_week_passes()
    assert (creator.balance(), costs(site)) == ({"available": 51_225_00}, [75_00])
    assert site.ledger()["cash:paystack"] == at_paystack(site) == 53_900_00
    assert site.sql("SELECT next_check_at FROM transfers") == [(None,)]


@pytest.mark.parametrize(("amount", "cost"), [("9999.99", 25_00), ("50000.01", 100_00)])
@pytest.mark.parametrize("ledger_refused", [False, True])
def test_the_cost_by_amount(site, creator, admin, switches, amount, cost, ledger_refused):
    switches.ledger_refused = ledger_refused
    creator.receives("50000")
    Payout(site, creator, admin, amount).do("send")
    assert costs(site) == [cost]


def test_a_failed_transfer_costs_nothing(site, payout, switches):
    switches.transfers = "failed"
    payout.do("send")
    assert (payout.status, costs(site)) == ("failed", [])


@IMPATIENT
@pytest.mark.parametrize("kind", KINDS)
def test_a_payout_completes_whatever_the_ledger_answers(site, payout, kind):
    site.sandbox.faults.add(Fault(kind, LEDGER))
    payout.do("send")
    assert (payout.status, costs(site)) == ("completed", [75_00])


@pytest.mark.parametrize("duty_minor", [0, 100_00])
def test_the_ledger_corrects_the_estimate_and_no_estimate_undoes_that(
    site, payout, switches, a_week_passes, monkeypatch, duty_minor
):
    monkeypatch.setattr(SandboxTransfer, "duty_minor", duty_minor)
    switches.ledger_refused = True
    payout.do("send")
    switches.ledger_refused = False
    site.run_jobs("payouts")
    switches.ledger_refused = True
    a_week_passes()
    assert costs(site) == [75_00, duty_minor - 50_00]


def test_a_fee_that_comes_back_after_the_reversal_leaves_the_duty(
    site, payout, a_week_passes, monkeypatch
):
    payout.do("send")
    payout.becomes("reversed")
    site.run_jobs("payouts")
    usual = list(balance._of_transfer(payout.transfer))
    fee_back = usual[1]._replace(difference_minor=25_00)
    monkeypatch.setattr(balance, "_of_transfer", lambda _: [*usual, fee_back])
    a_week_passes()
    assert costs(site) == [75_00, -25_00]


@pytest.mark.parametrize("shown", [0, 1])
def test_a_ledger_that_lacks_the_transfer_or_its_fee_is_not_believed(
    site, payout, monkeypatch, shown
):
    usual = balance._of_transfer
    monkeypatch.setattr(balance, "_of_transfer", lambda transfer: list(usual(transfer))[:shown])
    payout.do("send")
    assert costs(site) == [75_00]


def test_only_the_transfers_own_rows_count_and_each_once_while_the_pages_shift(
    site, payout, monkeypatch
):
    monkeypatch.setattr(responses, "PAGE_SIZE", 2)
    monkeypatch.setattr(SandboxTransfer, "duty_minor", 60_00)  # Not what an estimate would give.
    site.sandbox.state.switches.transfers = "pending"
    payout.do("send")
    site.sandbox.state.orders[next(iter(site.sandbox.state.orders))].id = payout.transfer.id

    def another_transfer_is_made(call):
        if LEDGER in call:
            site.sandbox.before_answering = None
            made = SandboxTransfer(reference="x", amount_minor=1, recipient="", status="success")
            site.sandbox.state.transfers["x"] = made

    site.sandbox.before_answering = another_transfer_is_made
    payout.becomes("success")
    assert costs(site) == [85_00]


def test_a_transfer_from_before_duties_were_booked_gets_its_duty_when_asked_about(
    site, payout, switches, a_week_passes, monkeypatch
):
    with monkeypatch.context() as as_before:
        as_before.setattr(transfer_costs, "DUTY_FROM_MINOR", 10**12)
        payout.do("send")
    switches.ledger_refused = True
    a_week_passes()
    assert costs(site) == [25_00]

    switches.ledger_refused = False
    for _ in range(2):
        assert payout.do("check").status == 303
    assert costs(site) == [25_00, 50_00]
    assert site.ledger()["cash:paystack"] == at_paystack(site)
