"""What a creator changes on their page."""

from datetime import date
from urllib.parse import urlsplit

from sqlalchemy import delete
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.db.base import insert_if_new, lock
from app.core.errors import UserError
from app.core.markdown import render_markdown
from app.core.policy import load_policy
from app.core.text import parse_text
from app.donations.pricing import require_within_limits
from app.pages.models import Overlay, Page, Picture

BIO_LENGTH_MAX = 2000
LINKS_MAX = 6
LINK_LENGTH_MAX = 200
# Each has colours in the style sheet that keep text readable, light and dark.
ACCENTS = {
    "orange": ("#b93d0b", "#ffd08a", "#f4768a"),
    "rose": ("#b4235a", "#ffc2d4", "#c58af0"),
    "violet": ("#6d3bc8", "#d5c2ff", "#7fa4ff"),
    "blue": ("#1a5cc0", "#b8e0ff", "#7f8ff5"),
    "teal": ("#0b6b6b", "#b5f0dc", "#58b4e0"),
    "green": ("#2c6b1e", "#e3f2a0", "#5cc79a"),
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


def parse_links(typed: str) -> str:
    links = parse_text(typed, LINKS_MAX * (LINK_LENGTH_MAX + 2)).split()
    if len(links) > LINKS_MAX:
        raise UserError("Give at most %(most)s links.", most=LINKS_MAX)
    return "\n".join(dict.fromkeys(map(_web_address, links)))


def _web_address(typed: str) -> str:
    address = typed if "://" in typed else f"https://{typed}"
    try:
        parts = urlsplit(address)
        # A name before an @ could pass for the host.
        usable = "." in (parts.hostname or "") and "@" not in parts.netloc and parts.port != 0
    except ValueError:
        usable = False
    if not usable or parts.scheme not in ("http", "https") or "\\" in address:
        raise UserError("“%(typed)s” is not a web address.", typed=typed[:LINK_LENGTH_MAX])
    return parse_text(address, LINK_LENGTH_MAX)


def set_bio(page: Page, bio: str | None) -> None:
    page.bio, page.bio_html = bio, bio and str(render_markdown(bio))


def set_amounts(session: Session, creator: Creator, page: Page, by_field: dict[str, int]) -> None:
    policy = load_policy(session)
    for field, amount_minor in by_field.items():
        require_within_limits(policy, amount_minor, creator.currency, field)
    page.amounts = " ".join(map(str, sorted(set(by_field.values())))) or None


def set_goal(page: Page, title: str | None, amount_minor: int | None, since: date | None) -> None:
    page.goal_title, page.goal_minor, page.goal_since = title, amount_minor, since


def remove_page(session: Session, creator_id: int) -> None:
    for model in (Page, Picture, Overlay):
        session.execute(delete(model).where(model.creator_id == creator_id))
