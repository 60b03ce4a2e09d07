"""Removes a person, and keeps amounts, dates and references."""

import re
import secrets
from collections.abc import Iterator

from sqlalchemy import Text, cast, delete, func, literal, or_, select, update
from sqlalchemy.orm import Session

from app.accounts.logins import end_all_sessions
from app.accounts.models import AdminNote, User
from app.core.errors import Conflict
from app.core.mail import NOBODY, KeptMail
from app.core.outbox import OutboxItem
from app.core.pauses import Pause
from app.donations.events import Delivery
from app.donations.models import Donation, Supporter, Tip
from app.insights.alerts import Alert
from app.integrations.access import remove_all
from app.pages import editing
from app.payments.models import Payer, Payment
from app.payments.records import lock_payment
from app.payments.reversals.models import Refund
from app.payments.signals import InboxItem
from app.payouts.models import Adjustment, Withdrawal
from app.privacy import closing
from app.privacy.person import Person
from app.reconciliation.bank.models import Line, Upload
from app.reconciliation.bank.uploads import discard_unread
from app.reconciliation.models import Item, Run
from app.renewals import records

ERASED = "[erased]"
NAME_LENGTH_MIN = 3  # A shorter one is more likely some other word.

# Where an admin, a bank or a gateway may have named somebody.
FREE_TEXT = (
    AdminNote.text,
    Adjustment.reason,
    Delivery.last_error,
    Donation.reply,
    InboxItem.last_error,
    Item.note,
    KeptMail.subject,
    KeptMail.text,
    Line.description,
    Line.explanation,
    OutboxItem.last_error,
    Pause.reason,
    Payment.gateway_message,
    Refund.reason,
    Run.problem,
    Upload.name,
    Upload.problem,
    Withdrawal.reason,
)


def erase(session: Session, person: Person) -> None:
    """Refused for a creator who is owed money or owes it, and for the only admin."""
    words = {word for word in _words_for(person) if word and len(word) >= NAME_LENGTH_MIN}
    if person.creator:
        closing.begin(session, person.creator)  # Its lock comes before any payment's.
    for payment, donation in person.payments:
        _erase_payer(
            lock_payment(session, payment.id), session.get_one(Payer, payment.payer_id), donation
        )
    nameless = literal("erased:").concat(cast(Supporter.id, Text))
    session.execute(update(Supporter).where(Supporter.key == person.email).values(key=nameless))
    for creator_id in sorted({payment.creator_id for payment, _ in person.payments}):
        editing.edit(session, creator_id)  # Their wall has changed.
    if person.creator:
        closing.close(session, person.creator)
        editing.remove_page(session, person.creator.id)
        remove_all(session, person.creator.id)
        theirs = select(Tip.donation_id).where(Tip.creator_id == person.creator.id)
        session.execute(update(Donation).where(Donation.id.in_(theirs)).values(reply=None))
        handle, person.creator.handle = person.creator.handle, f"erased-{secrets.token_hex(6)}"
        person.creator.name = ERASED
        about = update(Alert).where(Alert.subject.in_([handle, f"@{handle}"]))
        session.execute(about.values(subject=person.creator.handle))
    for renewal_id in sorted({payment.renewal_id or 0 for payment, _ in person.payments} - {0}):
        records.stop(session, records.lock_renewal(session, renewal_id))
    if person.user:
        _erase_user(session, person.user)
    for to in person.destinations:
        to.account, to.account_name, to.verified_name = ERASED, ERASED, None
    for line in person.bank_lines:
        line.description = ERASED
    quoting = [KeptMail.text.contains(payment.reference) for payment, _ in person.payments]
    for criterion in (KeptMail.recipient == person.email, *quoting):
        session.execute(delete(KeptMail).where(criterion))
    discard_unread(session)  # A file cannot be searched in every format that it may be in.
    _strike_out(session, words)


def _words_for(person: Person) -> Iterator[str | None]:
    yield person.email
    if person.creator:
        yield from (person.creator.name, f"@{person.creator.handle}")
    for payment, _ in person.payments:
        yield from (payment.payer.name, payment.payer.email, payment.payer.claimed_name)
    for to in person.destinations:
        yield from (to.account, to.account_name, to.verified_name)


def _erase_payer(payment: Payment, payer: Payer, donation: Donation | None) -> None:
    payer.name = payer.email = payer.claimed_name = payer.claimed_transaction_id = None
    payer.customer_codes, payment.gateway_reply = {}, {}
    payment.sealed_authorization_code = payment.sealed_checkout_url = None
    payment.reusable_authorization = False
    payer.erased = True
    if donation:  # One that is paid only later must not begin a pledge that nobody can stop.
        donation.message = donation.reply = None
        donation.monthly = donation.monthly and payment.verified


def _erase_user(session: Session, user: User) -> None:
    if user.is_admin and session.scalar(select(func.count()).where(User.is_admin)) == 1:
        raise Conflict("This is the only admin. Make another before erasing this one.")
    user.email, user.password_hash = f"erased-{secrets.token_hex(6)}{NOBODY}", ""
    user.is_admin, user.sealed_totp_secret, user.recovery_digests = False, None, []
    end_all_sessions(session, user)


def _strike_out(session: Session, words: set[str]) -> None:
    """Whole words only, in any letter case."""
    choices = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![^\W_])(?:{choices})(?![^\W_])", re.IGNORECASE)
    for column in FREE_TEXT:
        mentions = or_(*(column.icontains(word, autoescape=True) for word in words))
        for row in session.scalars(select(column.class_).where(mentions)).all():
            setattr(row, column.key, pattern.sub(ERASED, getattr(row, column.key)))
