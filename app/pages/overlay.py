"""Donations on a live stream. The overlay asks each second for what came after the last it saw."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.db.base import insert_if_new, lock
from app.core.ids import new_token
from app.core.text import parse_text
from app.donations.models import CreditedDonation
from app.donations.queries import shown_in_public
from app.pages.models import Overlay

WORDS_LENGTH_MAX = 2000
ALERTS_AT_ONCE = 20
CATCH_UP = timedelta(minutes=30)  # Anything older belongs to another stream.
MASK = "•••"


@dataclass(frozen=True)
class OverlayAlert:
    id: int
    donor: str | None
    message: str | None
    amount_minor: int | None


def lock_overlay(session: Session, creator_id: int) -> Overlay:
    insert_if_new(session, Overlay, creator_id=creator_id, secret=new_token())
    return lock(session, Overlay, Overlay.creator_id == creator_id)


def find_overlay(session: Session, secret: str) -> tuple[Overlay, Creator] | None:
    query = select(Overlay, Creator).join(Creator).where(Overlay.secret == secret)
    found = session.execute(query.where(Creator.closed_at.is_(None))).first()
    return (found.Overlay, found.Creator) if found else None


def parse_words(typed: str) -> list[str]:
    words = re.split("[\n,،;]", parse_text(typed, WORDS_LENGTH_MAX))
    return list(dict.fromkeys(filter(None, (" ".join(word.split()) for word in words))))


def latest_id(session: Session, overlay: Overlay) -> int:
    return (
        session.scalar(
            select(func.max(CreditedDonation.id)).where(
                CreditedDonation.creator_id == overlay.creator_id
            )
        )
        or 0
    )


def alerts_after(session: Session, overlay: Overlay, donation_id: int) -> list[OverlayAlert]:
    query = shown_in_public(overlay.creator_id).where(
        CreditedDonation.id > donation_id,
        CreditedDonation.remaining_minor >= overlay.least_minor,
        CreditedDonation.created_at > clock.now() - CATCH_UP,
    )
    words = overlay.banned_words
    return [
        OverlayAlert(
            row.id, _masked(row.donor, words), _masked(row.message, words), row.amount_minor
        )
        for row in session.execute(query.order_by(CreditedDonation.id).limit(ALERTS_AT_ONCE))
    ]


def _masked(text: str | None, words: Sequence[str]) -> str | None:
    """Inside other words too, in any case, and through styled letters and invisible marks."""
    if not text or not words:
        return text
    longest_first = sorted(filter(None, map(_plain, words)), key=len, reverse=True)
    banned = "|".join(r"\s+".join(map(re.escape, word.split())) for word in longest_first)
    masked, count = re.subn(banned or "(?!)", MASK, _plain(text), flags=re.IGNORECASE)
    return masked if count else text


def _plain(text: str) -> str:
    visible = "".join(char for char in text if unicodedata.category(char) != "Cf")
    return unicodedata.normalize("NFKC", visible).strip()
