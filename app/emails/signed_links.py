"""Signed addresses, for people with no login. They hold nothing personal.

After a restore, row ids are given out again. So a link names its record by the id and by the
microsecond at which it was made, and opens no later record that has the same id. A user is
named by when they got their email instead, so a link that went to an old address opens nothing.
"""

import enum
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import QueryableAttribute, Session

from app.accounts.models import EmailChange, User
from app.core.db.base import Base
from app.core.outbox import EmailKind
from app.donations.models import Pledge
from app.payments.context import Context
from app.payments.models import Charge, Payment
from app.subscriptions.models import Invoice

EPOCH = datetime.fromtimestamp(0, UTC)
LIFETIMES = {
    "giving": timedelta(days=7),
    "confirm-email": timedelta(days=7),
    "reset-password": timedelta(hours=1),
}
# The columns that hold each kind of record's id, and when it was made.
NAMED_BY: Mapping[type[Base], tuple[QueryableAttribute[int], QueryableAttribute[datetime]]] = {
    Charge: (Charge.id, Charge.created_at),
    EmailChange: (EmailChange.id, EmailChange.created_at),
    Invoice: (Invoice.id, Invoice.created_at),
    Pledge: (Pledge.renewal_id, Pledge.anchor_at),
    Payment: (Payment.payer_id, Payment.created_at),
    User: (User.id, User.email_since),
}
RECORDS: Mapping[str, type[Base]] = {
    "receipts": Charge,
    "invoices": Invoice,
    "pledges": Pledge,
    "giving": Payment,
    "cancel-email-change": EmailChange,
}
# A link that unsubscribes or confirms can be about these too, instead of a user.
BY_DETAIL: Mapping[str, type[Base]] = {
    EmailKind.PLEDGE: Pledge,
    EmailKind.EMAIL_CHANGE: EmailChange,
}


class Opened(NamedTuple):
    record: Any
    detail: str  # A kind of email, or a stamp.


class Link(enum.StrEnum):
    """Each is the first part of its path."""

    RECEIPT = "receipts"
    INVOICE = "invoices"
    PLEDGE = "pledges"
    DONOR_HISTORY = "giving"
    UNSUBSCRIBE = "unsubscribe"
    CONFIRM_EMAIL = "confirm-email"
    CANCEL_EMAIL_CHANGE = "cancel-email-change"
    RESET_PASSWORD = "reset-password"

    def url(self, context: Context, record: Base, detail: str = "") -> str:
        record_id, made_at = (getattr(record, column.key) for column in NAMED_BY[type(record)])
        token = context.vault.sign(self, [record_id, detail, _microseconds(made_at)])
        return context.settings.url(f"/{self}/{token}")

    def open(self, session: Session, context: Context, token: str) -> Opened | None:
        """None if the token is not ours, is another kind's, has run out or has lost its record."""
        if not (signed := context.vault.read(self, token, LIFETIMES.get(self))):
            return None
        record_id, detail, made = self._parts(signed.value)
        model = BY_DETAIL.get(detail) or RECORDS.get(self, User)
        key, made_at = NAMED_BY[model]
        if not (found := session.execute(select(model, made_at).where(key == record_id)).first()):
            return None
        # A link of schema 0004 has only its signing time, in whole seconds.
        in_time = found[1].replace(microsecond=0) <= signed.at
        is_own = in_time if made is None else made == _microseconds(found[1])
        return Opened(found[0], detail) if is_own else None

    def _parts(self, value: Any) -> tuple[int, str, int | None]:
        match value:
            case [record_id, detail, made]:
                return record_id, detail, made
            case [str(detail), record_id] | [record_id, str(detail)]:  # These are schema 0004's.
                return record_id, detail, None
        return value, "", None


def address_stamp(user: User) -> str:
    """For a link to a user's invoice. Links from earlier releases have the empty one."""
    return str(_microseconds(user.email_changed_at)) if user.email_changed_at else ""


def _microseconds(moment: datetime) -> int:
    return (moment - EPOCH) // timedelta(microseconds=1)
