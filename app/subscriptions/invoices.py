"""Invoices, and the calendar month that each paid one gives."""

from collections.abc import Sequence

from dateutil.relativedelta import relativedelta
from sqlalchemy import Row, func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.database import lock, upsert
from app.core.policy import TIMEZONE, load_policy
from app.payments.models import Payment
from app.subscriptions.models import Invoice, Subscription


def lock_subscription(session: Session, creator_id: int) -> Subscription:
    blank = upsert(session, Subscription).values(creator_id=creator_id)
    session.execute(blank.on_conflict_do_nothing())
    return lock(session, Subscription, Subscription.creator_id == creator_id)


def open_invoice(session: Session, creator_id: int, price_minor: int, currency: str) -> Invoice:
    """The unpaid invoice at this price, issued now if need be. Lock the subscription first."""
    own = Invoice.creator_id == creator_id
    unpaid = select(Invoice).where(
        own, Invoice.paid_at.is_(None), Invoice.price_minor == price_minor
    )
    if invoice := session.scalar(unpaid):
        return invoice
    number = (session.scalar(select(func.max(Invoice.number)).where(own)) or 0) + 1
    invoice = Invoice(
        creator_id=creator_id, number=number, price_minor=price_minor, currency=currency
    )
    session.add(invoice)
    session.flush()
    return invoice


def add_month(session: Session, subscription: Subscription, invoice: Invoice) -> None:
    """From now, or from the end of the current period if that is later."""
    now = clock.now()
    anchor, start = subscription.anchor_at, subscription.paid_until
    if not anchor or not start or start < now:
        anchor, start, subscription.months = now, now, 0
    subscription.anchor_at = anchor
    subscription.months += 1
    local_anchor = anchor.astimezone(load_policy(session)[TIMEZONE])
    subscription.paid_until = local_anchor + relativedelta(months=subscription.months)
    invoice.paid_at, invoice.period_start, invoice.period_end = now, start, subscription.paid_until


def grant_free_months(session: Session, creator: Creator, months: int) -> None:
    subscription = lock_subscription(session, creator.id)
    for _ in range(months):
        add_month(session, subscription, open_invoice(session, creator.id, 0, creator.currency))


def paid_invoices(session: Session, creator: Creator) -> Sequence[Row[Invoice, str]]:
    query = select(Invoice, Payment.reference).outerjoin(Payment, Invoice.payment_id == Payment.id)
    query = query.where(Invoice.creator_id == creator.id, Invoice.paid_at.is_not(None))
    return session.execute(query.order_by(Invoice.number.desc())).all()
