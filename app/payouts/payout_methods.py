"""The ways a creator can be paid in each currency."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.accounts.notices import Cancelled, Notice, notify
from app.core import clock
from app.core.db.base import lock
from app.core.errors import UserError
from app.payments.context import Context
from app.payouts import account_numbers as numbers
from app.payouts.banks import bank_names, holder_of
from app.payouts.blockers import CHANGE_WAIT
from app.payouts.models import PayoutMethod
from app.payouts.withdrawals import cancel_unsent, current_payout_method

AS_TYPED = attrgetter("kind", "account", "account_name", "bank_code", "key_type")

Parser = Callable[[str], str]


@dataclass(frozen=True)
class KindFormat:
    """How to read the numbers of one kind of payout method."""

    account: Parser | None  # None where the type of key decides.
    bank_code: Parser | None = None


ANY_BANK = {"bank": KindFormat(numbers.bank_account, numbers.bank_code)}
LOCAL_KINDS: Mapping[str, Mapping[str, KindFormat]] = {
    "BDT": {
        "bkash": KindFormat(numbers.bangladeshi_wallet),
        "nagad": KindFormat(numbers.bangladeshi_wallet),
        "rocket": KindFormat(numbers.rocket_wallet),
        "bank": KindFormat(numbers.bank_account, numbers.routing_number),
    },
    "PKR": {
        "jazzcash": KindFormat(numbers.pakistani_wallet),
        "easypaisa": KindFormat(numbers.pakistani_wallet),
        "bank": KindFormat(numbers.pakistani_iban),
    },
    "NGN": {"bank": KindFormat(numbers.nuban, numbers.bank_code)},
    "BRL": {"pix": KindFormat(None)},
}


def kinds_for(currency: str) -> Mapping[str, KindFormat]:
    """By name. A currency with no kinds of its own is paid into any bank account."""
    return LOCAL_KINDS.get(currency, ANY_BANK)


def parse_payout_method(
    currency: str, kind: str, account: str, account_name: str, bank_code: str, key_type: str
) -> PayoutMethod:
    offered = kinds_for(currency).get(kind.lower())
    if not offered:
        raise UserError("Choose one of the payout methods offered here.", field="kind")
    key_type = {"evp": "random"}.get(key_type.lower(), key_type.lower())  # The central bank's name.
    parse_account = offered.account or numbers.PIX_KEYS.get(key_type)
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
