"""One email's content, before the templates lay it out."""

from collections.abc import Sequence
from dataclasses import dataclass

from app.accounts.models import User
from app.donations.models import Pledge


@dataclass(frozen=True)
class Email:
    """All of it is plain text. The templates make the two versions."""

    recipient: str | None
    subject: str
    paragraphs: Sequence[str]
    facts: Sequence[tuple[str, str | None]] = ()
    links: Sequence[tuple[str, str]] = ()  # The first is the button.
    switch: User | Pledge | None = None  # For whom this kind of email can be turned off.
