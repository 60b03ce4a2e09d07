"""Asks the gateway what became of a transfer. Only its answer ever ends one."""

from datetime import timedelta

from sqlalchemy.orm import Session

from app.core import clock
from app.core.i18n import translatable
from app.core.queue import TryLater
from app.gateways.capabilities import SupportsTransfers, TransferReport, TransferStatus
from app.gateways.errors import NeverSent, OutcomeUnknown
from app.ledger import accounts, journal
from app.payments.context import Context
from app.payments.inbox import ORPHAN_ATTEMPTS_MAX
from app.payments.inbox_store import InboxItem, trying_later
from app.payouts import withdrawals
from app.payouts.models import Transfer, Withdrawal
from app.payouts.models import WithdrawalStatus as Status

REVERSAL_WATCH = timedelta(days=7)
DELAY_MIN = timedelta(minutes=1)


def transfer_of(session: Session, withdrawal: Withdrawal) -> Transfer | None:
    return session.get(Transfer, withdrawal.id, populate_existing=True)


def gateway_of(context: Context, transfer: Transfer) -> SupportsTransfers:
    gateway = context.gateways.get(transfer.gateway)
    if not isinstance(gateway, SupportsTransfers):
        raise NeverSent(f"The {transfer.gateway} gateway is switched off in the settings.")
    return gateway


def ask(session: Session, context: Context, withdrawal: Withdrawal) -> bool:
    """Settles what the gateway says. False if it knows of no such transfer.

    Commits; raises GatewayError.
    """
    while transfer := transfer_of(session, withdrawal):
        session.refresh(withdrawal)
        status_before = withdrawal.status
        session.commit()
        report = gateway_of(context, transfer).find_transfer(withdrawal.reference)
        if not report:
            break
        _require_same_money(withdrawal, report)
        withdrawals.lock_withdrawal(session, withdrawal)
        # If it moved on meanwhile, this answer may be the older of the two.
        if withdrawal.status == status_before and transfer_of(session, withdrawal):
            _settle(session, withdrawal, transfer, report)
            session.commit()
            return True
    return False


def _require_same_money(withdrawal: Withdrawal, report: TransferReport) -> None:
    same_amount = report.amount_minor in (None, withdrawal.amount_minor)
    if not same_amount or report.currency not in (None, withdrawal.currency):
        raise OutcomeUnknown("The gateway's transfer is for another amount or currency.")


def _settle(
    session: Session, withdrawal: Withdrawal, transfer: Transfer, report: TransferReport
) -> None:
    changed = transfer.status != report.status
    if changed:
        withdrawals.record(session, withdrawal, f"transfer {report.status}", report.gateway_id)
    transfer.gateway_id, transfer.status = report.gateway_id, report.status
    transfer.unanswered_at = None
    unpaid = report.status in (TransferStatus.FAILED, TransferStatus.REVERSED)
    if report.status == TransferStatus.SENT and withdrawal.status in (
        Status.SENDING,
        Status.FAILED,
    ):
        withdrawals.pay_out(session, withdrawal, accounts.cash(transfer.gateway), report.gateway_id)
    elif unpaid and withdrawal.status == Status.SENDING:
        reason = translatable("The transfer did not reach the account.")
        withdrawals.give_back(session, withdrawal, [Status.SENDING], Status.FAILED, reason)
    elif unpaid and withdrawal.status == Status.COMPLETED:
        withdrawals.take_return(session, withdrawal, translatable("The bank sent it back."))
    left = report.status in (TransferStatus.SENT, TransferStatus.REVERSED)
    if left and changed:
        transfer.next_check_at = clock.now()
    # While nothing changes, an estimate must not replace a figure that the gateway gave.
    if left and report.fee_minor is not None and (changed or not report.fee_is_estimate):
        _book_fee(session, withdrawal, transfer, report.fee_minor)


def _book_fee(session: Session, withdrawal: Withdrawal, transfer: Transfer, fee_minor: int) -> None:
    more_minor, transfer.fee_minor = fee_minor - transfer.fee_minor, fee_minor
    entry_key = journal.EntryKey(
        withdrawal.source, withdrawal.reference, "transfer_fee", repeatable=True
    )
    debits = {accounts.PLATFORM_COSTS: more_minor, accounts.cash(transfer.gateway): -more_minor}
    journal.post(session, entry_key, withdrawal.currency, debits)


def schedule_next_look(withdrawal: Withdrawal, transfer: Transfer) -> None:
    """A gateway may send no word of a late reversal or cost, so a transfer is watched a while."""
    age = clock.now() - (withdrawal.ended_at or clock.now())
    left = withdrawal.status == Status.COMPLETED or transfer.status == TransferStatus.REVERSED
    watched = left and age < REVERSAL_WATCH
    transfer.next_check_at = clock.now() + max(age, DELAY_MIN) if watched else None


def follow(session: Session, context: Context, item: InboxItem) -> None:
    withdrawal = withdrawals.find_withdrawal(session, item.reference or "")
    with trying_later():
        if not withdrawal or not ask(session, context, withdrawal):
            raise TryLater("It matches no transfer.", attempts_max=ORPHAN_ATTEMPTS_MAX)
