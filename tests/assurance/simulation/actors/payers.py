"""Donors and subscribers, and what they do at a gateway's page."""

import re
from contextlib import suppress
from datetime import timedelta
from urllib.parse import urlencode, urljoin

import requests

from app.sandbox.simulator import Webhook
from app.sandbox.state import Outcome, now
from tests.assurance.simulation.action_log import Donation
from tests.assurance.simulation.world import GATEWAYS, NothingToDo, typed

LINK_LIFETIME = timedelta(days=20)
PAYABLE_TWICE = ("mercadopago", "rupantorpay", "raast")
OTHER_CURRENCY_POSSIBLE = ("paystack", "mercadopago", "rupantorpay")
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def donate(world, *, monthly=False):
    creator = world.any_creator()
    gateway = world.pick(GATEWAYS[creator.currency])
    amount_minor = world.random.randint(100_00, 9000_00)
    if gateway in ("easypaisa", "safepay"):
        amount_minor -= amount_minor % 100
    fields = {"amount": typed(amount_minor), "gateway": gateway, "token": world.token()}
    if monthly or world.chance(0.25):
        fields |= {"email": "donor@example.com", "monthly": "on" * (monthly or world.chance(0.8))}
    fields["cover_fees"] = "on" * world.chance(0.2)
    choices = (bool(fields["cover_fees"]), bool(fields.get("monthly")))
    donation, path = Donation(fields["token"], amount_minor, *choices), f"/@{creator.handle}/donate"
    page = set_out(world, donation, path, **fields)
    if page and page.status == 409:  # Or a run whose busiest page has lapsed would move no money.
        subscribe(world, creator)


def retry(world, references=None):
    """From the page of any attempt at a donation, by any method, whatever became of it."""
    action_log, paid = world.action_log, {order.merchant_reference for order, _ in world.paid()}
    if references is None:
        references = [ref for ref, purchase in action_log.purchases.items() if purchase.donation]
        references = references[-8:] + [
            ref for ref in references if action_log.purchases[ref].pledge_id
        ]
    done = of_paid_intents(world)
    reference = world.pick(ref for ref in references if ref not in done or world.chance(0.1))
    earlier, known = action_log.purchases[reference], set(action_log.purchases)
    if world.chance(0.3):
        with suppress(requests.ConnectionError):
            world.guest.get(f"/return/{earlier.gateway}/{reference}/cancelled")
    gateway = world.pick(GATEWAYS[earlier.creator.currency])
    page = set_out(world, earlier.donation, f"/payments/{reference}/retry", gateway=gateway)
    if any(
        action_log.purchases[ref].is_for(earlier.donation)
        for ref in action_log.purchases.keys() - known
    ):
        world.counts["retries"] += 1
        world.counts["retries by another method"] += gateway != earlier.gateway
        world.counts["retries with fees covered"] += earlier.donation.covers_fees
        world.counts["retries of a month"] += bool(earlier.pledge_id)
        world.counts["retries of a stopped pledge"] += earlier.pledge_id in action_log.stopped
    elif page and page.location:
        world.counts["retries of a paid donation"] += page.location.rpartition("/")[2] in paid


def set_out(world, donation, path, **fields):
    """Sends a donor's form, and follows its answer. Returns that, unless it was lost."""
    page = order = None
    for _click in range(world.pick([1, 1, 1, 2])):
        if path.endswith("/donate") and world.recorder.is_credited(donation):
            break  # That is no double click: a form that is sent after it was paid gives again.
        with suppress(requests.ConnectionError), world.recorder.paying(donation):
            page = world.guest.post(path, **fields)
            world.expect(page, 303, 409, 422)
            order = _go_to_gateway(world, page)
    _perhaps_pay_at_once(world, order)
    return page


def subscribe(world, creator=None):
    creator = creator or world.any_creator()
    page = world.submit(
        world.owners[creator],
        "/dashboard/subscription",
        gateway=world.pick(GATEWAYS[creator.currency]),
        automatic="on" * world.chance(0.7),
        token=world.token(),
    )
    with suppress(requests.ConnectionError):
        _perhaps_pay_at_once(world, _go_to_gateway(world, page))


def _perhaps_pay_at_once(world, order):
    if order and world.chance(0.6):
        with suppress(NothingToDo):
            pay(world, [order])


def _go_to_gateway(world, page):
    browser = world.guest
    while not (token := re.search("/pay/([0-9a-f]+)$", page.location or "")):
        if page.location:
            page = browser.get(urljoin(page.response.url, page.location))
        elif page.status != 200:
            return None
        elif page.handoff:
            page = browser.send_form(page)
        elif page.html.select_one(".qr"):
            *_, note, code = (each["data-copy"] for each in page.html.select("[data-copy]"))
            page = browser.post(f"{world.sandbox.url}/raast/scan", code=code, note=note)
        else:
            return None
    order = world.sandbox.state.orders[token[1]]
    if order not in world.at_pay_page:
        world.at_pay_page.append(order)
    return order


def pay(world, orders=None):
    """Also after cancelling or expiry, and where the gateway allows it, a second time."""
    order = world.pick(
        order
        for order in orders or world.at_pay_page
        if now() - order.at < LINK_LIFETIME
        and not any(attempt.id in world.action_log.disowned for attempt in order.attempts)
        and (not order.paid or (order.gateway in PAYABLE_TWICE and world.chance(0.15)))
    )
    simulator, changes = world.simulator(order), {}
    outcome = world.random.choices(list(Outcome), [7, 1, 2])[0]
    if outcome == Outcome.PAID and world.chance(0.08):
        changes["amount_minor"] = order.amount_minor // 200 * 100
    elif outcome == Outcome.PAID and order.gateway in OTHER_CURRENCY_POSSIBLE:
        changes["currency"] = "KES" if world.chance(0.04) else order.currency
    method = world.pick([*simulator.methods[:1], *simulator.methods] or [None])
    attempt = simulator.attempt(order, outcome, method=method, **changes)
    announce(world, simulator.webhook(order, attempt), attempt)
    if order.gateway != "raast":
        world.pick([announce, deliver])(world, returning(simulator, order, attempt), attempt)


def pay_abandoned(world):
    """An attempt that was left goes through after all, when another has paid the donation."""
    paid = {order.merchant_reference for order, _ in world.paid()}
    left = of_paid_intents(world) - paid
    pay(world, [world.pick(o for o in world.at_pay_page if o.merchant_reference in left)])


def of_paid_intents(world):
    paid = {order.merchant_reference for order, _ in world.paid()}
    return {ref for refs in world.action_log.intents() if paid.intersection(refs) for ref in refs}


def cancel(world):
    order = world.pick(world.at_pay_page[-6:])
    address = f"{world.site.url}/return/{order.gateway}/{order.merchant_reference}/cancelled"
    announce(world, Webhook(address, b"", {}))


def claim(world):
    """Whether they have paid or not."""
    order = world.pick(order for order in world.at_pay_page if order.gateway == "raast")
    address = f"{world.site.url}/payments/{order.merchant_reference}/claim"
    world.pick([announce, deliver])(world, Webhook(address, b"name=Sample+Payer", FORM))


def withdraw_claim(world):
    claimed = "SELECT reference FROM payments WHERE claimed_at IS NOT NULL ORDER BY id"
    (reference,) = world.pick(world.rows(claimed))
    with suppress(requests.ConnectionError):
        world.expect(world.guest.post(f"/payments/{reference}/claim/withdraw"), 303)


def returning(simulator, order, attempt):
    form = simulator.return_form(order, attempt)
    address = simulator.return_url(order, attempt)
    return Webhook(address, urlencode(form or {}).encode(), FORM, "POST" if form else "GET")


def deliver(world, signal, attempt=None):
    with suppress(requests.ConnectionError):
        status = signal.deliver().status_code
        if status >= 500:
            world.machine.errors.append(f"{signal.url} answered {status}")
        if status < 400 and attempt:
            world.action_log.heard_of.add(attempt.id)


def announce(world, signal, attempt=None):
    if signal and world.chance(0.75):
        world.signals.append((signal, attempt))
