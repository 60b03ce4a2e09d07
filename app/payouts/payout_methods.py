"""The ways a creator can be paid in each currency."""

from operator import attrgetter

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.accounts.notices import Cancelled, Notice, notify
from app.core import clock
from app.core.account_numbers import PIX_KEYS, Parser, kinds_for
from app.core.db.base import lock
from app.core.errors import UserError
from app.payments.context import Context
from app.payouts.banks import bank_names, holder_of
from app.payouts.blockers import CHANGE_WAIT
from app.payouts.models import PayoutMethod
from app.payouts.withdrawals import cancel_unsent, current_payout_method

AS_TYPED = attrgetter("kind", "account", "account_name", "bank_code", "key_type")


def parse_payout_method(
    currency: str, kind: str, account: str, account_name: str, bank_code: str, key_type: str
) -> PayoutMethod:
    offered = kinds_for(currency).get(kind.lower())
    if not offered:
        raise UserError("Choose one of the payout methods offered here.", field="kind")
    key_type = {"evp": "random"}.get(key_type.lower(), key_type.lower())  # The central bank's name.
    parse_account = offered.account or PIX_KEYS.get(key_type)
    if not parse_account:
        raise UserError("Choose which type of Pix key this is.", field="key_type")
    return PayoutMethod(
        kind=kind.lower(),
        account=_parse_field("account", parse_account, account),
        account_name=account_name,
        bank_code=offered.bank_code and _parse_field("bank_code", offered.bank_code, bank_code),
        key_type=None if offered.account else key_type,
    )


def set_payout_method(
    session: Session, context: Context, creator: Creator, payout_method: PayoutMethod
) -> Cancelled | None:
    """The caller has asked for the password. None if it is the one that they have. Commits."""
    session.commit()
    payout_method.verified_name = holder_of(context, creator.currency, payout_method)
    if payout_method.verified_name:  # The gateway is answering, so the bank's name need not wait.
        bank_names(session, context, creator.currency)
    lock(session, Creator, Creator.id == creator.id)
    earlier, cancelled = current_payout_method(session, creator), None
    if not earlier or AS_TYPED(earlier) != AS_TYPED(payout_method):
        payout_method.creator_id = creator.id
        payout_method.payable_from = clock.now() + CHANGE_WAIT if earlier else None
        session.add(payout_method)
        cancelled = Cancelled(withdrawals=cancel_unsent(session, creator.user_id))
        notify(session, creator.user_id, Notice.PAYOUT_METHOD, cancelled)
    session.commit()
    return cancelled


def _parse_field(field: str, parse: Parser, typed: str) -> str:
    try:
        return parse(typed)
    except UserError as refusal:
        refusal.field = field
        raise
