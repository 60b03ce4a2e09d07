"""Admins at work on payments. They see the site's records and the gateways' dashboards."""

from functools import partial

from app.sandbox.state import Progress
from tests.assurance.simulation.actors import bank, corrections, payouts
from tests.assurance.simulation.world import NothingToDo, typed

OUT_OF_SUSPENSE = """
    SELECT c.id FROM charges c JOIN ledger_entries e ON e.source = 'charge:' || c.id
    WHERE c.gateway_id = :id AND e.kind = 'suspense' AND c.booking <> 'suspense'
"""
BY_HAND_ONLY = ("rupantorpay", "easypaisa", "raast")
STATES_NO_REFUNDS = ("safepay", "jazzcash")


def charges(world, attempts=None):
    """Each attempt with its order, and the site's record of it or None. By default, the paid."""
    booked = {(row.reference, row.gateway_id): row for row in world.rows(corrections.BOOKED)}
    return [
        (order, it, booked.get((order.merchant_reference, world.charge_id(order, it))))
        for order, it in (world.paid() if attempts is None else attempts)
    ]


def _unrecorded_minor(world, attempt, charge):
    """Of a refund that was made in a dashboard whose API does not give its amount."""
    there = any(refund.id in world.action_log.made_in_dashboard for refund in attempt.refunds)
    return there and max(attempt.refunded_minor - charge.taken_minor, 0)


def refund(world):
    order, attempt, charge = world.pick(
        (order, attempt, charge)
        for order, attempt, charge in charges(world)
        if charge and (charge.reversed_minor < charge.amount_minor or world.chance(0.1))
        if order.gateway not in STATES_NO_REFUNDS or not _unrecorded_minor(world, attempt, charge)
    )
    amount_minor = world.part_of(charge.amount_minor - charge.reversed_minor or 1)
    token, by_hand = world.token(), order.gateway in BY_HAND_ONLY or attempt.method == "Voucher"
    by_hand = by_hand or world.chance(0.05)
    if not by_hand:
        world.action_log.refunds_asked[token] = (attempt.id, amount_minor)

    def repay(accepted):
        if accepted and by_hand:
            world.action_log.repayments[token] = (attempt.id, amount_minor)

    fields = {"amount": typed(amount_minor), "charge": charge.gateway_id, "bank_reference": token}
    path = f"/payments/{charge.reference}/{'repaid' if by_hand else 'refund'}"
    world.admin_submits(path, then=repay, token=token, **fields)


def credit_suspense(world):
    _, attempt, charge = world.pick(
        c for c in charges(world) if c[2] and c[2].booking == "suspense"
    )

    def note(_accepted):  # The answer may have been lost, so they look.
        for (charge_id,) in world.rows(OUT_OF_SUSPENSE, id=charge.gateway_id):
            world.action_log.accepted[attempt.id] = charge_id

    world.admin_submits(f"/payments/{charge.reference}/credit", then=note, charge=charge.gateway_id)


def verify(world):
    order = world.pick(world.at_pay_page)
    world.admin_submits(f"/payments/{order.merchant_reference}/verify")


def confirm_by_mistake(world):
    order = world.pick(o for o in world.at_pay_page if o.gateway == "raast" and not o.attempts)
    world.at_pay_page = [
        each for each in world.at_pay_page if each.merchant_reference != order.merchant_reference
    ]
    if not any(paid.merchant_reference == order.merchant_reference for paid, _ in world.paid()):
        fields = {"amount": typed(order.amount_minor), "bank_reference": f"WRONG{order.id}"}
        world.admin_submits(f"/payments/{order.merchant_reference}/confirm", **fields)


def do_a_chore(world):
    if world.fault_schedule.depth or world.fault_schedule.on_their_way:
        raise NothingToDo  # Nobody reads a dashboard in the moment that it changes.
    world.pick(chores(world))()


def chores(world):
    """What only a person can settle, each as the form that settles it."""

    def form(reference, action, **fields):
        return partial(world.admin_submits, f"/payments/{reference}/{action}", **fields)

    for order, attempt, charge in charges(world, world.paid("raast", "rupantorpay")):
        if not charge and order.gateway == "raast":
            fields = {"amount": typed(attempt.amount_minor), "bank_reference": attempt.id}
            yield form(order.merchant_reference, "confirm", **fields)
        elif not charge and not world.fault_schedule.active:  # The donor has written in.
            gateway_id = world.charge_id(order, attempt)
            yield form(order.merchant_reference, "attach", gateway_id=gateway_id)
    yield from corrections.chores(world)
    yield from bank.chores(world)
    yield from payouts.chores(world)
    for _, attempt, charge in charges(world, world.paid(*STATES_NO_REFUNDS)):
        if charge and (ending := _how_it_ended(world, attempt, charge)):
            yield form(charge.reference, "end_refund", **ending)
        elif charge and (amount_minor := _unrecorded_minor(world, attempt, charge)):
            fields = {"amount": typed(amount_minor), "token": f"{attempt.id} {amount_minor}"}
            yield form(charge.reference, "refunded_there", **fields)


def _how_it_ended(world, attempt, charge):
    """For a refund that the gateway never answered about."""
    ours = "SELECT * FROM refunds WHERE charge_id = :id AND origin = 'by_admin' ORDER BY id"
    rows = world.rows(ours, id=charge.id)
    if not (unanswered := [row for row in rows if row.status == "sending"]):
        return None
    made = [
        refund
        for refund in attempt.refunds
        if refund.progress == Progress.DONE and refund.id not in world.action_log.made_in_dashboard
    ]
    went_through = len(made) > sum(row.status == "finished" for row in rows)
    return {"refund": unanswered[0].reference, "outcome": "finished" if went_through else "failed"}
