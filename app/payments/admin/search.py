"""An admin's search for payments."""

from typing import Any

from sqlalchemy import Row, Select, select, union
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.accounts.registration import find_creator, named
from app.core.db.pagination import ResultPage, page_of, scan_page
from app.payments.models import Charge, Payer, Payment


def find_payments(
    session: Session, among: Select[Payment], typed: str | None, start: int | None
) -> ResultPage[Row[*tuple[Any, ...]]]:
    """An @handle, or a whole reference, id or email, is found by an index. Words are sifted for."""
    if not typed:
        return page_of(session, among, Payment.id, start)
    if typed.startswith("@") and (creator := find_creator(session, typed[1:])):
        return page_of(session, among.where(Payment.creator_id == creator.id), Payment.id, start)
    ids = {typed, typed.upper(), typed.lower()}
    exact = union(
        select(Payment.id).where(Payment.reference.in_(ids) | Payment.checkout_id.in_(ids)),
        select(Charge.payment_id).where(Charge.gateway_id.in_(ids) | Charge.secondary_id.in_(ids)),
        select(Payment.id).join(Payer).where(Payer.email == typed.lower()),
    )
    if session.scalar(exact.limit(1)):
        return page_of(session, among.where(Payment.id.in_(exact)), Payment.id, start)
    in_email, in_name = (
        text.icontains(typed, autoescape=True) for text in (Payer.email, Payer.name)
    )
    # As a value for each row, so that PostgreSQL does not begin by reading every payer.
    by_payer = select(in_email | in_name).where(Payer.id == Payment.payer_id).scalar_subquery()
    by_creator = Payment.creator_id.in_(select(Creator.id).where(named(typed)))
    return scan_page(session, among, Payment.id, start, by_creator | by_payer)
