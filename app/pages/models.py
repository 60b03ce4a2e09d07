"""A creator's page, its pictures, its place in the directory, and their stream overlay."""

from datetime import date

from sqlalchemy import Dialect, ForeignKey, Text, TypeDecorator
from sqlalchemy.orm import Mapped, mapped_column

from app.core.db.base import Base
from app.pages.links import repaired


class Links(TypeDecorator[str]):
    """One address on each line, however they were stored."""

    impl = Text
    cache_ok = True

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return value and repaired(value)


class Page(Base):
    """A creator has none until they change something. Without one, every default applies."""

    __tablename__ = "pages"

    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), primary_key=True)
    version: Mapped[int] = mapped_column(default=0)  # Rises with each edit, the wall's too.
    bio: Mapped[str | None]
    bio_html: Mapped[str | None]  # So that showing the page needs no Markdown parser.
    links: Mapped[str | None] = mapped_column(Links)
    accent: Mapped[str | None]
    amounts: Mapped[str | None]  # In minor units, with spaces between, and 0 for an empty box.
    thanks: Mapped[str | None]
    hide_wall: Mapped[bool] = mapped_column(default=False)
    avatar: Mapped[str | None]  # A picture's fingerprint, as is the next.
    cover: Mapped[str | None]

    goal_title: Mapped[str | None]
    goal_minor: Mapped[int | None]
    goal_since: Mapped[date | None]  # None for a goal that begins again each month.


class Picture(Base):
    """In the database, so that every machine has it and every backup."""

    __tablename__ = "pictures"

    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), primary_key=True)
    kind: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[bytes]


class Listing(Base):
    """A creator has one while they ask to be in the directory.

    A search may have to read them all, so it holds nothing else.
    """

    __tablename__ = "listings"

    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), primary_key=True)
    words: Mapped[str]  # Their handle and name, folded.


class SitePicture(Base):
    """The site's logo or icon."""

    __tablename__ = "site_pictures"

    kind: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[bytes]


class Overlay(Base):
    __tablename__ = "overlays"

    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), primary_key=True)
    secret: Mapped[str] = mapped_column(unique=True)
    least_minor: Mapped[int] = mapped_column(default=0)
    banned_words: Mapped[list[str]] = mapped_column(default=list)
    tests: Mapped[int] = mapped_column(default=0)  # How often the test button has been pressed.
