"""Admins taking back what was booked by mistake."""

from functools import partial

BOOKED = """
    SELECT c.id, c.gateway, c.gateway_id, c.booking, c.amount_minor, c.reversed_minor,
        c.taken_minor, p.reference
    FROM charges c JOIN payments p ON p.id = c.payment_id WHERE c.booking IS NOT NULL ORDER BY c.id
"""
VOIDED = """
    SELECT c.id, c.gateway, p.reference FROM charges c JOIN payments p ON p.id = c.payment_id
    WHERE c.status = 'voided'
"""
UNANSWERED = (
    "SELECT reference FROM refunds WHERE charge_id = :id AND status = 'sending' ORDER BY id"
)
REPAID = """
    SELECT r.reference, r.bank_reference, r.charge_id, p.reference AS payment FROM refunds r
    JOIN charges c ON c.id = r.charge_id JOIN payments p ON p.id = c.payment_id
    WHERE r.origin = 'by_hand' AND r.status = :status ORDER BY r.id
"""


def void(world):
    """Usually money that never came. Otherwise any, which only a transfer's word allows."""
    if world.chance(0.35):
        return _void(world, world.pick(world.rows(BOOKED)))
    return _void(world, world.pick(_never_came(world)))


def undo_refund(world):
    _undo(world, world.pick(world.rows(REPAID, status="finished")))


def chores(world):
    """A refund of money that never came stands in the way of its void."""
    for charge in _never_came(world):
        for (refund,) in world.rows(UNANSWERED, id=charge.id):
            path = f"/payments/{charge.reference}/end_refund"
            yield partial(world.admin_submits, path, refund=refund, outcome="failed")
        for refund in world.rows(REPAID, status="finished"):
            if refund.charge_id == charge.id:
                yield partial(_undo, world, refund)
        yield partial(_void, world, charge)


def note_voids(world, _accepted=None):
    """The answer may have been lost, so they look."""
    action_log = world.action_log
    disowned = {order.merchant_reference for order, _, _ in action_log.disowned.values()}
    for charge in world.rows(VOIDED):
        action_log.voided[charge.id] = charge.reference
        if charge.gateway != "raast" and charge.reference not in disowned:
            world.machine.errors.append(f"payment {charge.reference} was voided, though it is paid")


def _never_came(world):
    came = {(order.merchant_reference, world.charge_id(order, it)) for order, it in world.paid()}
    return [row for row in world.rows(BOOKED) if (row.reference, row.gateway_id) not in came]


def _void(world, charge):
    path, then = f"/payments/{charge.reference}/void", partial(note_voids, world)
    page = world.admin_submits(path, then=then, charge=charge.gateway_id)
    world.counts["voids refused as paid"] += (
        "does not say that this is unpaid" in page.response.text
    )


def _undo(world, refund):
    def note(_accepted):
        world.action_log.never_repaid |= {
            r.bank_reference for r in world.rows(REPAID, status="failed")
        }

    path = f"/payments/{refund.payment}/undo_refund"
    world.admin_submits(path, then=note, refund=refund.reference)
