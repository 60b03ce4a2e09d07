"""Keeping, listing and resolving discrepancies."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass
from typing import Any

from sqlalchemy import Row, Select, SQLColumnExpression, func, select, update
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action
from app.accounts.models import Creator, User
from app.core import clock
from app.core.db.base import insert_if_new, lock
from app.core.errors import Conflict
from app.core.ids import digest
from app.payments.admin import corrections
from app.payments.admin.reverify import marked, require_uninvolved
from app.payments.context import Context
from app.payments.models import Charge, Payment
from app.reconciliation.models import (
    Discrepancy,
    DiscrepancyKind,
    ReconciliationRun,
    RunDiscrepancy,
)

OPEN = Discrepancy.resolved_at.is_(None)
SUMMARY_ROWS_MAX = 20


@dataclass(frozen=True)
class NewDiscrepancy:
    kind: DiscrepancyKind
    payment_id: int | None
    gateway_id: str | None
    currency: str | None
    ours_minor: int | None
    theirs_minor: int | None


def keep(
    session: Session,
    run: ReconciliationRun,
    discrepancy: NewDiscrepancy,
    *,
    mended: bool = False,
    only_in_file: bool = False,
    occurrence: object = None,
) -> Discrepancy:
    """What an admin has resolved stays resolved. Anything else is as this run found it."""
    key = digest(run.gateway, *astuple(discrepancy), occurrence)
    values = {
        "key": key,
        "gateway": run.gateway,
        "only_in_file": only_in_file,
        **asdict(discrepancy),
    }
    insert_if_new(session, Discrepancy, **values)
    item = lock(session, Discrepancy, Discrepancy.key == key)
    if not item.note:
        item.resolved_at = clock.now() if mended else None
    insert_if_new(session, RunDiscrepancy, run_id=run.id, item_id=item.id)
    return item


def discrepancies() -> Select[Discrepancy, str, str]:
    query = select(Discrepancy, Payment.reference, Creator.handle).outerjoin_from(
        Discrepancy, Payment
    )
    return query.outerjoin(Creator, Payment.creator_id == Creator.id)


def discrepancies_of(run: ReconciliationRun) -> Select[Discrepancy, str, str]:
    return (
        discrepancies()
        .join(RunDiscrepancy, RunDiscrepancy.item_id == Discrepancy.id)
        .where(RunDiscrepancy.run_id == run.id)
    )


def summary(session: Session, by: SQLColumnExpression[str]) -> Sequence[Row[*tuple[Any, ...]]]:
    """For each gateway or creator: how many are open, and how many there have been."""
    still_open = func.count().filter(OPEN)
    query = discrepancies().with_only_columns(by, still_open, func.count()).where(by.is_not(None))
    return session.execute(
        query.group_by(by).order_by(still_open.desc(), by).limit(SUMMARY_ROWS_MAX)
    ).all()


def resolve(session: Session, admin: User, item: Discrepancy, note: str) -> None:
    if payment := session.get(Payment, item.payment_id or 0):
        require_uninvolved(session, admin, payment)
    if lock(session, Discrepancy, Discrepancy.id == item.id).resolved_at:
        raise Conflict("Nothing was changed: this is resolved already.")
    item.resolved_at, item.note = clock.now(), note
    logged = marked(session, admin, payment, note) if payment else note
    record_action(session, admin, "difference.resolve", str(item.id), logged)


def void(
    session: Session,
    context: Context,
    admin: User,
    payment: Payment,
    reason: str,
    charge_id: str | None,
) -> Charge:
    """Voids the charge as `corrections.void` does, and closes the discrepancies about it."""
    charge = corrections.void(session, context, admin, payment, reason, charge_id)
    own = update(Discrepancy).where(OPEN, Discrepancy.payment_id == payment.id)
    own = own.where(Discrepancy.gateway_id == charge.id_at_gateway)
    session.execute(own.values(resolved_at=clock.now()))
    return charge
