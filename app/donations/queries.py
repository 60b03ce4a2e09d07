"""Donations as others may see them. What a donor hid is left in the database by the query."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, SQLColumnExpression, case, null, select
from sqlalchemy.orm import Session

from app.core.ids import as_reference
from app.core.money import to_major
from app.core.spreadsheet import csv_lines
from app.donations.models import CreditedDonation, DonationDetails
from app.donations.purpose import DONATION
from app.payments.models import Charge, Payer, Payment

ROWS_PER_FETCH = 1000
CSV_COLUMNS = (
    *("date", "reference", "status", "donor", "email", "monthly", "message", "currency"),
    *("amount", "refunded", "net", "platform_fee", "gateway_fee", "private_message", "timezone"),
)

ITS_DONATION = (Payment.purpose == DONATION.name) & (Payment.entity_id == DonationDetails.id)
DONOR = case((DonationDetails.anonymous, null()), else_=Payer.name).label("donor")
DONOR_EMAIL = case((DonationDetails.anonymous, null()), else_=Payer.email).label("donor_email")
STANDS = CreditedDonation.remaining_minor > 0
KEPT_FIGURES = (
    CreditedDonation.gross_minor,
    CreditedDonation.remaining_minor,
    CreditedDonation.platform_fee_minor,
    CreditedDonation.net_minor,
)

Amount = SQLColumnExpression[int]


def breakdown(
    gross: Amount, remaining: Amount, platform_fee: Amount, net: Amount
) -> list[ColumnElement[int]]:
    """Gross − refunded − fees = net. As on the statement, the fees are what the creator bears."""
    return [
        gross.label("gross_minor"),
        (gross - remaining).label("refunded_minor"),
        platform_fee.label("platform_fee_minor"),
        (remaining - platform_fee - net).label("gateway_fee_minor"),
        net.label("net_minor"),
    ]


def _unless(withheld: Any, column: Any) -> ColumnElement[Any]:
    return case((withheld, null()), else_=column)


def _credited(creator_id: int | ColumnElement[int], *columns: Any) -> Select[*tuple[Any, ...]]:
    query = (
        select(CreditedDonation.id, *columns)
        .join(DonationDetails)
        .join(Charge)
        .join(Payment)
        .join(Payer)
    )
    return query.where(CreditedDonation.creator_id == creator_id)


def received_by(creator_id: int) -> Select[*tuple[Any, ...]]:
    """For the creator. Page it by `CreditedDonation.id`."""
    return _credited(
        creator_id,
        Payment.reference,
        Payment.status,
        Charge.currency,
        Charge.paid_at,
        DONOR,
        DONOR_EMAIL,
        DonationDetails.monthly,
        DonationDetails.message,
        DonationDetails.private_message,
        DonationDetails.reply,
        DonationDetails.hidden,
        DonationDetails.hide_amount,
        *breakdown(*KEPT_FIGURES),
    ).where(Charge.booking.is_not(None))


def shown_in_public(creator_id: int | ColumnElement[int]) -> Select[*tuple[Any, ...]]:
    """For the wall and the overlay."""
    unpublished = DonationDetails.hidden | DonationDetails.private_message
    return _credited(
        creator_id,
        _unless(DonationDetails.hidden, DONOR).label("donor"),
        _unless(unpublished, DonationDetails.message).label("message"),
        _unless(unpublished, DonationDetails.reply).label("reply"),
        _unless(DonationDetails.hide_amount, CreditedDonation.remaining_minor).label(
            "amount_minor"
        ),
    ).where(STANDS)


def mentioning(typed: str) -> ColumnElement[bool]:
    texts = (DONOR, DONOR_EMAIL, DonationDetails.message)
    found = Payment.reference == (as_reference(typed) or "")
    for text in texts:
        found |= text.icontains(typed, autoescape=True)
    return found


def csv_of(session: Session, received: Select[*tuple[Any, ...]], zone: tzinfo) -> Iterator[str]:
    rows = session.execute(
        received.order_by(CreditedDonation.id).execution_options(yield_per=ROWS_PER_FETCH)
    )
    return csv_lines(CSV_COLUMNS, (_line(row, zone) for row in rows))


def _line(row: Row[*tuple[Any, ...]], zone: tzinfo) -> Sequence[object]:
    fees = (row.platform_fee_minor, row.gateway_fee_minor)
    amounts = (row.gross_minor, row.refunded_minor, row.net_minor, *fees)
    return (
        row.paid_at.astimezone(zone),
        *(row.reference, row.status, row.donor, row.donor_email),
        "yes" if row.monthly else "no",
        *(row.message, row.currency),
        *(to_major(amount_minor, row.currency) for amount_minor in amounts),
        "yes" if row.private_message else "no",
        str(zone),
    )
