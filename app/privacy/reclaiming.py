"""An address's owner takes its account back from a thief, or from whoever signed up with it."""

from sqlalchemy import delete, update
from sqlalchemy.orm import Session

from app.accounts import recovery, second_factor
from app.accounts.models import Creator, User
from app.accounts.notices import Cancelled, Notice, notify
from app.core.ids import new_token
from app.integrations.eligibility import shut_out
from app.pages.models import Overlay
from app.payouts.models import PayoutMethod
from app.payouts.withdrawals import cancel_unsent
from app.renewals.lifecycle import mandate_of, revoke_mandate
from app.subscriptions.invoices import renewal_of


def may_be_a_strangers(user: User) -> bool:
    """Anyone can sign up with any address. But an admin is there on the operator's word, and
    nobody has been in an imported account that has no password yet."""
    return bool(user.password_hash) and not user.email_confirmed_at and not user.is_admin


def reset_password(session: Session, user: User, password: str) -> Cancelled:
    """For a locked user, who has opened the link that was mailed to them."""
    cancelled = cancel_access(session, user)
    cancelled = cancelled._replace(email_change=recovery.set_password(session, user, password))
    recovery.confirm_email(user)
    notify(session, user.id, Notice.PASSWORD, cancelled)
    return cancelled


def cancel_access(session: Session, user: User) -> Cancelled:
    """Undoes what somebody else may have set up with the password that is about to go."""
    if not user.creator or not user.password_hash:
        return Cancelled()
    cancelled = Cancelled(cancel_unsent(session, user.id), *shut_out(session, user.creator.id))
    if not may_be_a_strangers(user):
        return cancelled
    had_second_factor = bool(user.encrypted_totp_secret)
    second_factor.turn_off(session, user)
    return cancelled._replace(
        second_factor=had_second_factor,
        payout_method=_remove_payout_methods(session, user.creator),
        overlay=_move_overlay(session, user.creator),
        card=_stop_charging(session, user.creator),
    )


def _remove_payout_methods(session: Session, creator: Creator) -> bool:
    """No withdrawal refers to them, since the first one needs a confirmed email."""
    theirs = delete(PayoutMethod).where(PayoutMethod.creator_id == creator.id)
    return bool(session.scalars(theirs.returning(PayoutMethod.id)).all())


def _move_overlay(session: Session, creator: Creator) -> bool:
    moved = update(Overlay).where(Overlay.creator_id == creator.id).values(secret=new_token())
    return bool(session.scalars(moved.returning(Overlay.creator_id)).all())


def _stop_charging(session: Session, creator: Creator) -> bool:
    """Whoever saved the card can no longer log in to stop it."""
    if not (renewal := renewal_of(session, creator)):
        return False
    had_mandate = bool(mandate_of(session, renewal))
    revoke_mandate(session, renewal)
    return had_mandate
