"""The ways a creator can be paid in each currency."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from operator import attrgetter

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.accounts.notices import Cancelled, Notice, notify
from app.core import clock
from app.core.db.base import lock
from app.core.errors import UserError
from app.payments.context import Context
from app.payouts import account_numbers as numbers
from app.payouts.banks import holder_of
from app.payouts.models import Destination
from app.payouts.withdrawals import cancel_unsent, current_destination

CHANGE_WAIT = timedelta(hours=24)  # For the owner to read the mail, if it was a thief.
AS_TYPED = attrgetter("kind", "account", "account_name", "bank_code", "key_type")

Parser = Callable[[str], str]


@dataclass(frozen=True)
class Method:
    account: Parser | None  # None where the type of key decides.
    bank_code: Parser | None = None


ANY_BANK = {"bank": Method(numbers.bank_account, numbers.bank_code)}
LOCAL_METHODS: Mapping[str, Mapping[str, Method]] = {
    "BDT": {
        "bkash": Method(numbers.bangladeshi_wallet),
        "nagad": Method(numbers.bangladeshi_wallet),
        "rocket": Method(numbers.rocket_wallet),
        "bank": Method(numbers.bank_account, numbers.routing_number),
    },
    "PKR": {
        "jazzcash": Method(numbers.pakistani_wallet),
        "easypaisa": Method(numbers.pakistani_wallet),
        "bank": Method(numbers.pakistani_iban),
    },
    "NGN": {"bank": Method(numbers.nuban, numbers.bank_code)},
    "BRL": {"pix": Method(None)},
}


def methods_for(currency: str) -> Mapping[str, Method]:
    """By kind. A currency with no methods of its own is paid into any bank account."""
    return LOCAL_METHODS.get(currency, ANY_BANK)


def parse_destination(
    currency: str, kind: str, account: str, account_name: str, bank_code: str, key_type: str
) -> Destination:
    method = methods_for(currency).get(kind.lower())
    if not method:
        raise UserError("Choose one of the payout methods offered here.", field="kind")
    key_type = {"evp": "random"}.get(key_type.lower(), key_type.lower())  # The central bank's name.
    parse_account = method.account or numbers.PIX_KEYS.get(key_type)
    if not parse_account:
        raise UserError("Choose which type of Pix key this is.", field="key_type")
    return Destination(
        kind=kind.lower(),
        account=_parse_field("account", parse_account, account),
        account_name=account_name,
        bank_code=method.bank_code and _parse_field("bank_code", method.bank_code, bank_code),
        key_type=None if method.account else key_type,
    )


def set_destination(
    session: Session, context: Context, creator: Creator, destination: Destination
) -> None:
    """The caller has asked for the password. Commits."""
    session.commit()
    destination.verified_name = holder_of(context, creator.currency, destination)
    lock(session, Creator, Creator.id == creator.id)
    earlier = current_destination(session, creator)
    if not earlier or AS_TYPED(earlier) != AS_TYPED(destination):
        destination.creator_id = creator.id
        destination.payable_from = clock.now() + CHANGE_WAIT if earlier else None
        session.add(destination)
        cancelled = Cancelled(withdrawals=cancel_unsent(session, creator.user_id))
        notify(session, creator.user_id, Notice.DESTINATION, cancelled)
    session.commit()


def _parse_field(field: str, parse: Parser, typed: str) -> str:
    try:
        return parse(typed)
    except UserError as refusal:
        refusal.field = field
        raise
