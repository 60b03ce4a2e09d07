"""What trials and webhooks have shown of a gateway so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.queue import Priority, QueueState
from app.gateways.interface import AnyGateway
from app.payments.inbox_store import InboxItem
from app.payments.timeline import Source
from app.trials.models import Against, Trial


@dataclass(frozen=True)
class Evidence:
    kind: type[AnyGateway]
    trials: Sequence[Trial] = ()  # Newest first.

    @classmethod
    def of(cls, session: Session, kind: type[AnyGateway]) -> Self:
        own = select(Trial).where(Trial.gateway == kind.name)
        return cls(kind, session.scalars(own.order_by(Trial.id.desc())).all())

    @property
    def latest(self) -> Trial | None:
        return self.trials[0] if self.trials else None

    @property
    def assumptions(self) -> dict[str, Trial | None]:
        """Each with the last trial in which it held. A real gateway's outranks a simulator's."""
        ranked = sorted(self.trials, key=lambda trial: trial.against == Against.SIMULATOR)
        return {
            each.text: next((t for t in ranked if each.text in t.assumptions_held), None)
            for each in self.kind.assumptions
        }


def last_webhook_at(session: Session, gateway: str) -> datetime | None:
    """Of those that were accepted. Each state is asked for alone, as the index begins with it."""
    own = select(InboxItem.created_at).where(
        InboxItem.gateway == gateway,
        InboxItem.priority == Priority.FIRST,
        InboxItem.source == Source.WEBHOOK,
    )
    latest = own.order_by(InboxItem.due_at.desc()).limit(1)
    each = select(
        *(latest.where(InboxItem.state == state).scalar_subquery() for state in QueueState)
    )
    return max(filter(None, session.execute(each).one()), default=None)
