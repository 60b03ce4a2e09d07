"""The site's own logo, icon and colour."""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.core.colours import Shades, shades_of
from app.core.db.base import upsert
from app.core.policy import SITE_COLOUR, Policy, PolicyKey, store_policy
from app.pages.edit import ACCENTS, USUAL_ACCENT
from app.pages.models import SitePicture
from app.pages.pictures import fingerprint_of

SITE_ACCENT = "site"
# Policy holds their fingerprints, so that a page needs no query to know their addresses.
SITE_PICTURES = {kind: PolicyKey(f"site_{kind}", "", str) for kind in ("logo", "icon")}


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


def accent_of(policy: Policy, chosen: str | None = None) -> str:
    """The site's colour, unless a creator chose another. A site of one creator has one colour."""
    if policy[SITE_COLOUR] and (policy.is_solo or not chosen):
        return SITE_ACCENT
    return chosen or USUAL_ACCENT


def shades_for(policy: Policy, chosen: str | None = None) -> Shades:
    accent = accent_of(policy, chosen)
    return shades_of(policy[SITE_COLOUR]) if accent == SITE_ACCENT else ACCENTS[accent]
