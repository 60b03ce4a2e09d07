"""CSV exports. They stream, so their size does not depend on memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    ScalarSelect,
    Select,
    SQLColumnExpression,
    case,
    func,
    literal,
    select,
)
from sqlalchemy.orm import Session, aliased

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
from app.payments.models import Booking, Charge, Payer, Payment
from app.payouts.models import PayoutMethod, Withdrawal

ROWS_PER_FETCH = 1000
CREATOR = Creator.handle.label("creator")


@dataclass(frozen=True)
class Export:
    query: Select[*tuple[Any, ...]]
    dated_by: SQLColumnExpression[datetime] | None
    in_major_units: bool = True  # Then `amount_minor` is written as `amount`, and so on.


def _first_charge(
    where: Callable[[type[Charge]], ColumnElement[bool]],
) -> ScalarSelect[int]:
    """The payment's first such charge. One that was credited comes before any other."""
    each = aliased(Charge)
    query = select(each.id).where(each.payment_id == Payment.id, where(each))
    query = query.order_by(each.booking != Booking.CREDITED, each.id)
    return query.limit(1).correlate(Payment).scalar_subquery()


def _in_suspense(charge: type[Charge]) -> ColumnElement[bool]:
    return (charge.booking == Booking.SUSPENSE) & (charge.amount_minor > charge.reversed_minor)


def _if_credited(amount: SQLColumnExpression[int]) -> ColumnElement[int]:
    return case((Charge.booking == Booking.CREDITED, amount))


def _payments(*columns: Any) -> Select[*tuple[Any, ...]]:
    """With the charge that was credited, or else the first that went to review."""
    is_in_currency = Charge.currency == Payment.currency
    waiting, each = aliased(Charge), aliased(Charge)
    in_review = select(func.sum(each.amount_minor - each.reversed_minor).cast(BigInteger)).where(
        each.payment_id == Payment.id, each.currency == waiting.currency, _in_suspense(each)
    )
    query = select(
        Payment.reference,
        CREATOR,
        Payment.status,
        Payment.currency,
        Payment.amount_minor,
        case((is_in_currency, Charge.amount_minor)).label("received_minor"),
        Payment.refunded_minor,
        *columns,
        case((is_in_currency, Charge.gateway_fee_minor)).label("gateway_fee_minor"),
        Payment.gateway,
        Charge.gateway_id,
        Payment.created_at,
        func.coalesce(Payment.paid_at, Charge.paid_at).label("paid_at"),
        Payment.checkout_id,
        in_review.correlate_except(each).scalar_subquery().label("in_review_minor"),
        waiting.currency.label("in_review_currency"),
    )
    booked = _first_charge(lambda charge: charge.booking.is_not(None))
    query = query.outerjoin_from(Payment, Creator).outerjoin(Charge, Charge.id == booked)
    return query.outerjoin(waiting, waiting.id == _first_charge(_in_suspense)).order_by(Payment.id)


EXPORTS = {
    "payments": Export(_payments(Payment.purpose), Payment.created_at),
    "donations": Export(
        _payments(
            case((DonationDetails.anonymous, "Anonymous"), else_=Payer.name).label("donor"),
            DonationDetails.message,
            _if_credited(Charge.net_minor).label("net_minor"),
            _if_credited(Charge.platform_share_minor).label("platform_fee_minor"),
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
        query = query.add_columns(literal(str(zone)).label("timezone"))
    elif days != DateRange():
        raise UserError("This export shows the present, so it takes no dates.")
    result = session.execute(query.execution_options(yield_per=ROWS_PER_FETCH))
    columns = list(result.keys())
    header = [name.removesuffix("_minor") if export.in_major_units else name for name in columns]
    # An amount is in the row's currency, unless it has a column of its own for that.
    currency_columns = [
        None if title == name else own if (own := f"{title}_currency") in columns else "currency"
        for title, name in zip(header, columns, strict=True)
    ]
    rows = (
        [
            _cell(value, column and getattr(row, column), zone)
            for value, column in zip(row, currency_columns, strict=True)
        ]
        for row in result
    )
    return csv_lines(header, rows)


def _cell(value: object, currency: str | None, zone: tzinfo) -> object:
    if isinstance(value, datetime):
        return value.astimezone(zone)
    return to_major(value, currency) if currency and isinstance(value, int) else value
