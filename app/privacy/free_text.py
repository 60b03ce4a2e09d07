"""Every place where somebody may have been named, and how words are struck out of one."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Text, cast, func, literal, or_, select, update
from sqlalchemy.orm import InstrumentedAttribute, QueryableAttribute, Session

from app.accounts.models import AdminAction, AdminNote, Creator
from app.core.outbox import OutboxItem
from app.core.pauses import Pause
from app.core.smtp import CapturedEmail
from app.core.text import ERASED
from app.donations.events import Delivery
from app.donations.models import DonationDetails
from app.donations.queries import ITS_DONATION
from app.payments.inbox_store import InboxItem
from app.payments.models import Charge, Payment
from app.payments.reversals.models import Refund
from app.payouts.models import Adjustment, Withdrawal
from app.reconciliation.bank.models import BankLine, Upload
from app.reconciliation.models import Discrepancy, ReconciliationRun

Column = InstrumentedAttribute[Any]
Expression = ColumnElement[Any] | QueryableAttribute[Any]


@dataclass(frozen=True, eq=False)
class Place:
    """A column. `record` fills the braces in its title, and in the path of the page that has it."""

    column: Column
    title: str
    path: str
    record: Expression

    @property
    def key(self) -> ColumnElement[Any]:
        key: ColumnElement[Any] = self.column.class_.__mapper__.primary_key[0]
        return key


@dataclass(frozen=True)
class Passage:
    """The text of one row."""

    place: Place
    row: object
    record: object
    text: str

    @property
    def title(self) -> str:
        return self.place.title.format(self.record)

    @property
    def path(self) -> str:
        return "/admin" + self.place.path.format(self.record)


def _one(value: Expression, *criteria: ColumnElement[bool]) -> Expression:
    return select(value).where(*criteria).limit(1).scalar_subquery()


def _handle(*criteria: ColumnElement[bool]) -> Expression:
    return _one(Creator.handle, *criteria)


_ABOUT = _handle(AdminAction.subject == literal("creator:").concat(cast(Creator.id, Text)))
_ACTION = _one(
    AdminAction.action + " " + func.coalesce(literal("@").concat(_ABOUT), AdminAction.subject),
    AdminAction.id == AdminNote.action_id,
)
_DONATED = _one(Payment.reference, ITS_DONATION)
_REFUNDED = _one(Payment.reference, Payment.id == Charge.payment_id, Charge.id == Refund.charge_id)
_ADJUSTED = _handle(Creator.id == Adjustment.creator_id)
_NOTIFIED = _handle(Creator.id == Delivery.creator_id)

PLACES = (
    Place(DonationDetails.message, "Donor's message on payment {}", "/payments/{}", _DONATED),
    Place(DonationDetails.reply, "Creator's reply on payment {}", "/payments/{}", _DONATED),
    Place(Payment.gateway_message, "Gateway's message on {}", "/payments/{}", Payment.reference),
    Place(Refund.reason, "Reason for a refund of payment {}", "/payments/{}", _REFUNDED),
    Place(Withdrawal.reason, "Reason on withdrawal {}", "/withdrawals/{}", Withdrawal.reference),
    Place(Adjustment.reason, "Reason for an adjustment of @{}", "/creators/{}", _ADJUSTED),
    Place(AdminNote.text, "Admin's note on {}", "/log", _ACTION),
    Place(BankLine.description, "Bank line {}", "/bank/{}", BankLine.id),
    Place(BankLine.explanation, "Explanation of bank line {}", "/bank/{}", BankLine.id),
    Place(Upload.name, "File name of upload {}", "/statements/{}", Upload.id),
    Place(Upload.problem, "Problem with upload {}", "/statements/{}", Upload.id),
    Place(Discrepancy.note, "Note on discrepancy {}", "/reconciliation/items/{}", Discrepancy.id),
    Place(
        ReconciliationRun.problem,
        "Problem with reconciliation run {}",
        "/reconciliation/runs/{}",
        ReconciliationRun.id,
    ),
    Place(Pause.reason, "Reason for pausing {}", "/pauses", Pause.name),
    Place(CapturedEmail.subject, "Subject of an email to {}", "/mail", CapturedEmail.recipient),
    Place(CapturedEmail.text, "Text of an email to {}", "/mail", CapturedEmail.recipient),
    Place(InboxItem.last_error, "Error of hint {}", "/queues/inbox", InboxItem.id),
    Place(OutboxItem.last_error, "Error of outgoing email {}", "/queues/outbox", OutboxItem.id),
    Place(Delivery.last_error, "Error of a webhook to @{}", "/creators/{}", _NOTIFIED),
)


def passages(session: Session, place: Place, *criteria: ColumnElement[bool]) -> Iterator[Passage]:
    query = select(place.key, place.record, place.column).where(place.column != "", *criteria)
    for row in session.execute(query.order_by(place.key)).all():
        yield Passage(place, *row)


def containing(place: Place, words: Collection[str]) -> ColumnElement[bool]:
    """A first sieve. It asks for one part of each, since a bank spaces a name as it likes."""
    parts = {max(word.split(), key=len) for word in words}
    return or_(*(place.column.icontains(part, autoescape=True) for part in parts))


def rewrite(session: Session, passage: Passage, text: str | None) -> None:
    """Unless it has changed since it was read."""
    place = passage.place
    same = update(place.column.class_).where(place.key == passage.row, place.column == passage.text)
    session.execute(same.values({place.column: text}))


def without_names(text: str, names: Collection[str]) -> str:
    """Whole words only, in any letter case."""
    return _without(text, names, r"(?<![^\W_])", r"(?![^\W_])")


def without_identifiers(text: str, identifiers: Collection[str]) -> str:
    """Never where one is part of a longer address or number, as in first.ali@example.com.au."""
    return _without(text, identifiers, r"(?<![\w+%])(?<![\w+%][.'-])", r"(?![\w@]|[.+-]\w)")


def _without(text: str, words: Collection[str], before: str, after: str) -> str:
    longest_first = sorted(words, key=lambda word: (-len(word), word))
    spelled = (r"\s+".join(map(re.escape, word.split())) for word in longest_first)
    choices = [re.escape(ERASED), *(f"{before}{each}{after}" for each in spelled)]
    return re.sub("|".join(choices), ERASED, text, flags=re.IGNORECASE)
