"""Who may have integrations, and taking them away."""

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.db.base import lock
from app.core.errors import Conflict, Forbidden
from app.donations.events import Endpoint
from app.integrations.models import ApiToken

EACH_KIND_MAX = 5


def is_served(creator: Creator) -> bool:
    return not creator.suspended_at and not creator.closed_at


def require_served(creator: Creator) -> None:
    if not is_served(creator):
        raise Forbidden("Webhooks and the API are off while an account is suspended or closed.")


def require_room(session: Session, creator_id: int, kind: type[Endpoint | ApiToken]) -> None:
    require_served(lock(session, Creator, Creator.id == creator_id))
    owned = session.execute(select(func.count()).where(kind.creator_id == creator_id)).scalar_one()
    if owned >= EACH_KIND_MAX:
        raise Conflict("You can have at most %(most)s. Remove one first.", most=EACH_KIND_MAX)


def shut_out(session: Session, creator_id: int) -> tuple[int, int]:
    """After a password reset, since a thief may have added any of them.

    Returns how many tokens were revoked, and how many webhooks switched off.
    """
    tokens = delete(ApiToken).where(ApiToken.creator_id == creator_id).returning(ApiToken.id)
    active = update(Endpoint).where(Endpoint.creator_id == creator_id, Endpoint.active)
    webhooks = active.values(active=False).returning(Endpoint.id)
    return len(session.scalars(tokens).all()), len(session.scalars(webhooks).all())


def remove_all(session: Session, creator_id: int) -> None:
    for kind in (ApiToken, Endpoint):
        session.execute(delete(kind).where(kind.creator_id == creator_id))
