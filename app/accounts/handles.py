"""Changing a handle. The old one stays its creator's, so that their links go on working."""

from collections.abc import Sequence

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, OldHandle
from app.accounts.registration import handle_taken, require_free_handle, unique
from app.core.db.base import lock
from app.core.errors import Conflict, UserError

OLD_HANDLES_MAX = 5  # None is ever given up, so without a limit one account could hoard them.


def old_handles_of(session: Session, creator_id: int) -> Sequence[str]:
    own = select(OldHandle.handle).where(OldHandle.creator_id == creator_id)
    return session.scalars(own.order_by(OldHandle.handle)).all()


def change_handle(session: Session, creator: Creator, handle: str) -> str:
    """Returns the one that they had."""
    old = lock(session, Creator, Creator.id == creator.id).handle
    if creator.suspended_at:
        raise Conflict("Your account is suspended. Write to the site's operator.")
    if handle == old:
        raise UserError("@%(handle)s is your handle already.", field="handle", handle=handle)
    earlier = old_handles_of(session, creator.id)
    if handle in earlier:
        session.execute(delete(OldHandle).where(OldHandle.handle == handle))
    elif len(earlier) >= OLD_HANDLES_MAX:
        raise UserError(
            "You have %(most)s old handles, the most allowed. You can only go back to one of them.",
            field="handle",
            most=OLD_HANDLES_MAX,
        )
    else:
        require_free_handle(session, handle)
    with unique(session, handle_taken(handle)):
        creator.handle = handle
        session.add(OldHandle(handle=old, creator_id=creator.id))
    return old


def free_old_handles(session: Session, creator_id: int) -> Sequence[str]:
    theirs = delete(OldHandle).where(OldHandle.creator_id == creator_id)
    return session.scalars(theirs.returning(OldHandle.handle)).all()
