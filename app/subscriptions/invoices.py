"""Invoices, and the calendar month that each paid one gives."""

from collections.abc import Sequence
from datetime import datetime

from dateutil.relativedelta import relativedelta
from sqlalchemy import Row, func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.database import lock, upsert
from app.core.policy import TIMEZONE, load_policy
from app.payments.models import Charge, Payment
from app.subscriptions.models import Invoice, Subscription

IN_FORCE = Invoice.paid_at.is_not(None) & Invoice.revoked_at.is_(None)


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
    subscription.paid_until = _months_after(session, anchor, subscription.months)
    invoice.paid_at, invoice.period_start, invoice.period_end = now, start, subscription.paid_until


def take_month_back(session: Session, subscription: Subscription, charge: Charge) -> None:
    """The current run's other months close up. A month of an earlier run is simply over."""
    query = select(Invoice).where(Invoice.creator_id == subscription.creator_id, IN_FORCE)
    invoices = session.scalars(query.order_by(Invoice.period_start)).all()
    revoked = next((invoice for invoice in invoices if invoice.charge_id == charge.id), None)
    if not revoked or not (anchor := subscription.anchor_at):
        return
    revoked.revoked_at = clock.now()
    kept = [invoice for invoice in invoices if invoice is not revoked]
    run = [invoice for invoice in kept if invoice.period_start and invoice.period_start >= anchor]
    for months, invoice in enumerate(run):
        invoice.period_start = _months_after(session, anchor, months)
        invoice.period_end = _months_after(session, anchor, months + 1)
    subscription.months = len(run)
    subscription.paid_until = kept[-1].period_end if kept else None


def _months_after(session: Session, anchor: datetime, months: int) -> datetime:
    return anchor.astimezone(load_policy(session)[TIMEZONE]) + relativedelta(months=months)


def grant_free_months(session: Session, creator: Creator, months: int) -> None:
    subscription = lock_subscription(session, creator.id)
    for _ in range(months):
        add_month(session, subscription, open_invoice(session, creator.id, 0, creator.currency))


def paid_invoices(session: Session, creator: Creator) -> Sequence[Row[Invoice, str]]:
    query = select(Invoice, Payment.reference).outerjoin_from(Invoice, Charge).outerjoin(Payment)
    query = query.where(Invoice.creator_id == creator.id, Invoice.paid_at.is_not(None))
    return session.execute(query.order_by(Invoice.number.desc())).all()
