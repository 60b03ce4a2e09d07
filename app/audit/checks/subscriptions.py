"""Subscriptions agree with their invoices and the charges that paid them."""

from sqlalchemy import func, select

from app.audit.checks import Offenders, finding
from app.payments.models import CREDITS, Charge, Payment
from app.subscriptions.invoices import IN_FORCE
from app.subscriptions.models import Invoice, Subscription
from app.subscriptions.purpose import SUBSCRIPTION


@finding("creator {} is not paid until the end of their last invoice")
def paid_until_follows_from_the_invoices() -> Offenders:
    last_end = select(func.max(Invoice.period_end)).where(
        Invoice.creator_id == Subscription.creator_id, IN_FORCE
    )
    differs = Subscription.paid_until.is_distinct_from(last_end.scalar_subquery())
    return select(Subscription.creator_id).where(differs)


@finding("payment {} has no invoice")
def each_subscription_charge_bought_one_month() -> Offenders:
    query = select(Payment.reference).join(Charge).outerjoin(Invoice)
    query = query.where(Payment.purpose == SUBSCRIPTION.name, Charge.booking.in_(CREDITS))
    return query.where(Invoice.id.is_(None))
