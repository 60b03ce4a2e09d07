from collections.abc import Sequence

from sqlalchemy import Row, Select, select
from sqlalchemy.orm import Session

from app.accounts.models import AdminAction, Creator, User
from app.core.errors import Forbidden


def require_impartial(session: Session, admin: User, creator_id: int) -> None:
    if session.get_one(Creator, creator_id).user_id == admin.id:
        raise Forbidden("This is your own money, so another admin has to do this.")


def record_action(session: Session, admin: User, action: str, subject: str, note: str = "") -> None:
    session.add(AdminAction(admin_id=admin.id, action=action, subject=subject, note=note))


def actions() -> Select[AdminAction, str]:
    return select(AdminAction, User.email).join(User)


def history_of(session: Session, subject: str) -> Sequence[Row[AdminAction, str]]:
    query = actions().where(AdminAction.subject == subject)
    return session.execute(query.order_by(AdminAction.id)).all()
