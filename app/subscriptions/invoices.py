"""Invoices, and the calendar month that each paid one gives."""

from collections.abc import Sequence

from sqlalchemy import Row, func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.db.base import lock
from app.gateways.reports import ChargeStatus
from app.payments.intents import Intent, intent_of
from app.payments.models import Charge, Payment
from app.renewals.lifecycle import fall_due, lock_renewal, months_after
from app.renewals.models import Renewal
from app.subscriptions.models import Invoice, Subscription

IN_FORCE = Invoice.paid_at.is_not(None) & Invoice.revoked_at.is_(None)


def lock_subscription(session: Session, creator_id: int) -> Subscription:
    """By its renewal's lock, which is the one that the job takes."""
    own = select(Subscription).where(Subscription.creator_id == creator_id)
    if not session.scalar(own):
        lock(session, Creator, Creator.id == creator_id)  # So that only one is made.
    if not (subscription := session.scalar(own)):
        renewal = Renewal(purpose="subscription", creator_id=creator_id)
        session.add(subscription := Subscription(creator_id=creator_id, renewal=renewal))
        session.flush()
    renewal = lock_renewal(session, subscription.renewal_id)
    session.refresh(subscription)
    subscription.renewal = renewal
    return subscription


def renewal_of(session: Session, creator: Creator) -> Renewal | None:
    query = select(Renewal).join(Subscription).where(Subscription.creator_id == creator.id)
    return session.scalar(query)


def unpaid_invoice(session: Session, creator_id: int) -> Invoice | None:
    own = select(Invoice).where(Invoice.creator_id == creator_id)
    return session.scalar(own.where(Invoice.paid_at.is_(None)))


def next_month_of(session: Session, creator: Creator) -> Intent:
    """The attempts at the unpaid invoice."""
    invoice = unpaid_invoice(session, creator.id)
    return intent_of(session, invoice.intent) if invoice else Intent()


def open_invoice(session: Session, creator_id: int, price_minor: int, currency: str) -> Invoice:
    """The one unpaid invoice, now at this price. Lock the subscription first."""
    if invoice := unpaid_invoice(session, creator_id):
        invoice.price_minor = price_minor
        return invoice
    number = _last_number(session, creator_id) + 1
    invoice = Invoice(
        creator_id=creator_id, number=number, price_minor=price_minor, currency=currency
    )
    session.add(invoice)
    session.flush()
    return invoice


def _last_number(session: Session, creator_id: int) -> int:
    own = Invoice.creator_id == creator_id
    return session.scalar(select(func.max(Invoice.number)).where(own)) or 0


def add_month(session: Session, subscription: Subscription, invoice: Invoice) -> None:
    """From now, or from the end of the current period if that is later."""
    now = clock.now()
    anchor, start = subscription.anchor_at, subscription.paid_until
    if not anchor or not start or start < now:
        anchor, start, subscription.months = now, now, 0
    subscription.anchor_at = anchor
    subscription.months += 1
    subscription.paid_until = months_after(session, anchor, subscription.months)
    invoice.paid_at, invoice.period_start, invoice.period_end = now, start, subscription.paid_until
    subscription.status = "active"
    fall_due(subscription.renewal, subscription.paid_until)


def take_month_back(session: Session, subscription: Subscription, charge: Charge) -> bool:
    """False if that was done before. The run's other months close up; an earlier run is over."""
    query = select(Invoice).where(Invoice.creator_id == subscription.creator_id, IN_FORCE)
    invoices = session.scalars(query.order_by(Invoice.period_start)).all()
    revoked = next((invoice for invoice in invoices if invoice.charge_id == charge.id), None)
    if not revoked or not (anchor := subscription.anchor_at):
        return False
    revoked.revoked_at = clock.now()
    kept = [invoice for invoice in invoices if invoice is not revoked]
    run = [invoice for invoice in kept if invoice.period_start and invoice.period_start >= anchor]
    for months, invoice in enumerate(run):
        invoice.period_start = months_after(session, anchor, months)
        invoice.period_end = months_after(session, anchor, months + 1)
    subscription.months = len(run)
    ends = [invoice.period_end for invoice in kept if invoice.period_end]
    subscription.paid_until = max(ends, default=None)  # Imported periods can overlap.
    fall_due(subscription.renewal, subscription.paid_until or clock.now())
    return True


def restore_month(session: Session, creator_id: int, charge: Charge) -> None:
    """If its month was taken back for a refund that has since been undone, it buys one anew."""
    revoked = select(Invoice).where(Invoice.charge_id == charge.id, Invoice.revoked_at.is_not(None))
    if invoice := session.scalar(revoked):
        subscription, invoice.revoked_at = lock_subscription(session, creator_id), None
        add_month(session, subscription, invoice)


def grant_free_months(session: Session, creator: Creator, months: int) -> None:
    """The first takes the place of an unpaid invoice, if there is one."""
    subscription = lock_subscription(session, creator.id)
    if not months:
        return
    add_month(session, subscription, open_invoice(session, creator.id, 0, creator.currency))
    last = _last_number(session, creator.id)
    for number in range(last + 1, last + months):
        free = Invoice(
            creator_id=creator.id, number=number, price_minor=0, currency=creator.currency
        )
        add_month(session, subscription, free)
        session.add(free)


def invoices_of(session: Session, creator: Creator) -> Sequence[Row[Invoice, str, ChargeStatus]]:
    query = select(Invoice, Payment.reference, Charge.status).outerjoin_from(Invoice, Charge)
    query = query.outerjoin(Payment).where(Invoice.creator_id == creator.id)
    return session.execute(query.order_by(Invoice.number.desc())).all()
