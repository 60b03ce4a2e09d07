"""How long one piece of work waits behind other people's, with all the jobs running."""

import time
from collections.abc import Callable
from datetime import timedelta
from statistics import median

from sqlalchemy import select, update

from app import wiring
from app.accounts.models import Creator
from app.core.queue import QueueState
from app.donations.events import Endpoint, Event, announce
from app.integrations import endpoints
from app.payments.inbox_store import InboxItem
from bench import gateway
from bench.donors import client_of, credited, make_due, paid_at_gateway, seeded_donations, started
from bench.lab import Lab, Site
from bench.load import Request
from bench.parts.rates import ACKNOWLEDGED
from bench.processes import Server, wait_until
from bench.report import table
from bench.sample import PAID_PREFIX
from bench.seed import TAKA_CREATOR

HUNG_WEBHOOKS = 32
ROUTINE_LOOKS = 60
SLOW_CREATORS = 4
EVENTS_EACH = 6
LOOK_SECONDS = 0.025  # A wait is overstated by up to this.
HEAD_START_SECONDS = 2  # For the slow work to take all the threads that it can.


def measure(lab: Lab) -> None:
    site, rounds = lab.seeded("waiting", lab.payments, slow=True), range(lab.rounds)
    with site.served(with_jobs=True) as server:
        polled, places = zip(*(_behind_routine_looks(site) for _ in rounds), strict=True)
        hung = [_beside_a_hung_gateway(site, server) for _ in rounds]
        sent = [_beside_slow_endpoints(site, 1 + n * (SLOW_CREATORS + 1)) for n in rounds]
    slow = f"{SLOW_CREATORS} others' endpoints take {gateway.SLOW_ENDPOINT_SECONDS} s"
    routine = f"{ROUTINE_LOOKS} routine lookups"
    table(
        ("Waiting", "Median, and worst"),
        [
            (f"Webhook to balance, while another gateway hangs on {HUNG_WEBHOOKS}", _spread(hung)),
            (f"Lost webhook to balance, with {routine} due", _spread(list(polled))),
            ("… how many of those began before its own", f"{median(places):.0f}, {max(places)}"),
            (f"A creator's webhook, while {slow}", _spread(sent)),
        ],
    )


def _beside_a_hung_gateway(site: Site, server: Server) -> float:
    in_taka = {"gateway": "rupantorpay", "currency": "BDT", "creator_id": TAKA_CREATOR}
    (reference,) = started(site, 1, PAID_PREFIX, checkout_id=None, **in_taka)
    path = f"/webhooks/rupantorpay/{reference}?transactionId={PAID_PREFIX}{reference}"
    hung = paid_at_gateway(site, HUNG_WEBHOOKS)
    with site.stand_ins.paystack_hanging(), client_of(server) as client:
        for webhook in hung.values():
            client.ask(webhook, ACKNOWLEDGED)
        time.sleep(HEAD_START_SECONDS)
        seconds = client.timed(Request(path, {}), ACKNOWLEDGED)
        seconds += _seconds_until(lambda: credited(site, [reference]))
    wait_until(lambda: len(credited(site, hung)) == len(hung), LOOK_SECONDS)
    return seconds


def _behind_routine_looks(site: Site) -> tuple[float, int]:
    """The routine ones fall due first, but so shortly before that one poll finds them all."""
    old, new = seeded_donations(site)[:ROUTINE_LOOKS], started(site, 1, PAID_PREFIX)
    *routine, own = (gateway.LOOKUP + PAID_PREFIX + reference for reference in old + new)
    site.stand_ins.heard()
    with site.session() as session:
        make_due(session, old, timedelta(days=2))
        make_due(session, new, timedelta(seconds=30))
    seconds, heard = _seconds_until(lambda: credited(site, new)), []

    def all_are_done() -> bool:
        heard.extend(site.stand_ins.heard())
        waiting = select(InboxItem.id).where(InboxItem.state == QueueState.WAITING)
        with site.session() as session:
            return set(routine) <= set(heard) and not session.scalar(waiting.limit(1))

    wait_until(all_are_done, LOOK_SECONDS)
    return seconds, len(set(heard[: heard.index(own)]) & set(routine))


def _beside_slow_endpoints(site: Site, first_creator_id: int) -> float:
    quick, *slow = range(first_creator_id, first_creator_id + SLOW_CREATORS + 1)
    for creator_id in slow:
        _announce(site, creator_id, gateway.SLOW_ENDPOINT, EVENTS_EACH)
    time.sleep(HEAD_START_SECONDS)
    _announce(site, quick, gateway.QUICK_ENDPOINT, 1)
    seconds = _seconds_until(lambda: gateway.QUICK_ENDPOINT in site.stand_ins.heard())
    with site.session() as session:
        session.execute(update(Endpoint).values(active=False))
    time.sleep(gateway.SLOW_ENDPOINT_SECONDS)  # Until the calls in hand have ended.
    return seconds


def _announce(site: Site, creator_id: int, path: str, events: int) -> None:
    url = f"http://127.0.0.1:{site.stand_ins.port}{path}"
    with site.session() as session:
        endpoints.add(session, wiring.context(), session.get_one(Creator, creator_id), url)
        own = session.scalars(select(Endpoint.id).where(Endpoint.creator_id == creator_id)).all()
        for _ in range(events):
            announce(session, creator_id, own, Event.PING)


def _seconds_until(condition: Callable[[], object]) -> float:
    began = time.perf_counter()
    wait_until(condition, LOOK_SECONDS)
    return time.perf_counter() - began


def _spread(seconds: list[float]) -> str:
    return f"{median(seconds):.1f} s, {max(seconds):.1f} s"
