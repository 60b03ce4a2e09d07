"""Creators asking for their money, and admins paying it by hand or by transfer."""

from app.sandbox.gateways.paystack.transfers import OTP
from tests.assurance.simulation.diary import Payout
from tests.assurance.simulation.world import typed
from tests.support.clients import PASSWORD, PAYOUT_METHODS

WITHDRAWALS = """
    SELECT w.reference, w.status, w.amount_minor, w.currency, w.creator_id, w.taken_by_id, d.account
    FROM withdrawals w JOIN payout_destinations d ON d.id = w.destination_id ORDER BY w.id
"""


def withdraw(world):
    """Sometimes more than there is."""
    balances = "SELECT creator_id, available_minor FROM balances ORDER BY creator_id"
    creator_id, available_minor = world.pick(row for row in world.rows(balances) if row[1])
    creator = next(each for each in world.diary.creators if each.id == creator_id)
    owner, token = world.owners[creator], world.token()
    if not world.rows("SELECT 1 FROM payout_destinations WHERE creator_id = :id", id=creator_id):
        method = PAYOUT_METHODS[creator.currency] | {"account": creator.account}
        method |= {"account_name": "Sample Payee", "password": PASSWORD}
        world.submit(owner, "/dashboard/payout-method", **method)
    amount_minor = world.part_of(available_minor) + world.chance(0.1)
    world.diary.withdrawals_asked[token] = (creator_id, amount_minor)
    world.submit(owner, "/dashboard/withdrawals", amount=typed(amount_minor), token=token)


def cancel_withdrawal(world):
    row = world.pick(world.rows(WITHDRAWALS)[-3:])
    owner = next(user for creator, user in world.owners.items() if creator.id == row.creator_id)
    world.submit(owner, f"/dashboard/withdrawals/{row.reference}/cancel")


def work_on_withdrawal(world):
    """Usually the next step. Otherwise any, as from a page that is out of date."""
    rows = world.rows(WITHDRAWALS)
    row = world.pick(row for row in rows if row.status in ("requested", "approved", "sending"))
    start = ["take", "send", "send", "send"] if row.currency == "NGN" else ["take"]
    usual = {"requested": ["approve"], "approved": start, "sending": ["send", "check", "confirm"]}
    if world.chance(0.15):
        row, action = world.pick(rows), world.pick(["approve", "reject", "take", "send"])
    elif row.taken_by_id:
        return pay_by_hand(world, row)
    else:
        action = world.pick(usual[row.status])
    return world.admin_submits(f"/withdrawals/{row.reference}/{action}", otp=OTP)


def pay_by_hand(world, row):
    """An admin pays whatever the site says is theirs, and knows nothing of the other admin."""
    admin = next(admin for admin in world.admins if admin.id == row.taken_by_id)
    if (admin.id, row.reference) in world.handled_payouts:
        return
    world.handled_payouts.add((admin.id, row.reference))
    if paid := world.chance(0.85):
        world.diary.paid_by_hand.append(Payout(row.reference, row.account, row.amount_minor))
    path = f"/admin/withdrawals/{row.reference}/{'complete' if paid else 'fail'}"
    world.submit(admin, path, bank_reference=world.token(), reason="A sample")


def bank_returns_payout(world):
    row = world.pick(
        r for r in world.rows(WITHDRAWALS) if r.status == "completed" and r.taken_by_id
    )
    world.diary.sent_back.add(row.reference)
    world.admin_submits(f"/withdrawals/{row.reference}/return")


def adjust_balance(world):
    creator, token, sign = world.any_creator(), world.token(), world.pick([1, 1, -1])
    amount_minor = world.random.randint(1, 3000_00)
    world.diary.adjustments[token] = (creator, sign * amount_minor)
    path = f"/creators/{creator.handle}/{'add' if sign > 0 else 'deduct'}"
    world.admin_submits(path, amount=typed(amount_minor), token=token)
