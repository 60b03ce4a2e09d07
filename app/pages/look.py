"""All that the page editor sets, as one value that can be previewed, compared and saved."""

from dataclasses import asdict, dataclass

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.pages import amounts, edit, listing


@dataclass(frozen=True)
class Look:
    name: str
    bio: str | None
    links: str | None
    accent: str | None  # With none, the page follows the site.
    amounts: tuple[int, ...]
    thanks: str | None
    hide_wall: bool
    listed: bool
    avatar: str | None  # A picture's fingerprint, as is the next.
    cover: str | None

    def changes_from(self, before: "Look") -> list[str]:
        return [part for part, value in asdict(self).items() if value != getattr(before, part)]


def look_of(session: Session, creator: Creator) -> Look:
    page = edit.page_of_creator(session, creator.id)
    return Look(
        name=creator.name,
        bio=page.bio,
        links=page.links or None,
        accent=page.accent,
        amounts=amounts.own_amounts(creator.currency, page.amounts),
        thanks=page.thanks,
        hide_wall=bool(page.hide_wall),
        listed=listing.is_listed(session, creator.id),
        avatar=page.avatar,
        cover=page.cover,
    )


def set_look(session: Session, creator: Creator, look: Look) -> None:
    """All but the pictures, of which it has only the fingerprints."""
    creator.name = look.name
    listing.set_listed(session, creator, listed=look.listed)
    page = edit.page_for_editing(session, creator.id)
    edit.set_bio(page, look.bio)
    page.links, page.accent, page.amounts = look.links, look.accent, amounts.as_stored(look.amounts)
    page.thanks, page.hide_wall = look.thanks, look.hide_wall
