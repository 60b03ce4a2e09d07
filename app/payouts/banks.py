"""What a gateway that makes transfers can tell about banks and accounts."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from functools import lru_cache

from app.core import clock
from app.core.deadlines import within
from app.core.errors import UserError
from app.gateways.capabilities import SupportsTransfers
from app.gateways.errors import GatewayError
from app.payments.context import Context
from app.payouts.models import PayoutMethod

PATIENCE_SECONDS = 5


def transfer_gateway(context: Context, currency: str) -> tuple[str, SupportsTransfers] | None:
    for name, gateway in context.gateways.items():
        if isinstance(gateway, SupportsTransfers) and currency in gateway.transfer_currencies:
            return name, gateway
    return None


def bank_names(context: Context, currency: str) -> Mapping[str, str]:
    """By code. Empty if nobody can say just now; the creator then types the code."""
    if found := transfer_gateway(context, currency):
        with suppress(GatewayError), within(PATIENCE_SECONDS):
            return _todays_banks(found[1], currency, clock.now().date())
    return {}


@lru_cache(maxsize=8)
def _todays_banks(gateway: SupportsTransfers, currency: str, _day: date) -> Mapping[str, str]:
    return gateway.banks(currency)


def holder_of(context: Context, currency: str, payout_method: PayoutMethod) -> str | None:
    """The name that the bank has, or None if nobody can say just now."""
    if payout_method.bank_code and (found := transfer_gateway(context, currency)):
        with suppress(GatewayError), within(PATIENCE_SECONDS):
            if name := found[1].account_name(payout_method.account, payout_method.bank_code):
                return name
            raise UserError(
                "That bank has no account with this number. Check both.", field="account"
            )
    return None
