"""What an admin is told about a payout or a batch: what happened, to how much, and for whom."""

from collections.abc import Sequence

from flask_babel import gettext as _
from flask_babel import ngettext
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.i18n import translatable
from app.core.money import format_money
from app.core.outcomes import Caution
from app.gateways.capabilities import TransferStatus
from app.payouts.blockers import why_blocked
from app.payouts.models import Batch, Withdrawal
from app.payouts.models import WithdrawalStatus as Status
from app.payouts.transfers.status import transfer_of
from app.web.admin.actions import Done
from app.web.forms import explain
from app.web.template_helpers import label

TRANSFER_WORDS = {
    None: translatable("%(gateway)s has the transfer of %(payout)s, but has not said how it went."),
    TransferStatus.PENDING: translatable("%(gateway)s says that %(payout)s is still on its way."),
    TransferStatus.NEEDS_OTP: translatable(
        "%(gateway)s wants a one-time code before it sends %(payout)s."
    ),
    TransferStatus.SENT: translatable("%(gateway)s says that it has sent %(payout)s."),
    TransferStatus.FAILED: translatable("%(gateway)s says that the transfer of %(payout)s failed."),
    TransferStatus.REVERSED: translatable(
        "%(gateway)s says that the transfer of %(payout)s came back."
    ),
}


def saying(words: str) -> Done:
    """For a step with one outcome. `%(payout)s` in the words is the amount and its recipient."""
    return lambda session, withdrawal, _result: _(words, payout=_payout(session, withdrawal))


def approved(session: Session, withdrawal: Withdrawal, _result: None) -> str:
    payout = _payout(session, withdrawal)
    if withdrawal.status == Status.REQUESTED:
        return Caution(
            _(
                "Yours is the first of two approvals for %(payout)s. Another admin has to approve "
                "it too.",
                payout=payout,
            )
        )
    words = _("Approved %(payout)s.", payout=payout)
    if blocked := why_blocked(session, withdrawal):
        return Caution(f"{words} {explain(blocked)}")
    return f"{words} {_('It is not sent yet.')}"


def undone(session: Session, withdrawal: Withdrawal, _result: None) -> str:
    payout = _payout(session, withdrawal)
    words: str = (
        _("%(payout)s no longer counts as paid, and is reserved again.", payout=payout)
        if withdrawal.status == Status.SENDING
        else _("%(payout)s counts as paid again, and is taken from their balance.", payout=payout)
    )
    return words


def transferred(session: Session, withdrawal: Withdrawal, _result: None) -> str:
    """What the gateway last said of the transfer, and how that is booked."""
    transfer, payout = transfer_of(session, withdrawal), _payout(session, withdrawal)
    if not transfer:  # The job has called it off meanwhile.
        return Caution(_("The transfer of %(payout)s was not made.", payout=payout))
    named = {"gateway": label(transfer.gateway), "payout": payout}
    if not transfer.gateway_id:
        return Caution(
            _(
                "%(gateway)s did not answer, so %(payout)s may have left. Do not pay it by hand.",
                **named,
            )
        )
    answer = _(TRANSFER_WORDS[transfer.status], **named)
    if withdrawal.status == Status.COMPLETED:
        fee = format_money(transfer.fee_minor, withdrawal.currency)
        return f"{answer} {_('It is booked as paid, and cost you %(fee)s.', fee=fee)}"
    if withdrawal.status == Status.SENDING:
        return Caution(f"{answer} {_('The money stays reserved, and is not booked as paid.')}")
    return Caution(f"{answer} {_('The money is back in their balance.')}")


def code_entered(session: Session, withdrawal: Withdrawal, _result: None) -> str:
    transfer = transfer_of(session, withdrawal)
    if transfer and transfer.status == TransferStatus.NEEDS_OTP:  # As it was before the code.
        return Caution(
            _(
                "%(gateway)s took the code for %(payout)s, but has not said that it is sent.",
                gateway=label(transfer.gateway),
                payout=_payout(session, withdrawal),
            )
        )
    return transferred(session, withdrawal, None)


def batch_taken(batch: Batch, rows: Sequence[Withdrawal]) -> str:
    words: str = _("You have taken %(payouts)s. Nothing is sent yet.", payouts=_sum(batch, rows))
    return words


def batch_paid(_session: Session, batch: Batch, rows: Sequence[Withdrawal]) -> str:
    words: str = _("Recorded as paid: %(payouts)s.", payouts=_sum(batch, rows))
    return words


def _sum(batch: Batch, rows: Sequence[Withdrawal]) -> str:
    creators = len({row.creator_id for row in rows})
    words: str = ngettext(
        "%(amount)s in %(num)s payout to %(creators)s",
        "%(amount)s in %(num)s payouts to %(creators)s",
        len(rows),
        amount=format_money(sum(row.amount_minor for row in rows), batch.currency),
        creators=ngettext("%(num)s creator", "%(num)s creators", creators),
    )
    return words


def _payout(session: Session, withdrawal: Withdrawal) -> str:
    words: str = _(
        "%(amount)s to @%(handle)s",
        amount=format_money(withdrawal.amount_minor, withdrawal.currency),
        handle=session.get_one(Creator, withdrawal.creator_id).handle,
    )
    return words
