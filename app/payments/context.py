"""What services need besides the database: settings, keys, gateways and purposes."""

from collections.abc import Mapping
from dataclasses import dataclass

from app.core.errors import UserError
from app.core.policy import Policy
from app.core.settings import Settings
from app.core.vault import Vault
from app.gateways.errors import NeverSent
from app.gateways.interface import AnyGateway
from app.payments.models import Payment
from app.payments.purpose import Purpose


@dataclass(frozen=True)
class Context:
    """What services need besides the database."""

    settings: Settings
    vault: Vault
    gateways: Mapping[str, AnyGateway]
    purposes: Mapping[str, Purpose]

    def gateways_for(self, policy: Policy, currency: str) -> list[AnyGateway]:
        """Those that take new payments. A paused one is still asked about those that it has."""
        running = (gateway for name, gateway in self.gateways.items() if name not in policy.paused)
        return [gateway for gateway in running if currency in gateway.currencies]

    def choose_gateway(self, policy: Policy, name: str | None, currency: str) -> AnyGateway:
        """The one that the payer named, or the only one there is."""
        offered = self.gateways_for(policy, currency)
        for gateway in offered:
            if gateway.name == name or (not name and len(offered) == 1):
                return gateway
        raise UserError("Choose one of the payment methods offered here.", field="gateway")

    def gateway_of(self, payment: Payment) -> AnyGateway:
        if payment.gateway not in self.gateways:
            raise NeverSent(f"The {payment.gateway} gateway is switched off in the settings.")
        return self.gateways[payment.gateway]
