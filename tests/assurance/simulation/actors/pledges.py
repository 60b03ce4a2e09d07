"""Monthly donors, at the link that they were mailed."""

from contextlib import contextmanager, suppress

import requests
from sqlalchemy import func, select

from app import wiring
from app.donations.models import Pledge
from app.emails.signed_links import Link
from app.renewals.models import Renewal
from app.sandbox.state import Outcome, now
from tests.assurance.simulation.actors.operator import wait
from tests.assurance.simulation.actors.payers import donate, of_paid_intents, retry, set_out
from tests.assurance.simulation.recorder import PLEDGES
from tests.assurance.simulation.world import GATEWAYS, NothingToDo


def begin_pledge(world):
    donate(world, monthly=True)


def let_month_fall_due(world):
    with world.site.session() as session:
        running = select(func.min(Renewal.due_at)).join(Pledge).where(Renewal.stopped_at.is_(None))
        due_at = session.scalar(running.where(Renewal.due_at > now()))
    if not due_at:
        raise NothingToDo
    world.sandbox.state.switches.saved_cards = world.pick(
        [Outcome.PAID, Outcome.DECLINED, *Outcome]
    )
    wait(world, (due_at - now()).total_seconds() + 90_000)
    with suppress(NothingToDo):
        world.pick([pay_month, stop_pledge, stop_pledge, _retry_a_month])(world)


def pay_month(world):
    """Whether it is due or not."""
    with _at_link(world, world.rows(PLEDGES)) as (pledge, link):
        agreed, creator = world.chance(0.6), world.action_log.purchases[pledge.reference].creator
        fields = {"gateway": world.pick(GATEWAYS[creator.currency]), "token": world.token()}
        donation = world.recorder.month_of(pledge, agreed=agreed)
        set_out(world, donation, link, automatic="on" * agreed, **fields)


def stop_pledge(world):
    """Or only the charges to the card. Then perhaps they find an old page, and try again."""
    action_log, action = (
        world.action_log,
        world.pick(["stop", "stop", "stop", "stop-charging", "stop-charging"]),
    )
    running = [pledge for pledge in world.rows(PLEDGES) if not pledge.stopped_at]
    done = of_paid_intents(world)
    owing = {
        purchase.pledge_id for ref, purchase in action_log.purchases.items() if ref not in done
    }
    with _at_link(world, [p for p in running if p.id in owing or world.chance(0.1)]) as (it, link):
        _insist(world, f"{link}/{action}")
        action_log.stops[it.id] += 1
        if action == "stop":
            action_log.stopped.add(it.id)
        world.counts["pledges stopped" if action == "stop" else "mandates revoked"] += 1
    with suppress(NothingToDo):
        _retry_a_month(world, it.id)


def resume_pledge(world):
    with _at_link(world, [p for p in world.rows(PLEDGES) if p.stopped_at]) as (pledge, link):
        world.action_log.stopped.discard(pledge.id)
        _insist(world, f"{link}/resume")
        world.counts["pledges resumed"] += 1


def _retry_a_month(world, pledge_id=None):
    months = {
        ref: each.pledge_id for ref, each in world.action_log.purchases.items() if each.pledge_id
    }
    retry(world, [ref for ref, its in months.items() if pledge_id in (None, its)])


@contextmanager
def _at_link(world, pledges):
    """A donor does one thing at a time there, so that the action log has them in order."""
    pledge = world.pick(each for each in pledges if each.id not in world.at_pledge_page)
    with world.site.session() as session:
        link = Link.PLEDGE.url(wiring.context(), session.get_one(Pledge, pledge.id))
    world.at_pledge_page.add(pledge.id)
    yield pledge, link
    world.at_pledge_page.remove(pledge.id)


def _insist(world, address):
    while True:
        with suppress(requests.ConnectionError):
            return world.expect(world.guest.post(address), 303)
