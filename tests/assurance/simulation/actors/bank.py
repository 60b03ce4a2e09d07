"""The operator's bank account, and admins saying what its rows were, rightly or not."""

from functools import partial

from app.sandbox.state import now
from tests.assurance.simulation.action_log import Settlement
from tests.assurance.simulation.actors.corrections import note_voids
from tests.assurance.simulation.world import GATEWAYS, typed

LINES = "SELECT id, reference, currency, explanation FROM bank_lines ORDER BY id"
LOOKALIKES = """
    SELECT l.id FROM bank_lines l JOIN bank_lines earlier ON earlier.id = l.resembles_id
    WHERE NOT l.separate AND l.reference <> earlier.reference ORDER BY l.id
"""
# Of two equal transfers for one payment, one's line was taken as the proof of the other.
CROSSED = """
    SELECT l.id FROM bank_lines l JOIN charges c ON c.id = l.charge_id
    WHERE c.gateway = 'raast' AND c.booking IS NOT NULL AND c.gateway_id <> l.reference
        AND l.reference = :transfer
"""
FAILED_UPLOADS = "SELECT id FROM uploads WHERE state = 'failed' ORDER BY id"
RECORDED = """
    SELECT reference, gateway, currency, amount_minor, fee_minor, undone_at FROM settlements
    ORDER BY id
"""


def settle_to_bank(world):
    """An admin hears of it from the gateway, from the bank line, or from both in either order."""
    currency, number = world.any_creator().currency, len(world.action_log.settlements)
    amount_minor = 1000_00 * number + world.random.randint(100_00, 900_00)  # No two are alike.
    fee_minor, gateway = world.random.randint(1, 50_00), _any_gateway(world, currency)
    settlement = Settlement(gateway, currency, amount_minor, fee_minor, now().date())
    world.action_log.settlements[f"PAYOUT{number}"] = settlement
    if world.chance(0.5):
        _record(world, settlement)
    _upload(world, f"PAYOUT{number}", currency, amount_minor, settlement.day)


def upload_statement(world):
    """With the row of a donor's transfer, or of a payout by hand."""
    currencies = {creator.account: creator.currency for creator in world.action_log.creators}
    rows = [(str(it.id), "PKR", it.amount_minor, it.at.date()) for _, it in world.paid("raast")]
    rows += [
        (payout.reference, currencies[payout.account], -payout.amount_minor, now().date())
        for payout in world.action_log.paid_by_hand
    ]
    known = {line.reference for line in world.rows(LINES)}
    _upload(world, *world.pick(row for row in rows if row[0] not in known))


def explain_row(world):
    _explain(world, world.pick(line for line in world.rows(LINES) if not line.explanation))


def undo_row(world):
    line = world.pick(line for line in world.rows(LINES) if line.explanation)
    world.action_log.undone.add(line.reference)
    world.admin_submits(f"/bank/{line.id}/undo", then=partial(note_voids, world))


def undo_settlement(world):
    _undo(world, world.pick(row for row in world.rows(RECORDED) if not row.undone_at))


def chores(world):
    for (upload_id,) in world.rows(FAILED_UPLOADS):
        yield partial(world.admin_submits, f"/statements/{upload_id}/retry")
    for (line_id,) in world.rows(LOOKALIKES):  # This bank gives a transfer only one reference.
        yield partial(world.admin_submits, f"/bank/{line_id}/separate")
    for _, transfer in world.paid("raast"):  # Confirming it is refused until this is undone.
        for (line_id,) in world.rows(CROSSED, transfer=str(transfer.id)):
            yield partial(world.admin_submits, f"/bank/{line_id}/undo")
    yield from _settlement_chores(world)


def _settlement_chores(world):
    """Each settlement is in the end told under Cash. One that is listed twice is left so."""
    standing = [row for row in world.rows(RECORDED) if not row.undone_at]
    real = {settlement[:3] for settlement in world.action_log.settlements.values()}
    yield from (partial(_undo, world, row) for row in standing if row[1:4] not in real)
    for settlement in world.action_log.settlements.values():
        if settlement[:4] not in [row[1:5] for row in standing]:
            yield partial(_record, world, settlement)


def _any_gateway(world, currency):
    return world.pick(gateway for gateway in GATEWAYS[currency] if gateway != "raast")


def _upload(world, reference, currency, amount_minor, day):
    amount = "-" * (amount_minor < 0) + typed(abs(amount_minor))
    content = f"Date,Description,Amount,Reference\n{day},Sample,{amount},{reference}"
    world.admin_submits("/statements", files={"file": ("sample.csv", content)}, currency=currency)
    for line in world.rows(LINES):
        if line.reference == reference and world.chance(0.7):
            _explain(world, line)


def _explain(world, line):
    transfers = {str(attempt.id): order for order, attempt in world.paid("raast")}
    if world.chance(0.15):
        action, fields = "settle", {"gateway": _any_gateway(world, line.currency)}
    elif settlement := world.action_log.settlements.get(line.reference):
        action, fields = "settle", {"gateway": settlement.gateway}
    elif order := transfers.get(line.reference):
        if world.chance(0.25):
            order = world.pick(o for o in world.sandbox.simulators["raast"].orders())
        action, fields = "match", {"reference": order.merchant_reference}
    else:
        action, fields = "match", {"reference": line.reference}
    world.admin_submits(f"/bank/{line.id}/{action}", **fields)


def _record(world, settlement):
    gateway, currency, amount_minor, fee_minor, day = settlement
    # One form, however often it is sent, until what it recorded is undone.
    undone = sum(row[1:5] == settlement[:4] and bool(row.undone_at) for row in world.rows(RECORDED))
    money = {"currency": currency, "amount": typed(amount_minor), "fee": typed(fee_minor)}
    world.admin_submits(
        "/cash", gateway=gateway, day=day, token=f"{amount_minor} {undone}", **money
    )


def _undo(world, recorded):
    world.admin_submits(f"/cash/{recorded.reference}/undo")
