"""Changes that a thief would make, and that the owner is therefore always told of."""

import enum

from sqlalchemy.orm import Session

from app.core.ids import new_token
from app.core.logs import log
from app.core.outbox import Mail, send_later


class Notice(enum.StrEnum):
    PASSWORD = "password"
    DESTINATION = "destination"
    SECOND_FACTOR_ON = "second_factor_on"
    SECOND_FACTOR_OFF = "second_factor_off"


def notify(session: Session, user_id: int, notice: Notice) -> None:
    log.info("account changed", user=user_id, change=str(notice))
    send_later(session, Mail.SECURITY, user_id, f"{notice} {new_token()}")
