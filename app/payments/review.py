"""What a lookup found that a person has to decide."""

import enum
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import ForeignKey, Select, UniqueConstraint, select, update
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, insert_if_new
from app.payments.models import Charge, Payment
from app.payments.queries import PAYMENTS


class ReviewReason(enum.StrEnum):
    WRONG_AMOUNT = "wrong_amount"
    WRONG_CURRENCY = "wrong_currency"
    PAID_TWICE = "paid_twice"  # The one checkout was.
    ALREADY_PAID = "already_paid"  # By another attempt at the same intent.
    ACCOUNT_CLOSED = "account_closed"
    NO_LONGER_PAID = "no_longer_paid"
    AMOUNT_CHANGED = "amount_changed"
    UNRECOGNISED_STATUS = "unrecognised_status"
    CLAIMED_TWICE = "claimed_twice"
    REVERSAL_WITHDRAWN = "reversal_withdrawn"
    REFUND_UNSTATED = "refund_unstated"
    TAKEN_TWICE = "taken_twice"


SUSPENSE_REASONS = (
    ReviewReason.WRONG_AMOUNT,
    ReviewReason.WRONG_CURRENCY,
    ReviewReason.PAID_TWICE,
    ReviewReason.ALREADY_PAID,
    ReviewReason.ACCOUNT_CLOSED,
)


class ReviewItem(Base):
    __tablename__ = "review_items"
    __table_args__ = (UniqueConstraint("charge_id", "doubt", "about"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"), index=True)
    charge_id: Mapped[int] = mapped_column(ForeignKey("charges.id"))
    reason: Mapped[ReviewReason] = mapped_column("doubt")
    about: Mapped[str]  # Tells a new item from one with the same reason that was dismissed.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    resolved_at: Mapped[datetime | None] = mapped_column(index=True)

    @property
    def dismissable(self) -> bool:
        """It keeps no money waiting."""
        return self.reason not in (*SUSPENSE_REASONS, ReviewReason.REFUND_UNSTATED)


def open_review(session: Session, charge: Charge, reason: ReviewReason, about: object = "") -> None:
    of = {"payment_id": charge.payment_id, "charge_id": charge.id}
    insert_if_new(session, ReviewItem, reason=reason, about=str(about), **of)


def close_review(session: Session, charge: Charge, *reasons: ReviewReason) -> None:
    own = update(ReviewItem).where(ReviewItem.charge_id == charge.id)
    still_open = own.where(ReviewItem.reason.in_(reasons), ReviewItem.resolved_at.is_(None))
    session.execute(still_open.values(resolved_at=clock.now()))


def reopen_review(session: Session, charge: Charge, *reasons: ReviewReason) -> None:
    own = update(ReviewItem).where(ReviewItem.charge_id == charge.id)
    session.execute(own.where(ReviewItem.reason.in_(reasons)).values(resolved_at=None))


def open_items() -> Select[Payment, ReviewItem, Charge]:
    query = PAYMENTS.add_columns(ReviewItem, Charge).join_from(Payment, ReviewItem)
    query = query.join(Charge, ReviewItem.charge_id == Charge.id)
    return query.where(ReviewItem.resolved_at.is_(None))


def open_items_of(session: Session, payment: Payment) -> Sequence[ReviewItem]:
    query = select(ReviewItem).where(ReviewItem.payment_id == payment.id)
    return session.scalars(query.where(ReviewItem.resolved_at.is_(None))).all()
