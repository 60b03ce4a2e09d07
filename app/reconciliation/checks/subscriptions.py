from collections.abc import Iterator

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.payments.models import CREDITS, Charge, Payment
from app.subscriptions.invoices import IN_FORCE
from app.subscriptions.models import Invoice, Subscription


def paid_until_follows_from_the_invoices(session: Session) -> Iterator[str]:
    last_end = select(func.max(Invoice.period_end)).where(
        Invoice.creator_id == Subscription.creator_id, IN_FORCE
    )
    differs = Subscription.paid_until.is_distinct_from(last_end.scalar_subquery())
    for creator_id in session.scalars(select(Subscription.creator_id).where(differs)):
        yield f"creator {creator_id} is not paid until the end of their last invoice"


def each_subscription_charge_bought_one_month(session: Session) -> Iterator[str]:
    query = select(Payment.reference).join(Charge).outerjoin(Invoice)
    query = query.where(Payment.purpose == "subscription", Charge.booking.in_(CREDITS))
    for reference in session.scalars(query.where(Invoice.id.is_(None))):
        yield f"payment {reference} has no invoice"
