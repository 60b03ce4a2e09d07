"""Asks the gateway to make a transfer. Everything here commits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import partial

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action, require_impartial
from app.accounts.models import User
from app.core import clock
from app.core.db.pagination import for_each_due
from app.core.errors import Conflict, UserError
from app.core.i18n import translatable
from app.core.logs import log
from app.core.policy import load_policy
from app.gateways.capabilities import SupportsTransfers, TransferRequest, TransferStatus
from app.gateways.errors import GatewayError, GatewayRejected, NeverSent
from app.payments.context import Context
from app.payouts import admin as payout_admin
from app.payouts.banks import transfer_gateway
from app.payouts.blockers import PayoutBlocked, lock_for_paying, require_payable
from app.payouts.models import PayoutMethod, Transfer, Withdrawal
from app.payouts.models import WithdrawalStatus as Status
from app.payouts.transfers.status import ask, gateway_of, schedule_next_look, transfer_of
from app.payouts.withdrawals import advance, lock_withdrawal, record, require_status

ARRIVAL_DELAY_MAX = timedelta(minutes=10)  # An unanswered request may still arrive for this long.
CALLS_PER_TRY = 4


def send(session: Session, context: Context, admin: User, withdrawal: Withdrawal) -> None:
    """Starts the transfer, or tries again one that the gateway has never acknowledged."""
    require_impartial(session, admin, withdrawal.creator_id)
    if (transfer := transfer_of(session, withdrawal)) and not transfer.gateway_id:
        _require_no_call_out(transfer)
        if _ask_first(session, context, withdrawal):
            return
    lock_for_paying(session, withdrawal)
    transfer = transfer_of(session, withdrawal)
    if not transfer or transfer.gateway_id:
        if not (found := transfer_gateway(context, withdrawal.currency)):
            raise Conflict("No gateway makes transfers in this currency. Pay it by hand.")
        advance(session, withdrawal, [Status.APPROVED], Status.SENDING)
        transfer = Transfer(withdrawal_id=withdrawal.id, gateway=found[0])
        session.add(transfer)
    record_action(session, admin, "withdrawal.send", withdrawal.reference)
    _try(session, context, withdrawal, transfer)


def check(session: Session, context: Context, admin: User, withdrawal: Withdrawal) -> None:
    require_impartial(session, admin, withdrawal.creator_id)
    with _as_refusal():
        if not ask(session, context, withdrawal):
            raise Conflict("The gateway knows of no such transfer.")


def record_return(
    session: Session, context: Context, admin: User, withdrawal: Withdrawal, reason: str
) -> None:
    """The admin's word is enough for a payout made by hand. For a transfer, it is the gateway's."""
    if not transfer_of(session, withdrawal):
        payout_admin.record_return(session, admin, withdrawal, reason)
        return
    require_impartial(session, admin, withdrawal.creator_id)
    require_status(session, withdrawal, [Status.COMPLETED])
    if not _ask_first(session, context, withdrawal):
        raise Conflict("The gateway knows of no such transfer.")
    if withdrawal.status != Status.RETURNED:
        raise Conflict(
            "Nothing was given back: the gateway does not say that this transfer came back. "
            "If the bank did return it, take that up with the gateway."
        )
    record_action(session, admin, "withdrawal.return", withdrawal.reference, reason)


def confirm(
    session: Session, context: Context, admin: User, withdrawal: Withdrawal, otp: str
) -> None:
    def call(gateway: SupportsTransfers, gateway_id: str) -> None:
        gateway.confirm_transfer(gateway_id, otp)

    _about_the_otp(session, context, admin, withdrawal, "confirm", call)


def resend_otp(session: Session, context: Context, admin: User, withdrawal: Withdrawal) -> None:
    def call(gateway: SupportsTransfers, gateway_id: str) -> None:
        gateway.resend_otp(gateway_id)

    _about_the_otp(session, context, admin, withdrawal, "resend_otp", call)


def ask_about_all(session: Session, context: Context) -> Iterator[None]:
    """The `payouts` job."""
    sending = select(Withdrawal.id).where(Withdrawal.status == Status.SENDING)
    due = Transfer.withdrawal_id.in_(sending) | (Transfer.next_check_at <= clock.now())
    return for_each_due(session, Transfer.withdrawal_id, due, partial(_pursue, session, context))


def _pursue(session: Session, context: Context, withdrawal_id: int) -> None:
    withdrawal = session.get_one(Withdrawal, withdrawal_id)
    try:
        ask(session, context, withdrawal)
        lock_for_paying(session, withdrawal)
        if transfer := transfer_of(session, withdrawal):
            schedule_next_look(withdrawal, transfer)
            if transfer.unanswered_at and _cannot_arrive(transfer.unanswered_at):
                try:
                    _try(session, context, withdrawal, transfer)
                except PayoutBlocked as blocked:
                    _call_off(session, withdrawal, transfer, str(blocked))
    except (GatewayError, UserError) as error:
        log.warning("transfer not settled", reference=withdrawal.reference, reason=str(error))


def _try(session: Session, context: Context, withdrawal: Withdrawal, transfer: Transfer) -> None:
    """Call `lock_for_paying` first, and before a second try, ask what became of the first."""
    _require_no_call_out(transfer)
    _require_sendable(session, withdrawal, transfer)
    patience = timedelta(seconds=context.settings.gateway_timeout * CALLS_PER_TRY)
    earlier, transfer.unanswered_at = transfer.unanswered_at, clock.now()  # In case we crash.
    transfer.calling_until = clock.now() + patience
    order = _order(withdrawal, session.get_one(PayoutMethod, withdrawal.payout_method_id))
    session.commit()
    gateway_id, failure, code = None, None, ""
    try:
        gateway_id = gateway_of(context, transfer).transfer(order).gateway_id
    except GatewayError as error:
        failure, code = error, error.code
    not_made = isinstance(failure, NeverSent | GatewayRejected)
    absent = isinstance(failure, NeverSent) and not earlier
    if not absent:
        # A refusal can mean "this reference was used", so it proves nothing by itself.
        with suppress(GatewayError):
            absent = not ask(session, context, withdrawal) and not_made
    lock_withdrawal(session, withdrawal)
    session.refresh(transfer)
    transfer.calling_until, transfer.gateway_id = None, transfer.gateway_id or gateway_id
    if transfer.gateway_id:
        transfer.unanswered_at = None
    elif absent and (not earlier or _cannot_arrive(earlier)):
        _call_off(session, withdrawal, transfer, code)
        raise UserError("Nothing was sent. %(cause)s", cause=failure)
    else:
        transfer.unanswered_at = earlier if absent else transfer.unanswered_at
        record(session, withdrawal, "transfer unanswered", code)
    session.commit()


def _ask_first(session: Session, context: Context, withdrawal: Withdrawal) -> bool:
    try:
        return ask(session, context, withdrawal)
    except GatewayError as error:
        raise Conflict(
            "Nothing was changed: the gateway has to be asked first. %(cause)s", cause=error
        ) from None


def _require_no_call_out(transfer: Transfer) -> None:
    if transfer.calling_until and transfer.calling_until > clock.now():
        raise Conflict("This transfer is being sent right now.")


def _require_sendable(session: Session, withdrawal: Withdrawal, transfer: Transfer) -> None:
    require_payable(session, withdrawal)
    if transfer.gateway in load_policy(session).paused:
        raise PayoutBlocked(translatable("Nothing was sent: this gateway is paused."))


def _call_off(session: Session, withdrawal: Withdrawal, transfer: Transfer, why: str) -> None:
    """Only when the gateway has no such transfer, and no request can still reach it."""
    record(session, withdrawal, "transfer not made", why)
    advance(session, withdrawal, [Status.SENDING], Status.APPROVED)
    session.delete(transfer)
    session.commit()


def _cannot_arrive(sent_at: datetime) -> bool:
    return clock.now() - sent_at > ARRIVAL_DELAY_MAX


def _order(withdrawal: Withdrawal, to: PayoutMethod) -> TransferRequest:
    return TransferRequest(
        reference=withdrawal.reference,
        amount_minor=withdrawal.amount_minor,
        currency=withdrawal.currency,
        account=to.account,
        bank_code=to.bank_code or "",
        account_name=to.verified_name or to.account_name,
    )


def _about_the_otp(
    session: Session,
    context: Context,
    admin: User,
    withdrawal: Withdrawal,
    verb: str,
    call: Callable[[SupportsTransfers, str], None],
) -> None:
    require_impartial(session, admin, withdrawal.creator_id)
    lock_for_paying(session, withdrawal)
    transfer = transfer_of(session, withdrawal)
    if not transfer or not transfer.gateway_id or transfer.status != TransferStatus.NEEDS_OTP:
        raise Conflict("This withdrawal is not waiting for a code.")
    _require_sendable(session, withdrawal, transfer)
    record_action(session, admin, f"withdrawal.{verb}", withdrawal.reference)
    session.commit()
    with _as_refusal("otp"):
        call(gateway_of(context, transfer), transfer.gateway_id)
    with suppress(GatewayError):  # The payouts job keeps asking.
        ask(session, context, withdrawal)


@contextmanager
def _as_refusal(field: str | None = None) -> Iterator[None]:
    try:
        yield
    except GatewayError as error:
        raise UserError("%(cause)s", field=field, cause=error) from None
