"""Many manual payouts at once, as a file for a bank's or wallet's bulk upload."""

from collections.abc import Iterator, Sequence

from sqlalchemy import ColumnElement, Row, Select, exists, func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.core import clock
from app.core.database import total
from app.core.errors import Conflict
from app.core.ids import idempotency_key
from app.core.money import to_major
from app.core.spreadsheet import Checked, csv_lines
from app.ledger.models import Balance
from app.payouts import desk
from app.payouts.models import Batch, Destination, Withdrawal
from app.payouts.models import WithdrawalStatus as Status
from app.payouts.withdrawals import withdrawals

ROWS_MAX = 500
COLUMNS = (
    "reference",
    "method",
    "account",
    "bank_code",
    "key_type",
    "account_name",
    "amount",
    "currency",
)


def _ready_for(admin: User) -> ColumnElement[bool]:
    """The query must join the destination."""
    barred = (Creator.user_id == admin.id) | Creator.suspended_at.is_not(None)
    own_or_suspended = exists().where(Creator.id == Withdrawal.creator_id, barred)
    payable = Destination.payable_from.is_(None) | (Destination.payable_from <= clock.now())
    in_debt = exists().where(Balance.creator_id == Withdrawal.creator_id, Balance.debt_minor > 0)
    return (Withdrawal.status == Status.APPROVED) & payable & ~own_or_suspended & ~in_debt


def ready(session: Session, admin: User) -> Sequence[Row[str, str, int, int]]:
    """What could be exported: currency, method, how many and how much."""
    keys = (Withdrawal.currency, Destination.kind)
    query = select(*keys, func.count(), total(Withdrawal.amount_minor)).join(Withdrawal.destination)
    return session.execute(query.where(_ready_for(admin)).group_by(*keys).order_by(*keys)).all()


def export(session: Session, admin: User, currency: str, kind: str, token: str | None) -> Batch:
    """Takes the rows, so that nobody else can pay or reject them."""
    query = select(Withdrawal).join(Withdrawal.destination).where(_ready_for(admin))
    rows = _locked(session, query.where(Withdrawal.currency == currency, Destination.kind == kind))
    key = idempotency_key(token, admin.id, currency, kind)
    if repeated := session.scalar(select(Batch).where(Batch.idempotency_key == key)):
        return repeated
    if not rows:
        raise Conflict("No approved payout of that kind is left for you to take.")
    batch = Batch(idempotency_key=key, currency=currency, kind=kind)
    session.add(batch)
    session.flush()
    for withdrawal in rows:
        desk.take(session, admin, withdrawal)
        withdrawal.batch_id = batch.id
    return batch


def complete(session: Session, admin: User, batch: Batch, bank_reference: str) -> None:
    """Every row that this admin still has to finish."""
    unfinished = (Withdrawal.status == Status.SENDING) & (Withdrawal.taken_by_id == admin.id)
    rows = _locked(session, select(Withdrawal).where(Withdrawal.batch_id == batch.id, unfinished))
    if not rows:
        raise Conflict("Nothing in this batch is left for you to finish.")
    for withdrawal in rows:
        desk.complete(session, admin, withdrawal, bank_reference)


def _locked(session: Session, query: Select[Withdrawal]) -> list[Withdrawal]:
    """Sorted by creator, so that two batches lock the balances in the same order."""
    query = query.order_by(Withdrawal.id).limit(ROWS_MAX)
    rows = session.scalars(query.with_for_update(of=Withdrawal, key_share=True))
    return sorted(rows, key=lambda withdrawal: withdrawal.creator_id)


def rows_of(session: Session, batch: Batch) -> Sequence[Withdrawal]:
    query = withdrawals().where(Withdrawal.batch_id == batch.id)
    return session.scalars(query.order_by(Withdrawal.id)).all()


def csv_of(session: Session, batch: Batch) -> Iterator[str]:
    """Always the same, whatever has become of the rows since."""
    return csv_lines(COLUMNS, [_line(withdrawal) for withdrawal in rows_of(session, batch)])


def _line(withdrawal: Withdrawal) -> Sequence[object]:
    to = withdrawal.destination
    account = Checked(to.account) if to.key_type == "phone" else to.account  # It starts with +.
    money = (to_major(withdrawal.amount_minor), withdrawal.currency)
    name = to.verified_name or to.account_name
    return withdrawal.reference, to.kind, account, to.bank_code, to.key_type, name, *money
