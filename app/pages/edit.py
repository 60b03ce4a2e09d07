"""What a creator changes on their page."""

from datetime import date

from sqlalchemy import delete
from sqlalchemy.orm import Session

from app.core.colours import Shades
from app.core.db.base import insert_if_new, lock
from app.core.markdown import render_markdown
from app.core.text import parse_text
from app.pages.models import Listing, Overlay, Page, Picture

BIO_LENGTH_MAX = 2000
# Each has colours in the style sheet that keep text readable, light and dark.
ACCENTS = {
    "orange": Shades("#b93d0b", "#ff9d66", "#ffd08a", "#f4768a"),
    "rose": Shades("#b4235a", "#ff9dbd", "#ffc2d4", "#c58af0"),
    "violet": Shades("#6d3bc8", "#c7adff", "#d5c2ff", "#7fa4ff"),
    "blue": Shades("#1a5cc0", "#93c1ff", "#b8e0ff", "#7f8ff5"),
    "teal": Shades("#0b6b6b", "#6fd9cf", "#b5f0dc", "#58b4e0"),
    "green": Shades("#2c6b1e", "#9bdb85", "#e3f2a0", "#5cc79a"),
}
USUAL_ACCENT = "orange"


def page_of_creator(session: Session, creator_id: int) -> Page:
    return session.get(Page, creator_id) or Page(creator_id=creator_id)


def page_for_editing(session: Session, creator_id: int) -> Page:
    """The page, locked, and marked as changed."""
    insert_if_new(session, Page, creator_id=creator_id)
    page = lock(session, Page, Page.creator_id == creator_id)
    page.version += 1
    return page


def parse_bio(typed: str) -> str:
    return parse_text(typed, BIO_LENGTH_MAX)


def set_bio(page: Page, bio: str | None) -> None:
    page.bio, page.bio_html = bio, bio and str(render_markdown(bio))


def set_goal(page: Page, title: str | None, amount_minor: int | None, since: date | None) -> None:
    page.goal_title, page.goal_minor, page.goal_since = title, amount_minor, since


def remove_page(session: Session, creator_id: int) -> None:
    for model in (Page, Picture, Listing, Overlay):
        session.execute(delete(model).where(model.creator_id == creator_id))
