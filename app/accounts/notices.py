"""Changes to an account that its owner is always told of."""

import enum
from typing import NamedTuple

from sqlalchemy.orm import Session

from app.core.ids import new_token
from app.core.logs import log
from app.core.outbox import EmailKind, send_later


class Notice(enum.StrEnum):
    """What a thief would change."""

    PASSWORD = "password"
    PAYOUT_METHOD = "destination"  # Stored in the outbox.
    SECOND_FACTOR_ON = "second_factor_on"
    SECOND_FACTOR_OFF = "second_factor_off"
    RECOVERY_CODES = "recovery_codes"


class Cancelled(NamedTuple):
    """How many of each a change has cancelled, in case a thief had made them."""

    withdrawals: int = 0
    tokens: int = 0
    webhooks: int = 0
    second_factor: int = 0
    payout_method: int = 0
    overlay: int = 0
    card: int = 0
    email_change: int = 0


class AccountState(enum.StrEnum):
    SUSPENDED = "suspended"
    REINSTATED = "reinstated"
    CLOSED = "closed"


def notify(
    session: Session, user_id: int, notice: Notice, cancelled: Cancelled | None = None
) -> None:
    log.info("account changed", user=user_id, change=str(notice))
    occasion = " ".join([notice, new_token(), *(f"{count:d}" for count in cancelled or ())])
    send_later(session, EmailKind.SECURITY, user_id, occasion)


def notify_state(session: Session, user_id: int, state: AccountState) -> None:
    send_later(session, EmailKind.ACCOUNT, user_id, f"{state} {new_token()}")
