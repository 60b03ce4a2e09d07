"""CSV exports. They stream, so their size does not depend on memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from sqlalchemy import Select, SQLColumnExpression, case, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.days import DateRange
from app.core.errors import UserError
from app.core.money import to_major
from app.core.policy import TIMEZONE, load_policy
from app.core.spreadsheet import csv_lines
from app.donations.models import DonationDetails
from app.donations.queries import ITS_DONATION
from app.ledger.accounts import Bucket
from app.ledger.models import Balance, Entry, Posting
from app.payments.models import Charge, Payer, Payment
from app.payments.queries import CREDITED_CHARGE
from app.payouts.models import PayoutMethod, Withdrawal

ROWS_PER_FETCH = 1000
CREATOR = Creator.handle.label("creator")


@dataclass(frozen=True)
class Export:
    query: Select[*tuple[Any, ...]]
    dated_by: SQLColumnExpression[datetime] | None
    in_major_units: bool = True  # Then `amount_minor` is written as `amount`, and so on.


def _payments(*columns: Any) -> Select[*tuple[Any, ...]]:
    query = select(
        Payment.reference,
        CREATOR,
        Payment.status,
        Payment.currency,
        Payment.amount_minor,
        Charge.amount_minor.label("received_minor"),
        Payment.refunded_minor,
        *columns,
        Charge.gateway_fee_minor,
        Payment.gateway,
        Charge.gateway_id,
        Payment.created_at,
        Payment.paid_at,
        Payment.checkout_id,
    )
    query = query.outerjoin_from(Payment, Creator).outerjoin(Charge, CREDITED_CHARGE)
    return query.order_by(Payment.id)


EXPORTS = {
    "payments": Export(_payments(Payment.purpose), Payment.created_at),
    "donations": Export(
        _payments(
            case((DonationDetails.anonymous, "Anonymous"), else_=Payer.name).label("donor"),
            DonationDetails.message,
            Charge.net_minor,
            Charge.platform_share_minor.label("platform_fee_minor"),
        )
        .join(DonationDetails, ITS_DONATION)
        .join(Payer, Payment.payer_id == Payer.id)
        .where(Payment.started_at.is_not(None) | Payment.verified),
        Payment.created_at,
    ),
    "withdrawals": Export(
        select(
            Withdrawal.reference,
            CREATOR,
            Withdrawal.status,
            Withdrawal.currency,
            Withdrawal.amount_minor,
            PayoutMethod.kind.label("method"),
            Withdrawal.bank_reference,
            Withdrawal.reason,
            Withdrawal.created_at,
            Withdrawal.ended_at,
        )
        .join(Withdrawal.creator)
        .join(Withdrawal.payout_method)
        .order_by(Withdrawal.id),
        Withdrawal.created_at,
    ),
    "ledger": Export(
        select(
            Entry.id.label("entry"),
            Posting.account,
            Entry.currency,
            Posting.amount_minor,
            Entry.kind,
            Entry.reference,
            Entry.created_at,
        )
        .join_from(Entry, Posting)
        .order_by(Entry.id, Posting.id),
        Entry.created_at,
        in_major_units=False,
    ),
    "balances": Export(
        select(CREATOR, Balance.currency, *(getattr(Balance, part.column) for part in Bucket))
        .join_from(Balance, Creator)
        .order_by(Creator.handle),
        dated_by=None,
    ),
}


def export_lines(session: Session, kind: str, days: DateRange) -> Iterator[str]:
    export, zone = EXPORTS[kind], load_policy(session)[TIMEZONE]
    query = export.query
    if export.dated_by is not None:
        query = query.where(*days.contain(export.dated_by, zone))
    elif days != DateRange():
        raise UserError("This export shows the present, so it takes no dates.")
    result = session.execute(query.execution_options(yield_per=ROWS_PER_FETCH))
    columns = list(result.keys())
    header = [name.removesuffix("_minor") if export.in_major_units else name for name in columns]
    as_major = [title != name for title, name in zip(header, columns, strict=True)]
    rows = (
        [_cell(*cell, row.currency, zone) for cell in zip(row, as_major, strict=True)]
        for row in result
    )
    return csv_lines(header, rows)


def _cell(value: object, as_major: bool, currency: str, zone: tzinfo) -> object:
    if isinstance(value, datetime):
        return value.astimezone(zone)
    return to_major(value, currency) if as_major and isinstance(value, int) else value
