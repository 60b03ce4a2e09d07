"""Many manual payouts at once, as a file for a bank's or wallet's bulk upload."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from sqlalchemy import ColumnElement, Row, Select, func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.core import pauses
from app.core.db.base import for_update, total
from app.core.errors import Conflict
from app.core.ids import idempotency_key
from app.core.money import to_major
from app.core.spreadsheet import Checked, csv_lines
from app.payouts import admin as payout_admin
from app.payouts.blockers import PayoutBlocked, blocker, why_blocked
from app.payouts.models import Batch, PayoutMethod, Withdrawal, WithdrawalEvent
from app.payouts.models import WithdrawalStatus as Status
from app.payouts.withdrawals import UNDONE, withdrawals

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
    own = Withdrawal.creator.has(Creator.user_id == admin.id)
    return (Withdrawal.status == Status.APPROVED) & ~own & blocker().is_(None)


def ready(session: Session, admin: User) -> Sequence[Row[str, str, int, int]]:
    """What could be exported: currency, method, how many and how much."""
    keys = (Withdrawal.currency, PayoutMethod.kind)
    query = select(*keys, func.count(), total(Withdrawal.amount_minor))
    query = query.join(Withdrawal.payout_method).where(_ready_for(admin))
    return session.execute(query.group_by(*keys).order_by(*keys)).all()


def count_blocked(session: Session) -> int:
    """The approved payouts that an export would leave out."""
    blocked = (Withdrawal.status == Status.APPROVED) & blocker().is_not(None)
    return session.execute(select(func.count(Withdrawal.id)).where(blocked)).scalar_one()


def export(session: Session, admin: User, currency: str, kind: str, token: str | None) -> Batch:
    """Takes the rows, so that nobody else can pay or reject them."""
    query = select(Withdrawal).join(Withdrawal.payout_method).where(_ready_for(admin))
    query = query.where(Withdrawal.currency == currency, PayoutMethod.kind == kind)
    payees = _lock_creators(session, query)
    rows = _locked(session, query.where(Withdrawal.creator_id.in_(payees)))
    key = idempotency_key(token, admin.id, currency, kind)
    if repeated := session.scalar(select(Batch).where(Batch.idempotency_key == key)):
        return repeated
    taken = []
    for withdrawal in rows:
        with suppress(PayoutBlocked):  # Since the query above, which did not lock the balance.
            payout_admin.take(session, admin, withdrawal)
            taken.append(withdrawal)
    if not taken and (pause := pauses.of_payouts(session)):
        raise Conflict("Nothing was taken: payouts are paused. %(reason)s", reason=pause.reason)
    if not taken:
        raise Conflict("No approved payout of that kind is left for you to take.")
    batch = Batch(idempotency_key=key, currency=currency, kind=kind)
    session.add(batch)
    session.flush()
    for withdrawal in taken:
        withdrawal.batch_id = batch.id
    return batch


def complete(session: Session, admin: User, batch: Batch, bank_reference: str) -> list[Withdrawal]:
    """Every row that this admin still has to finish."""
    unfinished = (Withdrawal.status == Status.SENDING) & (Withdrawal.taken_by_id == admin.id)
    rows = _locked(session, select(Withdrawal).where(Withdrawal.batch_id == batch.id, unfinished))
    if not rows:
        raise Conflict("Nothing in this batch is left for you to finish.")
    for withdrawal in rows:
        payout_admin.complete(session, admin, withdrawal, bank_reference)
    return rows


def _lock_creators(session: Session, query: Select[Withdrawal]) -> Sequence[int]:
    """All of them before any withdrawal, which is the order that everything else locks in."""
    theirs = query.with_only_columns(Withdrawal.creator_id).order_by(Withdrawal.id).limit(ROWS_MAX)
    creators = select(Creator.id).where(Creator.id.in_(theirs)).order_by(Creator.id)
    return session.scalars(for_update(creators)).all()


def _locked(session: Session, query: Select[Withdrawal]) -> list[Withdrawal]:
    """Sorted by creator, so that two batches lock the balances in the same order."""
    query = query.order_by(Withdrawal.id).limit(ROWS_MAX)
    rows = session.scalars(for_update(query, of=Withdrawal))
    return sorted(rows, key=lambda withdrawal: withdrawal.creator_id)


def rows_of(session: Session, batch: Batch) -> Sequence[Withdrawal]:
    query = withdrawals().where(Withdrawal.batch_id == batch.id)
    return session.scalars(query.order_by(Withdrawal.id)).all()


def blocked_rows(session: Session, batch: Batch) -> Mapping[Withdrawal, PayoutBlocked]:
    query = select(Withdrawal).where(Withdrawal.batch_id == batch.id, blocker().is_not(None))
    rows = session.scalars(query.order_by(Withdrawal.id)).all()
    return {row: blocked for row in rows if (blocked := why_blocked(session, row))}


def was_reopened(session: Session, batch: Batch) -> bool:
    undone = select(WithdrawalEvent.id).join(Withdrawal).where(WithdrawalEvent.kind == UNDONE)
    unfinished = (Withdrawal.batch_id == batch.id) & (Withdrawal.status == Status.SENDING)
    return bool(session.scalar(undone.where(unfinished).limit(1)))


def csv_of(session: Session, batch: Batch) -> Iterator[str]:
    """The rows that are still to be paid. Once none is, all of them, as a record.

    A blocked row is not simply left out: completing the batch would then record it as paid.
    """
    for row, blocked in blocked_rows(session, batch).items():
        raise Conflict(
            "The file holds payout %(reference)s. %(why)s Record on its page what became of it, "
            "before you download any other.",
            reference=row.reference,
            why=blocked,
        )
    rows = rows_of(session, batch)
    unfinished = [row for row in rows if row.status == Status.SENDING]
    return csv_lines(COLUMNS, [_line(row) for row in unfinished or rows])


def _line(withdrawal: Withdrawal) -> Sequence[object]:
    to = withdrawal.payout_method
    account = Checked(to.account) if to.key_type == "phone" else to.account  # It starts with +.
    money = (to_major(withdrawal.amount_minor, withdrawal.currency), withdrawal.currency)
    name = to.verified_name or to.account_name
    return withdrawal.reference, to.kind, account, to.bank_code, to.key_type, name, *money
