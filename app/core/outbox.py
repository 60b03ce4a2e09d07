"""Things to send, written in the transaction that causes them and sent after it commits."""

import enum

from sqlalchemy import Index, delete, select
from sqlalchemy.orm import Mapped, Session

from app.core.db.deferred import insert_at_commit
from app.core.queue import Priority, QueueItem


class EmailKind(enum.StrEnum):
    """The kinds of email, each with the record that its subject id names."""

    RECEIPT = "receipt"  # A charge, as are the next six.
    REFUND = "refund"
    IN_REVIEW = "in_review"
    CORRECTION = "correction"
    REPLY = "reply"
    NEW_DONATION = "new_donation"
    REVERSAL = "reversal"
    NOT_RECEIVED = "not_received"  # A payment.
    DEBT = "debt"  # A creator.
    WITHDRAWAL = "withdrawal"
    SUBSCRIPTION = "subscription"  # A renewal, as is the next.
    PLEDGE = "pledge"
    DONOR_HISTORY = "giving"  # A payer.
    EMAIL_CHANGE = "email_change"
    CONFIRM_EMAIL = "confirm_email"  # A user, as are the rest.
    ALERT = "alert"
    CLAIM = "claim"
    MANY_CLAIMS = "many_claims"
    RESET_PASSWORD = "reset_password"
    SECURITY = "security"
    ACCOUNT = "account"


# Somebody has just asked for it.
AWAITED = (
    EmailKind.CONFIRM_EMAIL,
    EmailKind.EMAIL_CHANGE,
    EmailKind.RESET_PASSWORD,
    EmailKind.DONOR_HISTORY,
)


class OutboxItem(QueueItem):
    """Names its subject by id, so that it holds no personal data."""

    __tablename__ = "outbox"
    __table_args__ = (Index(None, "state", "priority", "due_at"),)

    topic: Mapped[EmailKind]
    subject_id: Mapped[int]
    occasion: Mapped[str]
    language: Mapped[str | None]  # That of the request, if somebody asked for this email.


def send_later(
    session: Session,
    topic: EmailKind,
    subject_id: int,
    occasion: object = "",
    language: str | None = None,
) -> None:
    """Once for each occasion and language, however often it is asked for."""
    values = {"topic": topic, "subject_id": subject_id, "occasion": str(occasion)}
    key = _key(topic, subject_id, occasion) + (f":{language}" if language else "")
    priority = Priority.FIRST if topic in AWAITED else Priority.USUAL
    insert_at_commit(session, OutboxItem, key=key, priority=priority, language=language, **values)


def was_queued(session: Session, topic: EmailKind, subject_id: int) -> bool:
    query = select(OutboxItem.id).where(OutboxItem.key == _key(topic, subject_id))
    return session.scalar(query) is not None


def cancel(session: Session, topic: EmailKind, subject_id: int) -> None:
    """It can then be asked for again. One that was ever tried stays, since it may have gone."""
    untried = (OutboxItem.key == _key(topic, subject_id)) & (OutboxItem.attempts == 0)
    session.execute(delete(OutboxItem).where(untried))


def _key(topic: EmailKind, subject_id: int, occasion: object = "") -> str:
    return f"{topic}:{subject_id}:{occasion}"
