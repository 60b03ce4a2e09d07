"""A creator's choice to be in the directory, and the words by which it finds them."""

import re
import unicodedata

from sqlalchemy import delete
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.db.base import insert_if_new, lock
from app.core.text import plain_digits
from app.pages.models import Listing

# Bengali's vowel signs are marks too, but nobody leaves them out.
SELDOM_TYPED = re.compile(
    "[\u0300-\u036f"  # Accents.
    "\u0610-\u061a\u0640\u064b-\u065f\u0670"  # Urdu's honorifics, stretching and vowel marks.
    "\ufe00-\ufe0f"  # How an emoji is drawn.
    "'\u2018\u2019\u02bc]"
)
TYPED_AS = str.maketrans(
    # Latin letters that Unicode does not take apart. Hausa and Akan have most of them.
    dict(zip("øłđ\u0131ɓɗƙƴɛɔŋ", "oldibdkyeon", strict=True))
    | {"æ": "ae", "œ": "oe"}
    # An Arabic keyboard's yeh, kaf and heh look like Urdu's.
    | dict.fromkeys("\u064a\u0649", "\u06cc")
    | {"\u0643": "\u06a9"}
    | dict.fromkeys("\u0647\u0629\u06be\u06c3\u06d5", "\u06c1")
    # Older Bengali keyboards make khanda ta of two characters.
    | {"\u09ce": "\u09a4\u09cd"}
)


def folded(text: str) -> str:
    """One spelling for the ways in which people type a name.

    Done here, since each database has its own idea of case. Listings store the result, so a change
    to it needs a migration.
    """
    apart = unicodedata.normalize("NFKD", plain_digits(text)).casefold()
    return SELDOM_TYPED.sub("", apart).translate(TYPED_AS)


def words_of(handle: str, name: str) -> str:
    return f"{handle} {folded(name)}"


def is_listed(session: Session, creator_id: int) -> bool:
    return session.get(Listing, creator_id) is not None


def set_listed(session: Session, creator: Creator, *, listed: bool) -> None:
    lock(session, Creator, Creator.id == creator.id)  # Or a new handle could be missed.
    session.execute(delete(Listing).where(Listing.creator_id == creator.id))
    if listed:
        words = words_of(creator.handle, creator.name)
        insert_if_new(session, Listing, creator_id=creator.id, words=words)


def follow_handle(session: Session, creator: Creator) -> None:
    """After a change of handle, the directory finds them by the new one."""
    set_listed(session, creator, listed=is_listed(session, creator.id))
