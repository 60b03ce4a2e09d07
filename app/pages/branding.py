"""The site's own name, logo, icon and colour."""

from io import BytesIO
from textwrap import wrap
from typing import TYPE_CHECKING

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_policy
from app.accounts.models import User
from app.core.colours import Shades, shades_of
from app.core.db.base import upsert
from app.core.policy import (
    SITE_COLOUR,
    SITE_NAME,
    SITE_NAME_LENGTH_MAX,
    Policy,
    PolicyKey,
    change_policy,
    store_policy,
)
from app.pages.edit import ACCENTS, USUAL_ACCENT
from app.pages.models import SitePicture
from app.pages.pictures import fingerprint_of

if TYPE_CHECKING:
    from PIL.Image import Image as Picture

SITE_ACCENT = "site"
PALE = 225  # Of 255. A lighter grey is lost on white.
# Policy holds their fingerprints, so that a page needs no query to know their addresses.
SITE_PICTURES = {kind: PolicyKey(f"site_{kind}", "", str) for kind in ("logo", "icon")}


def follow_name(session: Session, policy: Policy, owner: User, old: str, new: str) -> None:
    """A site of one creator is renamed with its page, unless it has a name of its own."""
    if not policy.is_solo:
        return
    old, new = (SITE_NAME.understand(wrap(each, SITE_NAME_LENGTH_MAX)[0]) for each in (old, new))
    if policy[SITE_NAME] == old != new:
        record_policy(session, owner, {SITE_NAME.key: change_policy(session, SITE_NAME, new)})


def site_picture(session: Session, policy: Policy, kind: str) -> bytes | None:
    query = select(SitePicture.content).where(SitePicture.kind == kind)
    return session.scalar(query) if policy[SITE_PICTURES[kind]] else None


def set_site_picture(session: Session, kind: str, content: bytes | None) -> None:
    if content:
        first = upsert(session, SitePicture).values(kind=kind, content=content)
        session.execute(
            first.on_conflict_do_update(index_elements=["kind"], set_={"content": content})
        )
    else:
        session.execute(delete(SitePicture).where(SitePicture.kind == kind))
    store_policy(session, {SITE_PICTURES[kind].key: fingerprint_of(content) or ""})


def is_clear(prepared: bytes) -> bool:
    from PIL import Image

    return Image.open(BytesIO(prepared)).getbbox() is None


def on_white(prepared: bytes) -> "Picture":
    from PIL import Image

    picture = Image.open(BytesIO(prepared))
    return Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture)


def shows_on_white(prepared: bytes) -> bool:
    return any(on_white(prepared).convert("L").histogram()[:PALE])


def accent_of(policy: Policy, chosen: str | None = None) -> str:
    """The site's colour, unless a creator chose another. A site of one creator has one colour."""
    if policy[SITE_COLOUR] and (policy.is_solo or not chosen):
        return SITE_ACCENT
    return chosen or USUAL_ACCENT


def shades_for(policy: Policy, chosen: str | None = None) -> Shades:
    accent = accent_of(policy, chosen)
    return shades_of(policy[SITE_COLOUR]) if accent == SITE_ACCENT else ACCENTS[accent]
