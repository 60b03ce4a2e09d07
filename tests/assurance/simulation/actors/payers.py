"""Donors and subscribers, and what they do at a gateway's page."""

import re
from contextlib import suppress
from datetime import timedelta
from urllib.parse import urlencode, urljoin

import requests

from app.sandbox.simulator import Webhook
from app.sandbox.state import Outcome, now
from tests.assurance.simulation.diary import Purchase
from tests.assurance.simulation.world import GATEWAYS, NothingToDo, typed

LINK_LIFETIME = timedelta(days=20)
PAYABLE_TWICE = ("mercadopago", "rupantorpay", "raast")
OTHER_CURRENCY_POSSIBLE = ("paystack", "mercadopago", "rupantorpay")
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def donate(world):
    creator = world.any_creator()
    gateway = world.pick(GATEWAYS[creator.currency])
    amount_minor = world.random.randint(100_00, 9000_00)
    if gateway in ("easypaisa", "safepay"):
        amount_minor -= amount_minor % 100
    fields = {"amount": typed(amount_minor), "gateway": gateway, "token": world.token()}
    if world.chance(0.5 if gateway == "paystack" else 0.15):
        fields |= {"email": "donor@example.com", "monthly": "on" * world.chance(0.8)}
    for _click in range(world.pick([1, 1, 1, 2])):
        with suppress(requests.ConnectionError):
            page = world.guest.post(f"/@{creator.handle}/donate", **fields)
            world.expect(page, 303, 409, 422)
            _go_to_gateway(world, page, Purchase(creator, False, amount_minor))
            if page.status == 409:  # Or a run whose busiest page has lapsed would move no money.
                return subscribe(world, creator)
    return _perhaps_pay_at_once(world)


def subscribe(world, creator=None):
    creator = creator or world.any_creator()
    price = world.diary.policy_at(now())[f"subscription_price.{creator.currency}"]
    page = world.submit(
        world.owners[creator],
        "/dashboard/subscription",
        gateway=world.pick(GATEWAYS[creator.currency]),
        automatic="on" * world.chance(0.7),
        token=world.token(),
    )
    with suppress(requests.ConnectionError):
        _go_to_gateway(world, page, Purchase(creator, True, int(price) * 100))
    _perhaps_pay_at_once(world)


def _perhaps_pay_at_once(world):
    if world.chance(0.6):
        with suppress(NothingToDo):
            pay(world, world.at_pay_page[-1:])


def _go_to_gateway(world, page, purchase):
    browser = world.guest
    while not (token := re.search("/pay/([0-9a-f]+)$", page.location or "")):
        if page.location:
            page = browser.get(urljoin(page.response.url, page.location))
        elif page.status != 200:
            return
        elif page.handoff:
            page = browser.send_form(page)
        elif page.html.select_one(".qr"):
            code = page.html.select("[data-copy]")[-1]["data-copy"]
            page = browser.post(f"{world.sandbox.url}/raast/scan", code=code)
        else:
            return
    order = world.sandbox.state.orders[token[1]]
    world.diary.purchases[order.merchant_reference] = purchase
    if order not in world.at_pay_page:
        world.at_pay_page.append(order)


def pay(world, orders=None):
    """Also after cancelling or expiry, and where the gateway allows it, a second time."""
    order = world.pick(
        order
        for order in orders or world.at_pay_page
        if now() - order.at < LINK_LIFETIME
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
        announce(world, returning(simulator, order, attempt), attempt)


def cancel(world):
    order = world.pick(world.at_pay_page[-6:])
    address = f"{world.site.url}/return/{order.gateway}/{order.merchant_reference}/cancelled"
    announce(world, Webhook(address, b"", {}))


def claim(world):
    """Whether they have paid or not."""
    order = world.pick(order for order in world.at_pay_page if order.gateway == "raast")
    address = f"{world.site.url}/payments/{order.merchant_reference}/claim"
    announce(world, Webhook(address, b"name=Sample+Payer", FORM))


def returning(simulator, order, attempt):
    form = simulator.return_form(order, attempt)
    address = simulator.return_url(order, attempt)
    return Webhook(address, urlencode(form or {}).encode(), FORM, "POST" if form else "GET")


def announce(world, signal, attempt=None):
    if signal and world.chance(0.75):
        world.signals.append((signal, attempt))
