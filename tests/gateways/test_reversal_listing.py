"""Gateways that list their refunds and disputes by date. No reversal here sends a webhook."""

from datetime import timedelta

import pytest

from app import wiring
from app.core import clock
from app.gateways.capabilities import SupportsReversalListing
from app.gateways.errors import GatewayError
from app.gateways.interface import Topic
from app.gateways.mercadopago import adapter as mercadopago
from app.gateways.paystack import responses as paystack
from app.gateways.registry import GATEWAYS
from app.payments.inbox_store import receive
from app.payments.timeline import Source
from app.sandbox.faults import KINDS, Fault
from app.sandbox.gateways import mercadopago as simulated_mercadopago
from app.sandbox.state import Outcome, Progress
from tests.support.site import IMPATIENT

LISTERS = [name for name, kind in GATEWAYS.items() if issubclass(kind, SupportsReversalListing)]
DAY = timedelta(days=1)
UNREADABLE = "listed reversal names no charge"


def through(*gateways):
    return pytest.mark.parametrize("online_creator", gateways, indirect=True)


@pytest.fixture
def pages_of_three(monkeypatch):
    monkeypatch.setattr(paystack, "PAGE_SIZE", 3)
    monkeypatch.setattr(mercadopago, "SEARCH_PAGE_SIZE", 3)
    monkeypatch.setattr(simulated_mercadopago, "SEARCH_OFFSET_MAX", 6)


def listing(site, creator, until=None):
    """Of the day up to then."""
    until = until or clock.now()
    with site.session():
        gateway = wiring.context().gateways[creator.gateway]
    return gateway.list_reversals(until - DAY, until)


def events(site, creator):
    return {hint.event for hint in listing(site, creator)}


def follow(site, creator):
    for hint in listing(site, creator):
        assert hint.topic == Topic.REVERSAL
        with site.session() as session:
            assert receive(session, creator.gateway, hint, Source.POLL)
            session.commit()
    site.run_jobs("inbox")


def sales(site, creator, count):
    """Paid at the gateway only, which is quicker."""
    simulator = site.sandbox.simulators[creator.gateway]
    order = {"amount_minor": 5000_00, "currency": "NGN", "request": {"email": "a@example.com"}}
    return [
        simulator.attempt(simulator.open(merchant_reference=None, **order), Outcome.PAID)
        for _ in range(count)
    ]


@through(*LISTERS)
def test_following_the_hints_books_each_kind_of_late_reversal(site, online_creator, wait):
    kept, partly, wholly, lost = donations = [online_creator.receives("5000") for _ in range(4)]
    wait(days=179)
    partly.attempt.refund(2000_00)
    wholly.attempt.refund(5000_00)
    lost.attempt.dispute().progress = Progress.DONE

    follow(site, online_creator)

    assert [donation.status for donation in (kept, partly, wholly)] == [
        "succeeded",
        "partially_refunded",
        "refunded",
    ]
    booked = site.sql("SELECT reversed_minor FROM charges ORDER BY id")
    assert booked == [(0,), (2000_00,), (5000_00,), (5000_00,)]
    assert len(events(site, online_creator)) == len(donations) - 1


@through(*LISTERS)
def test_an_old_dispute_that_was_won_is_found_when_it_is_lost_after_all(site, online_creator, wait):
    donation = online_creator.receives("5000")
    dispute = donation.dispute()
    donation.announce(dispute, Progress.VOID)
    wait(days=60)
    assert events(site, online_creator) == set()

    dispute.progress = Progress.DONE
    follow(site, online_creator)
    assert site.sql("SELECT reversed_minor FROM charges") == [(5000_00,)]


@through(*LISTERS)
def test_only_the_period_is_listed(site, online_creator, wait):
    for sale in sales(site, online_creator, 3):
        wait(hours=25)
        sale.refund(1000_00)
        sale.dispute()
    latest = events(site, online_creator)
    middle, first, before = (
        {hint.event for hint in listing(site, online_creator, clock.now() - timedelta(hours=ago))}
        for ago in (2, 27, 52)
    )

    assert len(latest) == len(middle) == len(first) > 0
    assert (latest & middle, middle & first, before) == (set(), set(), set())


@through(*LISTERS)
def test_an_event_stays_the_same_until_there_is_news(site, online_creator, wait):
    (sale,) = sales(site, online_creator, 1)
    seen = set()
    for step in (
        lambda: sale.refund(1000_00),
        lambda: sale.refund(1000_00),
        lambda: sale.dispute(1000_00),
        lambda: setattr(sale.disputes[0], "progress", Progress.VOID),
        lambda: sale.dispute(1000_00),
    ):
        step()
        told = events(site, online_creator)
        wait(hours=1)
        assert (len(told - seen), events(site, online_creator)) == (1, told)
        seen |= told


@through(*LISTERS)
@pytest.mark.usefixtures("pages_of_three")
def test_every_page_is_read_and_payments_that_did_not_change_cost_no_call(
    site, online_creator, wait
):
    old = sales(site, online_creator, 200)
    wait(days=30)
    for number, sale in enumerate(old[:20]):
        wait(minutes=1)
        sale.refund(1000_00) if number % 2 else sale.dispute()
    site.sandbox.calls.clear()

    hints = list(listing(site, online_creator))

    assert len(hints) == len({hint.gateway_id for hint in hints}) == 20
    assert len(site.sandbox.calls) == {"paystack": 8, "mercadopago": 12}[online_creator.gateway]


@IMPATIENT
@through(*LISTERS)
@pytest.mark.usefixtures("pages_of_three")
def test_a_page_that_fails_is_an_error_and_not_the_end_of_the_list(site, online_creator):
    for sale in sales(site, online_creator, 5):
        sale.refund(1000_00)
    for kind in KINDS:
        hints = listing(site, online_creator)
        next(hints)
        site.sandbox.faults.add(Fault(kind, "/"))
        with pytest.raises(GatewayError):
            list(hints)
        site.sandbox.faults.clear()


@through(*LISTERS)
@pytest.mark.parametrize("number", [None, 404])
def test_a_row_that_names_no_charge_is_logged_and_hides_no_other(
    site, online_creator, capfd, number
):
    _, odd, _ = [(sale, sale.refund(1000_00)) for sale in sales(site, online_creator, 3)]
    odd[0].overrides = {"id": [], "status": None}
    odd[1].overrides = {"transaction": number, "transaction_reference": {}}

    assert len(events(site, online_creator)) == 2
    assert UNREADABLE in capfd.readouterr().err


@through("paystack")
def test_a_refund_with_only_the_transactions_number_costs_one_call(site, online_creator):
    donation = online_creator.receives("5000")
    donation.attempt.refund(5000_00, overrides={"transaction_reference": None})
    follow(site, online_creator)
    assert (donation.status, site.calls(f"/transaction/{donation.order.id}")) == ("refunded", 1)


@through("paystack")
def test_a_transaction_that_cannot_be_fetched_fails_the_list_only_at_its_end(site, online_creator):
    for sale in sales(site, online_creator, 3):
        sale.refund(1000_00, overrides={"transaction_reference": None})
    _, broken, _ = site.sandbox.state.orders.values()
    site.sandbox.faults.add(Fault("500", f"/transaction/{broken.id}"))

    hints = listing(site, online_creator)
    assert next(hints) != next(hints)
    with pytest.raises(GatewayError, match="HTTP 500"):
        next(hints)


@through("paystack")
def test_a_reopened_dispute_is_news_by_its_new_deadline(site, online_creator):
    dispute = sales(site, online_creator, 1)[0].dispute()
    first = events(site, online_creator)
    dispute.overrides = {"dueAt": (clock.now() + 30 * DAY).isoformat()}
    assert len(events(site, online_creator) - first) == 1


@through("mercadopago")
@pytest.mark.usefixtures("pages_of_three")
def test_a_payment_that_changes_while_the_pages_are_read_hides_no_other(site, online_creator, wait):
    refunded = sales(site, online_creator, 7)
    for sale in refunded:
        wait(minutes=1)
        sale.refund(1000_00)
    hints = listing(site, online_creator)
    first = next(hints)
    wait(minutes=1)
    refunded[0].refund(1000_00)

    assert [hint.gateway_id for hint in (first, *hints)] == [str(sale.id) for sale in refunded]


@through("mercadopago")
@pytest.mark.usefixtures("pages_of_three")
def test_more_than_a_page_of_payments_can_change_at_one_instant(site, online_creator, wait):
    refunded = sales(site, online_creator, 5)
    wait(hours=1)
    instant = clock.now()
    for sale in refunded:
        sale.refund(1000_00, at=instant)
    listed = [hint.gateway_id for hint in listing(site, online_creator)]
    assert listed == [str(sale.id) for sale in refunded]
