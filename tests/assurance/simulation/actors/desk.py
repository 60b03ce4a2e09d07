"""Admins at work on payments. They see the site's records and the gateways' dashboards."""

from functools import partial

from app.sandbox.state import Progress
from tests.assurance.simulation.world import NothingToDo, typed

BOOKED = """
    SELECT c.id, c.gateway_id, c.booking, c.amount_minor, c.reversed_minor, c.taken_minor, p.reference
    FROM charges c JOIN payments p ON p.id = c.payment_id WHERE c.booking IS NOT NULL ORDER BY c.id
"""
BY_HAND_ONLY = ("rupantorpay", "easypaisa", "raast")
STATES_NO_REFUNDS = ("safepay", "jazzcash")


def _charges(world, *gateways):
    """Each paid attempt with its order, and with the site's record of it or None."""
    booked = {row.gateway_id: row for row in world.rows(BOOKED)}
    return [(*paid, booked.get(world.charge_id(*paid))) for paid in world.paid(*gateways)]


def _unrecorded_minor(world, attempt, charge):
    """Of a refund that was made in a dashboard whose API does not give its amount."""
    there = any(refund.id in world.diary.made_in_dashboard for refund in attempt.refunds)
    return there and max(attempt.refunded_minor - charge.taken_minor, 0)


def refund(world):
    order, attempt, charge = world.pick(
        (order, attempt, charge)
        for order, attempt, charge in _charges(world)
        if charge and (charge.reversed_minor < charge.amount_minor or world.chance(0.1))
        if order.gateway not in STATES_NO_REFUNDS or not _unrecorded_minor(world, attempt, charge)
    )
    amount_minor = world.part_of(charge.amount_minor - charge.reversed_minor or 1)
    token, by_hand = world.token(), order.gateway in BY_HAND_ONLY or attempt.method == "Voucher"
    by_hand = by_hand or world.chance(0.05)
    if not by_hand:
        world.diary.refunds_asked[token] = (attempt.id, amount_minor)

    def repay(accepted):
        if accepted and by_hand:
            world.diary.repayments[token] = (attempt.id, amount_minor)

    fields = {"amount": typed(amount_minor), "charge": charge.gateway_id, "bank_reference": token}
    path = f"/payments/{charge.reference}/{'repaid' if by_hand else 'refund'}"
    world.admin_submits(path, then=repay, token=token, **fields)


def credit_suspense(world):
    _, attempt, charge = world.pick(
        c for c in _charges(world) if c[2] and c[2].booking == "suspense"
    )

    def note(_accepted):  # The answer may have been lost, so they look.
        if world.rows(
            "SELECT 1 FROM charges WHERE id = :id AND booking <> 'suspense'", id=charge.id
        ):
            world.diary.accepted.add(attempt.id)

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
    if world.fate.depth or world.fate.on_their_way:
        raise NothingToDo  # Nobody reads a dashboard in the moment that it changes.
    world.pick(chores(world))()


def chores(world):
    """What only a person can settle, each as the form that settles it."""

    def form(reference, action, **fields):
        return partial(world.admin_submits, f"/payments/{reference}/{action}", **fields)

    for order, attempt, charge in _charges(world, "raast", "rupantorpay"):
        if not charge and order.gateway == "raast":
            fields = {"amount": typed(attempt.amount_minor), "bank_reference": attempt.id}
            yield form(order.merchant_reference, "confirm", **fields)
        elif not charge and not world.fate.active:  # The donor has written in.
            gateway_id = world.charge_id(order, attempt)
            yield form(order.merchant_reference, "attach", gateway_id=gateway_id)
    for charge in world.rows(BOOKED):
        if charge.gateway_id.startswith("WRONG"):
            yield form(charge.reference, "void", charge=charge.gateway_id)
    for _, attempt, charge in _charges(world, *STATES_NO_REFUNDS):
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
        if refund.progress == Progress.DONE and refund.id not in world.diary.made_in_dashboard
    ]
    went_through = len(made) > sum(row.status == "finished" for row in rows)
    return {"refund": unanswered[0].reference, "outcome": "finished" if went_through else "failed"}
