"""Transfers straight to the operator's own Pix key, wallet or bank account.

There is no API and no notification. A person confirms each payment against the account's record.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Final

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from app.core.account_numbers import kinds_for, pix_key
from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.i18n import translatable
from app.core.pix import br_code
from app.core.text import parse_line
from app.gateways import raast
from app.gateways.capabilities import Account, Instructions, ManualGateway
from app.gateways.interface import CheckoutRequest, CurrencySupport, Gateway, GatewaySettings
from app.gateways.proof import Assumption, KeyCheck

CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {
    **{code: CurrencySupport() for code in CURRENCIES},
    **raast.CURRENCY_SUPPORT,  # The same apps send it.
}
KIND_LABELS: Final[Mapping[str, str]] = {
    "bkash": translatable("bKash"),
    "nagad": translatable("Nagad"),
    "rocket": translatable("Rocket"),
    "jazzcash": translatable("JazzCash"),
    "easypaisa": translatable("Easypaisa"),
    "pix": translatable("Pix"),
    "bank": translatable("Bank transfer"),
}


def parse_account(currency: str, typed: str) -> Account:
    """One item of DIRECT_ACCOUNTS: `kind:account`, or `bank:account:Bank name`."""
    kinds = kinds_for(currency)
    kind, colon, rest = typed.partition(":")
    kind = kind.strip().lower()
    if not colon:
        raise UserError(
            "Write it as kind:account, like %(kind)s:… A comma starts the next account.",
            kind=next(iter(kinds)),
        )
    if kind not in kinds:
        raise UserError(
            "%(currency)s has no accounts of the kind “%(kind)s”. Its kinds are: %(kinds)s.",
            currency=currency,
            kind=kind[:20],
            kinds=", ".join(kinds),
        )
    parse = kinds[kind].account or pix_key
    if kind != "bank":
        return Account(kind, parse(rest))
    number, _, bank = rest.partition(":")
    if joined := re.search(rf"\b(?:{'|'.join(kinds)})\s*:\s*\+?\d", bank, re.IGNORECASE):
        raise UserError(
            "Put a comma before “%(next)s…”, to start the next account.", next=joined[0]
        )
    account = Account(kind, parse(number), parse_line(bank) or None)
    if kinds[kind].bank_code and not account.bank:  # Only an IBAN names its own bank.
        raise UserError("Payers need the bank's name too. Write it as bank:ACCOUNT:Bank name.")
    return account


def _currency(typed: str) -> str:
    if typed.upper() not in CURRENCY_SUPPORT:
        raise ValueError(f"must be one of {', '.join(CURRENCY_SUPPORT)}")
    return typed.upper()


def _account_name(typed: str) -> str:
    try:
        name = parse_line(typed)
    except UserError as refusal:
        raise ValueError(str(refusal).rstrip(".")) from None
    if not name:
        raise ValueError("must be the name that payers see in their app")
    return name


def _accounts(typed: str, info: ValidationInfo) -> list[Account]:
    if "currency" not in info.data:  # Its own error is reported.
        return []
    accounts = []
    for position, item in enumerate(filter(str.strip, typed.split(",")), 1):
        try:
            accounts.append(parse_account(info.data["currency"], item))
        except UserError as refusal:
            raise ValueError(f"account {position}: {str(refusal).rstrip('.')}") from None
    if not accounts:
        raise ValueError("must list at least one account, as kind:account")
    return list(dict.fromkeys(accounts))


class DirectSettings(GatewaySettings):
    currency: Annotated[str, AfterValidator(_currency)]
    account_name: Annotated[str, AfterValidator(_account_name), Field(title="Name on the account")]
    accounts: Annotated[tuple[Account, ...], BeforeValidator(_accounts)]


class Direct(ManualGateway, Gateway[DirectSettings]):
    name = "direct"
    title = label = translatable("Direct transfer")
    settings_model = DirectSettings
    default_base_url = ""
    currency_support = CURRENCY_SUPPORT
    assumptions = (
        Assumption("A number that is well formed belongs to your account. Nobody can be asked."),
        Assumption("Banking apps take a BR Code whose city is BRASIL."),
        Assumption("Our reference, in a note or as a Pix's txid, may never reach the statement."),
        Assumption("A payer can change the amount, pay after the expiry, and pay twice."),
    )

    @property
    def labels(self) -> Sequence[str]:
        return tuple(dict.fromkeys(KIND_LABELS[each.kind] for each in self.settings.accounts))

    @property
    def currencies(self) -> Sequence[str]:
        return (self.settings.currency,)

    def check_keys(self) -> KeyCheck:
        note = (
            "There are no keys, and nobody to ask. The accounts are well formed. Start a transfer "
            "to each in a payer's app, to see whose it is."
        )
        return KeyCheck(False, note=note)

    def instructions(self, checkout: CheckoutRequest) -> Instructions:
        accounts, name = self.settings.accounts, self.settings.account_name
        if accounts[0].kind != "pix":
            return Instructions(accounts, name, None)
        code = br_code(accounts[0].number, name, checkout.amount_minor, checkout.reference)
        return Instructions(accounts, name, code, code_has_reference=True)
