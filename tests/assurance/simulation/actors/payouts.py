"""Creators asking for their money, and admins paying it by hand or by transfer."""

import re
from contextlib import ExitStack
from functools import partial

from app.sandbox.gateways.paystack.transfers import OTP
from tests.assurance.simulation.action_log import Payout
from tests.assurance.simulation.world import typed
from tests.support.clients import PASSWORD, PAYOUT_METHODS

WITHDRAWALS = """
    SELECT w.reference, w.status, w.amount_minor, w.currency, w.creator_id, w.taken_by_id,
        d.account, d.kind, (
            SELECT count(*) FROM withdrawal_events WHERE withdrawal_id = w.id AND kind = 'undone'
        ) AS times_undone
    FROM withdrawals w JOIN payout_destinations d ON d.id = w.destination_id ORDER BY w.id
"""
SUSPENDED = "SELECT id FROM creators WHERE suspended_at IS NOT NULL ORDER BY id"
BLOCKED = re.compile('role="alert"[^>]*>[^<]*cannot be sent while')
OPEN = ("requested", "approved", "sending")


def withdraw(world):
    """Sometimes more than there is."""
    balances = "SELECT creator_id, available_minor FROM balances ORDER BY creator_id"
    creator_id, available_minor = world.pick(row for row in world.rows(balances) if row[1])
    creator = next(each for each in world.action_log.creators if each.id == creator_id)
    owner, token = world.owners[creator], world.token()
    if not world.rows("SELECT 1 FROM payout_destinations WHERE creator_id = :id", id=creator_id):
        method = PAYOUT_METHODS[creator.currency] | {"account": creator.account}
        method |= {"account_name": "Sample Payee", "password": PASSWORD}
        world.submit(owner, "/dashboard/payout-method", **method)
    amount_minor = world.part_of(available_minor) + world.chance(0.1)
    world.action_log.withdrawals_asked[token] = (creator_id, amount_minor)
    world.submit(owner, "/dashboard/withdrawals", amount=typed(amount_minor), token=token)


def cancel_withdrawal(world):
    row = world.pick(world.rows(WITHDRAWALS)[-3:])
    owner = next(user for creator, user in world.owners.items() if creator.id == row.creator_id)
    world.submit(owner, f"/dashboard/withdrawals/{row.reference}/cancel")


def work_on_withdrawal(world):
    """A step or several, and the creator may be suspended between any two."""
    rows = [row for row in world.rows(WITHDRAWALS) if row.status in OPEN]
    chosen = world.pick(rows + [row for row in rows if row.currency == "NGN"])
    for _ in range(world.pick([1, 2, 4])):
        rows = world.rows(WITHDRAWALS)
        row = next(row for row in rows if row.reference == chosen.reference)
        if row.status not in OPEN:
            return
        suspend_them = partial(_change_standing, world, row.creator_id, "suspend")
        if world.chance({"requested": 0, "approved": 0.15, "sending": 0.3}[row.status]):
            suspend_them()
        with ExitStack() as faults:
            if row.status != "requested" and world.chance(0.2):
                faults.enter_context(world.fault_schedule.interrupted_by(suspend_them))
            if row.status == "approved" and world.chance(0.35):
                faults.enter_context(world.fault_schedule.outage())
            _take_a_step(world, row, rows)
        if world.chance(0.7) and (row.creator_id,) in world.rows(SUSPENDED):
            _change_standing(world, row.creator_id, "reinstate")


def _take_a_step(world, row, rows):
    """Usually the next. Otherwise any, as from a page that is out of date."""
    state = world.sandbox.state
    transfer = state.transfers.get(row.reference.lower())
    if world.chance(0.15):
        row = world.pick(rows)
        action = world.pick(["approve", "reject", "take", "send", "confirm"])
    elif row.taken_by_id:
        return pay_by_hand(world, row)
    elif row.status == "requested":
        action = "approve"
    elif row.status == "approved":
        action = world.pick(["take", "export"] + ["send"] * 5 * (row.currency == "NGN"))
        state.switches.transfers = world.pick([state.switches.transfers, "otp"])
    else:
        action = world.pick(["send", "check"] + ["confirm" if transfer else "send"] * 4)
    if action == "export":
        fields = {"currency": row.currency, "kind": row.kind, "token": world.token()}
        return world.admin_submits("/batches", **fields)
    page = world.admin_submits(f"/withdrawals/{row.reference}/{action}", otp=OTP)
    road = "send again" if (action, row.status) == ("send", "sending") else action
    world.counts[f"blocked: {road}"] += bool(BLOCKED.search(page.response.text))
    return page


def suspend(world):
    """Mostly somebody whose money is about to leave."""
    leaving = [r.creator_id for r in world.rows(WITHDRAWALS) if r.status in ("approved", "sending")]
    anybody = [world.any_creator().id] * world.chance(0.2)
    _change_standing(world, world.pick(leaving + anybody), "suspend")


def reinstate(world):
    _change_standing(world, world.pick(world.rows(SUSPENDED)).id, "reinstate")


def _change_standing(world, creator_id, action):
    creator = next(each for each in world.action_log.creators if each.id == creator_id)
    world.admin_submits(f"/creators/{creator.handle}/{action}")
    world.counts["suspensions in the middle of a step"] += (
        action == "suspend" and world.fault_schedule.depth > 0
    )


def pay_by_hand(world, row):
    """An admin pays whatever the site says is theirs, and knows nothing of the other admin."""
    admin = next(admin for admin in world.admins if admin.id == row.taken_by_id)
    if (admin.id, row.reference) in world.handled_payouts:
        return
    world.handled_payouts.add((admin.id, row.reference))
    if paid := world.chance(0.85):
        world.action_log.paid_by_hand.append(Payout(row.reference, row.account, row.amount_minor))
    path = f"/admin/withdrawals/{row.reference}/{'complete' if paid else 'fail'}"
    world.submit(admin, path, bank_reference=world.token(), reason="A sample")


def bank_returns_payout(world):
    row = world.pick(
        r for r in world.rows(WITHDRAWALS) if r.status == "completed" and r.taken_by_id
    )
    world.action_log.sent_back.add(row.reference)
    world.admin_submits(f"/withdrawals/{row.reference}/return")


def undo_payout(world):
    """Although the record was right. Nobody pays it again, and a chore records it anew."""
    ended = ("completed", "returned")
    row = world.pick(r for r in world.rows(WITHDRAWALS) if r.status in ended and r.taken_by_id)
    world.action_log.undone.add(row.reference)
    seen = f"{row.status} {row.times_undone or ''}".strip()
    world.admin_submits(f"/withdrawals/{row.reference}/undo", seen=seen)


def chores(world):
    for row in (row for row in world.rows(WITHDRAWALS) if row.reference in world.action_log.undone):
        path = f"/withdrawals/{row.reference}"
        if row.status == "sending":
            admin = next(admin for admin in world.admins if admin.id == row.taken_by_id)
            yield partial(world.submit, admin, f"/admin{path}/complete", bank_reference="SAMPLE")
        elif row.status == "completed" and row.reference in world.action_log.sent_back:
            yield partial(world.admin_submits, f"{path}/return")


def adjust_balance(world):
    creator, token, sign = world.any_creator(), world.token(), world.pick([1, 1, -1])
    amount_minor = world.random.randint(1, 3000_00)
    world.action_log.adjustments[token] = (creator, sign * amount_minor)
    path = f"/creators/{creator.handle}/{'add' if sign > 0 else 'deduct'}"
    world.admin_submits(path, amount=typed(amount_minor), token=token)
