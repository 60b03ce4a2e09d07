"""Stores the people and their subscriptions. Nothing here sends email or commits."""

from datetime import datetime

from dateutil.relativedelta import relativedelta
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action
from app.accounts.logins import find_user
from app.accounts.models import Creator, User
from app.core import clock
from app.importer.conflicts import ADMIN_IMPORTED
from app.importer.old_site import OldAdmin, OldCreator
from app.ledger import accounts, journal
from app.payouts.models import Adjustment
from app.renewals.lifecycle import fall_due
from app.subscriptions.invoices import IN_FORCE, lock_subscription
from app.subscriptions.lifecycle import NOTICES
from app.subscriptions.models import Invoice

NO_PASSWORD = ""  # Not a hash, so no password matches it.


def store_creator(session: Session, person: OldCreator) -> Creator:
    if person.creator_id:
        creator = session.get_one(Creator, person.creator_id)
    else:
        creator = Creator(
            user_id=person.user_id or _new_user(session, person.email, person.created_at).id,
            handle=person.handle,
            name=person.name or person.handle,
            currency=person.currency,
            created_at=person.created_at,
        )
        session.add(creator)
        session.flush()
    if person.is_new:
        reason = "The balance that the old site showed"
        session.add(
            Adjustment(idempotency_key=person.row.key, creator_id=creator.id, reason=reason)
        )
    return creator


def store_admin(session: Session, admin: OldAdmin) -> None:
    user = find_user(session, admin.email) or _new_user(session, admin.email, admin.created_at)
    user.is_admin = True
    record_action(session, user, ADMIN_IMPORTED, admin.row.key, "An admin of the old site")


def _new_user(session: Session, email: str, created_at: datetime) -> User:
    user = User(email=email, password_hash=NO_PASSWORD, created_at=created_at)
    session.add(user)
    session.flush()
    return user


def post_difference(session: Session, person: OldCreator, creator: Creator) -> None:
    """Once, in whichever run the map first asks for it."""
    own = select(Adjustment).where(Adjustment.idempotency_key == person.row.key)
    adjustment = session.scalars(own).one()
    if journal.entries_for(session, adjustment.reference):
        return
    balance = journal.lock_balance(session, creator.id, creator.currency)
    change_minor = person.adjustment_minor
    debits = {
        accounts.PLATFORM_ADJUSTMENTS: change_minor,
        **journal.charging(balance, -change_minor),
    }
    source = f"adjustment:{adjustment.id}"
    entry_key = journal.EntryKey(source, adjustment.reference, "adjustment", at=clock.now())
    journal.post(session, entry_key, creator.currency, debits, balance)


def new_invoice(session: Session, creator: Creator, start: datetime, end: datetime) -> Invoice:
    lock_subscription(session, creator.id)
    last = session.scalar(select(func.max(Invoice.number)).where(Invoice.creator_id == creator.id))
    invoice = Invoice(
        creator_id=creator.id,
        number=(last or 0) + 1,
        price_minor=0,
        currency=creator.currency,
        created_at=min(start, clock.now()),
        paid_at=min(start, clock.now()),
        period_start=start,
        period_end=end,
    )
    session.add(invoice)
    session.flush()
    return invoice


def store_subscription(session: Session, creator: Creator, paid_until: datetime | None) -> None:
    """Makes the subscription follow from the invoices, with one more if they end too soon."""
    in_force = select(func.max(Invoice.period_end)).where(
        Invoice.creator_id == creator.id, IN_FORCE
    )
    end, now = session.scalar(in_force), clock.now()
    if paid_until and (not end or end < paid_until):
        start = end or min(now, paid_until - relativedelta(months=1))
        end = new_invoice(session, creator, start, paid_until).period_end
    if not end or (subscription := lock_subscription(session, creator.id)).paid_until == end:
        return
    subscription.anchor_at, subscription.months, subscription.paid_until = end, 0, end
    subscription.status = "active" if end > now else "inactive"
    renewal = subscription.renewal
    fall_due(renewal, end)
    # Notices whose time has passed were the old site's to send.
    renewal.notices = sum(end + offset <= now for offset in NOTICES)
    renewal.next_step_at = now if end > now else None
