"""Money that a gateway paid into the bank, so that `cash:<gateway>` is what the gateway holds.

An admin can tell of one settlement twice: under Cash, and from its bank line. Whichever comes
second is joined to the first.
"""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from sqlalchemy import ColumnElement, exists, false, func, or_, select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action
from app.accounts.models import User
from app.core import clock
from app.core.db.base import for_update, lock, upsert
from app.core.errors import Conflict, UserError
from app.core.ids import idempotency_key
from app.core.money import format_money
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS, title_of
from app.ledger import accounts, journal
from app.reconciliation.bank.models import BankLine, BankSettlement

# A settlement's day, from its line's. A month's books are often done in the next.
EARLY_MAX, LATE_MAX = timedelta(days=7), timedelta(days=45)
ROW_DELAY_MAX = timedelta(days=3)
NOT_UNDONE = BankSettlement.undone_at.is_(None)
ROW_DUE = (
    NOT_UNDONE
    & BankSettlement.gateway.not_in(MANUAL_GATEWAYS)
    & ~exists().where(BankLine.settlement_id == BankSettlement.id)
)


def settles(gateway: str, currency: str) -> bool:
    return gateway == accounts.LEGACY or currency in GATEWAYS[gateway].currency_support


def require_currency(gateway: str, currency: str, field: str) -> None:
    if currency not in (kind := GATEWAYS[gateway]).currency_support:
        raise UserError(
            "%(gateway)s does not take %(currency)s, only %(taken)s.",
            field=field,
            gateway=kind.title,
            currency=currency,
            taken=", ".join(kind.currency_support),
        )


def near(currency: str, day: date) -> ColumnElement[bool]:
    return (BankSettlement.currency == currency) & BankSettlement.day.between(
        day - EARLY_MAX, day + LATE_MAX
    )


def count_missing_lines(session: Session) -> int:
    """The settlements that an uploaded statement should have shown by now."""
    latest = select(BankLine.currency, func.min(BankLine.day), func.max(BankLine.day)).group_by(
        BankLine.currency
    )
    covered = [
        (BankSettlement.currency == currency)
        & BankSettlement.day.between(first, last - ROW_DELAY_MAX)
        for currency, first, last in session.execute(latest)
    ]
    missing = select(func.count(BankSettlement.id)).where(ROW_DUE, or_(false(), *covered))
    return session.execute(missing).scalar_one()


def record(session: Session, admin: User, told: BankSettlement, token: str | None) -> str:
    """Records one that an admin typed under Cash, and says what happened."""
    _require_settling(told)
    told.idempotency_key = idempotency_key(
        token, told.gateway, told.currency, told.amount_minor, told.fee_minor
    )
    # Its line may be being explained at this moment.
    amounts = [told.amount_minor, told.amount_minor - told.fee_minor]
    candidates = select(BankLine).where(
        BankLine.currency == told.currency, BankLine.amount_minor.in_(amounts)
    )
    in_time = BankLine.day.between(told.day - LATE_MAX, told.day + EARLY_MAX)
    locked = session.scalars(for_update(candidates.where(in_time).order_by(BankLine.id))).all()
    from_rows = {line.settlement_id: line for line in locked if line.booked and line.settlement_id}
    same_form = BankSettlement.idempotency_key == told.idempotency_key
    if session.scalar(select(BankSettlement.id).where(same_form)):
        return "This form was sent before, so nothing more was booked."
    earlier = _nearest_first(session, told, BankSettlement.id.in_(from_rows))
    if same := next((each for each in earlier if each.amount_minor == told.amount_minor), None):
        from_rows[same.id].booked = False  # It no longer rests on the line alone.
        same.idempotency_key, same.fee_minor = told.idempotency_key, told.fee_minor
        fee = {
            accounts.PLATFORM_COSTS: same.fee_minor,
            accounts.cash(same.gateway): -same.fee_minor,
        }
        _post(session, same, "settlement_fee", fee)
        _log(session, admin, same, "join")
        added = f"only the fee of {_fee(same)} was" if same.fee_minor else "nothing more was"
        return (
            f"{same.money} was already booked from the bank's line of {same.day}, so {added} "
            "booked. If this is another settlement of the same amount, record it once more."
        )
    if earlier:
        raise UserError(
            "The bank's line of %(day)s has booked %(net)s, which is this amount less its fee. "
            "Give %(net)s, as it reached the bank, and only the fee will be added.",
            field="amount",
            day=earlier[0].day,
            net=earlier[0].money,
        )
    _book(session, admin, told)
    with_fee = f", and its fee of {_fee(told)}" if told.fee_minor else ""
    return f"Recorded a settlement of {told.money} with {title_of(told.gateway)}{with_fee}."


def for_row(
    session: Session, admin: User, line: BankLine, gateway: str
) -> tuple[BankSettlement, bool]:
    """The settlement that a locked line is, and whether it had to be booked."""
    told = BankSettlement(
        idempotency_key=idempotency_key(None),
        gateway=gateway,
        currency=line.currency,
        day=line.day,
        amount_minor=line.amount_minor,
        fee_minor=0,
    )
    _require_settling(told)
    _require_external(told, field="gateway")
    net_minor = BankSettlement.amount_minor - BankSettlement.fee_minor
    alike = (BankSettlement.amount_minor == line.amount_minor) | (net_minor == line.amount_minor)
    earlier = _nearest_first(session, told, alike & near(line.currency, line.day))
    if earlier := [each for each in earlier if not row_of(session, each)]:
        same = next((s for s in earlier if s.amount_minor == line.amount_minor), earlier[0])
        require_fitting(session, line, same)
        return same, False
    return _book(session, admin, told), True


def require_fitting(session: Session, line: BankLine, settlement: BankSettlement) -> None:
    _require_external(settlement, field="reference")
    if lock(session, BankSettlement, BankSettlement.id == settlement.id).undone_at:
        raise Conflict("That settlement has been undone.")
    if row_of(session, settlement):
        raise Conflict("That settlement has its line already.")
    if (settlement.amount_minor, settlement.currency) != (line.amount_minor, line.currency):
        raise Conflict(
            "The settlement of %(day)s was recorded as %(recorded)s at the bank, with a fee of "
            "%(fee)s, but this line is %(line)s. If they are the same, undo it under Cash and "
            "record it with the line's amount. If not, record this one under Cash first.",
            day=settlement.day,
            recorded=format_money(settlement.amount_minor, settlement.currency),
            fee=_fee(settlement),
            line=format_money(line.amount_minor, line.currency),
        )


def row_of(session: Session, settlement: BankSettlement) -> BankLine | None:
    return session.scalar(select(BankLine).where(BankLine.settlement_id == settlement.id))


def undo(session: Session, admin: User, settlement: BankSettlement, reason: str) -> str:
    if lock(session, BankSettlement, BankSettlement.id == settlement.id).undone_at:
        raise Conflict("Nothing was changed: this settlement has been undone already.")
    settlement.undone_at = clock.now()
    booked = journal.booked(session, settlement.source)
    _post(session, settlement, "settlement_undone", {name: -net for name, net in booked.items()})
    record_action(session, admin, "settlement.undo", settlement.reference, reason)
    return f"The settlement of {settlement.money} with {title_of(settlement.gateway)} is reversed."


def _require_settling(told: BankSettlement) -> None:
    if told.gateway != accounts.LEGACY:
        require_currency(told.gateway, told.currency, field="gateway")


def _require_external(settlement: BankSettlement, field: str) -> None:
    if settlement.is_internal:
        raise UserError(
            "%(gateway)s pays straight into the bank, so its settlements have no lines. Match this "
            "line to its payment. To move what you confirmed to the bank's figure, use Cash.",
            field=field,
            gateway=GATEWAYS[settlement.gateway].title,
        )


def _nearest_first(
    session: Session, told: BankSettlement, chosen: ColumnElement[bool]
) -> Sequence[BankSettlement]:
    query = select(BankSettlement).where(NOT_UNDONE, BankSettlement.gateway == told.gateway, chosen)
    found = session.scalars(for_update(query.order_by(BankSettlement.id)))
    return sorted(found, key=lambda each: abs(each.day - told.day))


def _book(session: Session, admin: User, told: BankSettlement) -> BankSettlement:
    names = ("idempotency_key", "gateway", "currency", "day", "amount_minor", "fee_minor")
    first = upsert(session, BankSettlement).values({name: getattr(told, name) for name in names})
    is_new = session.scalar(first.on_conflict_do_nothing().returning(BankSettlement.id))
    settlement = lock(
        session, BankSettlement, BankSettlement.idempotency_key == told.idempotency_key
    )
    if is_new:
        debits = {
            accounts.BANK: told.amount_minor,
            accounts.PLATFORM_COSTS: told.fee_minor,
            accounts.cash(told.gateway): -told.amount_minor - told.fee_minor,
        }
        _post(session, settlement, "settlement", debits)
        _log(session, admin, settlement, "record")
    return settlement


def _post(
    session: Session, settlement: BankSettlement, kind: str, debits: Mapping[str, int]
) -> None:
    entry_key = journal.EntryKey(settlement.source, settlement.reference, kind)
    journal.post(session, entry_key, settlement.currency, debits)


def _log(session: Session, admin: User, settlement: BankSettlement, verb: str) -> None:
    amount = format_money(settlement.amount_minor, settlement.currency)
    note = f"{title_of(settlement.gateway)}: {amount}"
    record_action(session, admin, f"settlement.{verb}", settlement.reference, note)


def _fee(settlement: BankSettlement) -> str:
    return format_money(settlement.fee_minor, settlement.currency)
