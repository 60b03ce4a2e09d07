"""What may be about a person, or about somebody else. Only an admin's tick removes it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.errors import Conflict, UserError
from app.core.ids import digest
from app.core.text import parse_line
from app.donations.models import DonationDetails
from app.donations.queries import ITS_DONATION
from app.pages import edit
from app.payments.models import Payment
from app.privacy.free_text import PLACES, Passage, containing, passages, rewrite, without_names
from app.reconciliation.bank.models import Upload
from app.reconciliation.bank.uploads import discard_unread

NAME_LENGTH_MIN = 2
KEY_LENGTH = 10


@dataclass(frozen=True)
class Redaction:
    passage: Passage
    becomes: str | None

    @property
    def key(self) -> str:
        """Of the outcome too, so that a tick is good only for what was shown beside it."""
        where = self.passage.place.title, self.passage.row
        return digest(*where, self.becomes)[:KEY_LENGTH]

    @property
    def before(self) -> str:
        return _lines_not_in(self.passage.text, self.becomes or "")

    @property
    def after(self) -> str:
        return _lines_not_in(self.becomes or "", self.passage.text)


def _lines_not_in(text: str, other: str) -> str:
    """Only those that change are shown: the rest of an email is long, with another's links."""
    same = set(other.splitlines())
    return "\n".join(line for line in text.splitlines() if line not in same)


@dataclass(frozen=True)
class Matches:
    texts: Sequence[Redaction]
    uploads: dict[str, Upload]  # Unread, by key. A file cannot be searched in every format.

    @classmethod
    def beside_uploads(cls, session: Session, texts: Sequence[Redaction]) -> Self:
        unread = session.scalars(
            select(Upload).where(Upload.content.is_not(None)).order_by(Upload.id)
        )
        return cls(texts, {digest(each.id, each.created_at)[:KEY_LENGTH]: each for each in unread})

    @classmethod
    def of_name(cls, session: Session, name: str) -> Self:
        """For what an erasure left, and for another spelling."""
        texts = [
            Redaction(passage, struck)
            for place in PLACES
            for passage in passages(session, place, containing(place, [name]))
            if (struck := without_names(passage.text, [name])) != passage.text
        ]
        return cls.beside_uploads(session, texts)

    @property
    def keys(self) -> set[str]:
        return {change.key for change in self.texts} | self.uploads.keys()

    def split(self, ticks: Collection[str]) -> tuple[Self, Self]:
        """Those that are ticked, and those that are left."""
        if unknown := set(ticks) - self.keys:
            raise Conflict(
                "Nothing was erased: %(count)s of your ticks fit no match. The text may have "
                "changed since you saw it. Look at the matches again.",
                count=len(unknown),
            )
        return self._only(set(ticks)), self._only(self.keys - set(ticks))

    def _only(self, keys: set[str]) -> Self:
        uploads = {key: upload for key, upload in self.uploads.items() if key in keys}
        return type(self)([change for change in self.texts if change.key in keys], uploads)


def parse_name(typed: str) -> str:
    if len(name := parse_line(typed)) < NAME_LENGTH_MIN:
        raise UserError("Give at least %(count)s characters.", count=NAME_LENGTH_MIN)
    return name


def strike(session: Session, chosen: Matches, walls: Iterable[int] = ()) -> None:
    """Marks as changed the pages that show any of it, and those of the creators in `walls`."""
    changed = set(walls)
    for change in chosen.texts:
        rewrite(session, change.passage, change.becomes)
        if change.passage.place.column.class_ is DonationDetails:
            shown_by = select(Payment.creator_id).join(DonationDetails, ITS_DONATION)
            changed.update(
                session.scalars(shown_by.where(DonationDetails.id == change.passage.row))
            )
    discard_unread(session, Upload.id.in_([upload.id for upload in chosen.uploads.values()]))
    for creator_id in sorted(changed):
        edit.page_for_editing(session, creator_id)
