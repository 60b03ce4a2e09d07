"""The append-only log of what each admin did, to which record, and why."""

from collections.abc import Mapping, Sequence
from textwrap import shorten

from sqlalchemy import Row, Select, Text, cast, literal, select
from sqlalchemy.orm import Session

from app.accounts.models import AdminAction, AdminNote, Creator, User
from app.core.errors import Forbidden
from app.core.policy import load_policy


def require_impartial(session: Session, admin: User, creator_id: int) -> None:
    if session.get_one(Creator, creator_id).user_id == admin.id:
        refuse_own_money(session, "This is your own money, so another admin has to do this.")


def refuse_own_money(session: Session, why: str) -> None:
    """Except on a site of one creator, which holds nobody else's."""
    if not load_policy(session).is_solo:
        raise Forbidden(why)


def record_action(session: Session, admin: User, action: str, subject: str, note: str = "") -> None:
    done = AdminAction(admin_id=admin.id, action=action, subject=subject)
    session.add(AdminNote(action=done, text=note) if note else done)


def record_policy(session: Session, admin: User, values: Mapping[str, str]) -> None:
    for key, value in values.items():
        record_action(session, admin, "policy.set", key, shorten(value, 200, placeholder="…"))


def record_on_creator(
    session: Session, admin: User, creator: Creator, verb: str, note: str
) -> None:
    require_impartial(session, admin, creator.id)
    record_action(session, admin, f"creator.{verb}", subject_of(creator), note)


def subject_of(creator: Creator) -> str:
    return f"creator:{creator.id}"


def actions() -> Select[AdminAction, str, str, str]:
    """With the admin's email, the note, and the handle if it was about a creator."""
    about = AdminAction.subject == literal("creator:").concat(cast(Creator.id, Text))
    query = select(AdminAction, User.email, AdminNote.text, Creator.handle)
    return query.join_from(AdminAction, User).outerjoin(AdminNote).outerjoin(Creator, about)


def history_of(session: Session, subject: str) -> Sequence[Row[AdminAction, str, str, str]]:
    query = actions().where(AdminAction.subject == subject)
    return session.execute(query.order_by(AdminAction.id)).all()
