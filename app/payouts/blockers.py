"""Whether a withdrawal may be paid now, and why not."""

import enum
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, SQLColumnExpression, case, exists, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.core import clock
from app.core.db.base import lock, total
from app.core.errors import Conflict
from app.core.i18n import translatable
from app.core.money import format_money
from app.core.pauses import PAYOUTS, Pause
from app.core.text import ERASED
from app.ledger.earnings import freeze_what_came_back
from app.ledger.journal import lock_balance
from app.ledger.models import Balance, Hold
from app.payouts.models import OPEN, PayoutMethod, Withdrawal

CHANGE_WAIT = timedelta(hours=24)  # For the owner to read the email, if it was a thief.


class Blocker(enum.StrEnum):
    ERASURE = "erasure"
    PAUSE = "pause"
    SUSPENSION = "suspension"
    DEBT = "debt"
    DISPUTE = "dispute"
    NEW_PAYOUT_METHOD = "new_payout_method"
    NEW_EMAIL = "new_email"


class PayoutBlocked(Conflict):
    """No money may leave for now."""


class PayoutsPaused(PayoutBlocked):
    """A page tells of this once, and not for each payout that it blocks."""


WORDS = {
    Blocker.ERASURE: translatable("It cannot be sent: the creator's payout method was erased."),
    Blocker.PAUSE: translatable("It cannot be sent while payouts are paused. %(reason)s"),
    Blocker.SUSPENSION: translatable("It cannot be sent while the creator is suspended."),
    Blocker.DEBT: translatable("It cannot be sent while the creator has a debt of %(debt)s."),
    Blocker.DISPUTE: translatable(
        "It cannot be sent while the creator's balance is %(short)s short of covering an open "
        "dispute or refund."
    ),
    Blocker.NEW_PAYOUT_METHOD: translatable(
        "It cannot be sent yet: a changed payout method waits 24 hours to be paid."
    ),
    Blocker.NEW_EMAIL: translatable(
        "It cannot be sent yet: nothing is paid for 24 hours after the creator's email is changed."
    ),
}


def unfrozen(creator_id: SQLColumnExpression[int] | int) -> ColumnElement[int]:
    """What open disputes and refunds should have frozen, but the creator did not have then."""
    query = select(total(Hold.to_freeze_minor - Hold.frozen_minor))
    query = query.where(Hold.creator_id == creator_id)
    return query.correlate_except(Hold).scalar_subquery()


def new_email_waits_until(user: User) -> datetime | None:
    """When their payouts can start again, if a change of email is holding them up."""
    until = user.email_changed_at and user.email_changed_at + CHANGE_WAIT
    return until if until and until > clock.now() else None


def _of_balance(amount: SQLColumnExpression[int]) -> ColumnElement[int]:
    query = select(total(amount)).where(Balance.creator_id == Withdrawal.creator_id)
    return query.correlate(Withdrawal).scalar_subquery()


PAUSED_FOR = select(Pause.reason).where(Pause.name == PAYOUTS).scalar_subquery()
DEBT = _of_balance(Balance.debt_minor)
SHORT = unfrozen(Withdrawal.creator_id) - _of_balance(Balance.available_minor)


def blocker() -> ColumnElement[str | None]:
    """The first thing that bars an open withdrawal, or NULL. In SQL, so that lists can ask too."""
    suspended = Withdrawal.creator.has(Creator.suspended_at.is_not(None))
    waiting = Withdrawal.payout_method.has(PayoutMethod.payable_from > clock.now())
    moved = (User.id == Creator.user_id) & (User.email_changed_at > clock.now() - CHANGE_WAIT)
    return case(
        (Withdrawal.status.not_in(OPEN), None),
        (Withdrawal.payout_method.has(PayoutMethod.account == ERASED), Blocker.ERASURE.value),
        (PAUSED_FOR.is_not(None), Blocker.PAUSE.value),
        (suspended, Blocker.SUSPENSION.value),
        (DEBT > 0, Blocker.DEBT.value),
        (SHORT > 0, Blocker.DISPUTE.value),
        (waiting, Blocker.NEW_PAYOUT_METHOD.value),
        (Withdrawal.creator.has(exists().where(moved)), Blocker.NEW_EMAIL.value),
    )


def why_blocked(session: Session, withdrawal: Withdrawal) -> PayoutBlocked | None:
    """For showing. To let money leave, call `require_payable`."""
    query = select(blocker(), PAUSED_FOR, DEBT, SHORT).select_from(Withdrawal)
    found, reason, *amounts = session.execute(query.where(Withdrawal.id == withdrawal.id)).one()
    if not found:
        return None
    debt, short = (format_money(amount, withdrawal.currency) for amount in amounts)
    kind = PayoutsPaused if found == Blocker.PAUSE else PayoutBlocked
    return kind(WORDS[Blocker(found)], reason=reason, debt=debt, short=short)


def lock_for_paying(session: Session, withdrawal: Withdrawal) -> None:
    """The creator too, so that a suspension comes wholly before or after."""
    lock(session, Creator, Creator.id == withdrawal.creator_id)
    lock(session, Withdrawal, Withdrawal.id == withdrawal.id)


def require_payable(session: Session, withdrawal: Withdrawal) -> None:
    """The last step before money leaves, by any road. Call `lock_for_paying` first."""
    balance = lock_balance(session, withdrawal.creator_id, withdrawal.currency)
    freeze_what_came_back(session, balance)
    if blocked := why_blocked(session, withdrawal):
        raise blocked
