"""Raast person-to-person QR codes, which any Pakistani banking app can pay.

There is no API and no notification. An admin confirms each payment against the bank's record.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Final

from pydantic import AfterValidator

from app.core import emv
from app.core.errors import SetupError
from app.core.i18n import translatable
from app.core.money import plain_amount
from app.gateways.capabilities import Account, Instructions, ManualGateway
from app.gateways.interface import CheckoutRequest, CurrencySupport, Gateway, GatewaySettings
from app.gateways.pakistan import PAKISTAN_TIME
from app.gateways.proof import Assumption, KeyCheck

# Some apps drop the paisa.
CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {"PKR": CurrencySupport(step_minor=1_00)}


def _pakistani_iban(typed: str) -> str:
    from stdnum import iban

    number = iban.compact(typed)
    if not number.startswith("PK") or not iban.is_valid(number):
        raise ValueError("must be a Pakistani IBAN whose check digits match")
    return number


class RaastSettings(GatewaySettings):
    iban: Annotated[str, AfterValidator(_pakistani_iban)]
    account_title: str


class Raast(ManualGateway, Gateway[RaastSettings]):
    name = "raast"
    title = "Raast"
    label = translatable("Any banking app (Raast)")
    settings_model = RaastSettings
    default_base_url = ""
    currency_support = CURRENCY_SUPPORT
    assumptions = (
        Assumption(
            "The code's layout comes from published codes, not from the State Bank's standard."
        ),
        Assumption("The note in which a payer puts our reference may never reach the statement."),
        Assumption("A payer can change the amount, pay after the expiry, and pay twice."),
    )

    def check_mode(self) -> None:
        if self.site.live and not self.settings.iban[8:].strip("0"):
            raise SetupError("RAAST_IBAN is a sample, but TIPJAR_MODE is live.")

    def check_keys(self) -> KeyCheck:
        note = "Raast has no keys, and nobody to ask. Scan a code to see whose account it opens."
        return KeyCheck(False, f"IBAN …{self.settings.iban[-4:]}", note=note)

    def instructions(self, checkout: CheckoutRequest) -> Instructions:
        iban = self.settings.iban
        code = p2p_code(iban, checkout.amount_minor, checkout.expires_at)
        return Instructions([Account("bank", iban)], self.settings.account_title, code)


def p2p_code(iban: str, amount_minor: int, expires_at: datetime) -> str:
    """Apps ignore an amount that has no expiry. No published code has a reference (tag 06)."""
    fields = {
        "00": "02",
        "01": "12",
        "02": "00",
        "04": iban,
        "05": plain_amount(amount_minor, "PKR"),
        "07": f"{expires_at.astimezone(PAKISTAN_TIME):%d%m%Y%H%M}",
    }
    return emv.with_checksum(emv.encode(fields), "10")
