"""Removes a person, and keeps amounts, dates and references."""

import secrets
from collections.abc import Collection
from dataclasses import replace

from sqlalchemy import Text, cast, exists, func, literal, select, update
from sqlalchemy.orm import Session

from app.accounts.email_changes import cancel_pending, changes_of
from app.accounts.handles import free_old_handles
from app.accounts.logins import end_all_sessions
from app.accounts.models import Creator, User
from app.core.db.base import lock
from app.core.errors import Conflict
from app.core.smtp import NOBODY
from app.core.text import ERASED
from app.donations.models import DonationDetails, Supporter
from app.donations.queries import ITS_DONATION
from app.integrations.eligibility import remove_all
from app.ledger.journal import balance_of
from app.monitoring.alerts import Alert
from app.pages import edit
from app.payments.models import Payer, Payment
from app.payments.queries import lock_payment
from app.privacy import closing
from app.privacy.erasure_plan import ErasurePlan
from app.privacy.matches import Matches, strike
from app.privacy.person import Person
from app.renewals import lifecycle


def blocker(session: Session, person: Person) -> Conflict | None:
    creator, admins = person.creator, select(func.count()).where(User.is_admin)
    if person.user and person.user.is_admin and session.scalar(admins) == 1:
        return Conflict("This is the only admin. Make another before erasing this one.")
    if creator and any(balance_of(session, creator.id, creator.currency).parts().values()):
        return Conflict(
            "@%(handle)s cannot be erased while money is owed either way. "
            "Every part of their balance must be zero.",
            handle=creator.handle,
        )
    return None


def erase(session: Session, plan: ErasurePlan, ticks: Collection[str] = ()) -> Matches:
    """Returns the matches that it left."""
    person = plan.person
    if refusal := blocker(session, person):
        raise refusal
    ticked, left = plan.matches.split(ticks)
    if person.user:
        lock(session, User, User.id == person.user.id)  # Before the creator, as a new email does.
    if person.creator:
        closing.begin(session, person.creator)  # Its lock comes before any payment's.
    addresses = {person.email, *(payment.payer.email or "" for payment, _ in person.payments)}
    for payment, donation in person.payments:
        erase_payer(lock_payment(session, payment.id), payment.payer, donation)
    _erase_supporters(session, addresses)
    texts = [*plan.linked, *plan.exact, *ticked.texts]  # A match builds on an exact change.
    walls = {payment.require_creator_id() for payment, _ in person.payments}
    strike(session, replace(ticked, texts=texts), walls)
    if person.creator:
        _erase_creator(session, person.creator)
    for renewal_id in sorted({payment.renewal_id or 0 for payment, _ in person.payments} - {0}):
        lifecycle.stop(session, lifecycle.lock_renewal(session, renewal_id))
    if person.user:
        _erase_user(session, person.user)
    for to in person.payout_methods:
        to.account, to.account_name, to.verified_name = ERASED, ERASED, None
    for mail in plan.mail:
        session.delete(mail)
    return left


def erase_payer(payment: Payment, payer: Payer, donation: DonationDetails | None) -> None:
    payer.name = payer.email = payer.claimed_name = payer.claimed_transaction_id = None
    payer.customer_codes, payment.gateway_reply = {}, {}
    payment.encrypted_authorization_code = payment.encrypted_checkout_url = None
    payment.reusable_authorization = False
    payer.erased = True
    if donation:  # One that is paid only later must not begin a pledge that nobody can stop.
        donation.message = donation.reply = None
        donation.monthly = donation.monthly and payment.verified


def _erase_supporters(session: Session, addresses: set[str]) -> None:
    """Not one whose address they only typed, and whose owner gives too."""
    still_gives = exists().where(
        Payer.email == Supporter.key,
        Payment.payer_id == Payer.id,
        Payment.creator_id == Supporter.creator_id,
        ITS_DONATION,
    )
    theirs = update(Supporter).where(Supporter.key.in_(addresses), ~still_gives)
    session.execute(theirs.values(key=literal("erased:").concat(cast(Supporter.id, Text))))


def _erase_creator(session: Session, creator: Creator) -> None:
    closing.close(session, creator)  # It looks at the balance again, under its lock.
    edit.remove_page(session, creator.id)
    remove_all(session, creator.id)
    handles = [creator.handle, *free_old_handles(session, creator.id)]
    creator.handle, creator.name = f"erased-{secrets.token_hex(6)}", ERASED
    about = update(Alert).where(Alert.subject.in_([*handles, *(f"@{each}" for each in handles)]))
    session.execute(about.values(subject=creator.handle))


def _erase_user(session: Session, user: User) -> None:
    user.email, user.password_hash = f"erased-{secrets.token_hex(6)}{NOBODY}", ""
    user.is_admin, user.encrypted_totp_secret, user.recovery_digests = False, None, []
    end_all_sessions(session, user)
    cancel_pending(session, user.id)
    for change in changes_of(session, user.id):
        change.old_email = change.new_email = user.email
