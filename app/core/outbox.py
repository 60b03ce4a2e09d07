"""Things to send, written in the transaction that causes them and sent after it commits."""

from collections.abc import Callable, Iterator, Mapping

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, Session

from app.core.queue import QueueItem, drain, enqueue_once


class OutboxItem(QueueItem):
    """Names its subject by id, so that it holds no personal data."""

    __tablename__ = "outbox"
    __table_args__ = (Index(None, "state", "due_at"),)

    topic: Mapped[str]
    subject_id: Mapped[int]


def send_later(session: Session, topic: str, subject_id: int) -> None:
    enqueue_once(session, OutboxItem, f"{topic}:{subject_id}", topic=topic, subject_id=subject_id)


def send_due(session: Session, senders: Mapping[str, Callable[[int], None]]) -> Iterator[None]:
    return drain(session, OutboxItem, lambda item: senders[item.topic](item.subject_id))
