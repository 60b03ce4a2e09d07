"""The list of gateways, and which of them the settings switch on."""

from app.core.environment import Environ, is_loopback, load, variables
from app.core.errors import SetupError
from app.core.settings import Settings
from app.gateways.interface import AnyGateway
from app.gateways.mercadopago.adapter import MercadoPago
from app.gateways.paystack.adapter import Paystack
from app.gateways.rupantorpay import RupantorPay

GATEWAYS: dict[str, type[AnyGateway]] = {
    gateway.name: gateway for gateway in (RupantorPay, Paystack, MercadoPago)
}


def configured_gateways(environ: Environ, site: Settings) -> dict[str, AnyGateway]:
    return {
        name: _build(gateway, environ, site)
        for name, gateway in GATEWAYS.items()
        if _has_a_credential(gateway, environ)
    }


def _has_a_credential(gateway: type[AnyGateway], environ: Environ) -> bool:
    """Any one counts, so that a half-complete set is reported instead of ignored."""
    fields = gateway.settings_model.model_fields
    return any(
        variable in environ and (fields[name].is_required() or "secret" in name)
        for name, variable in variables(gateway.settings_model, gateway.name).items()
    )


def _build(kind: type[AnyGateway], environ: Environ, site: Settings) -> AnyGateway:
    gateway = kind(load(kind.settings_model, environ, kind.name), site)
    if site.live and (is_loopback(gateway.base_url) or gateway.base_url.startswith("http:")):
        raise SetupError(
            f"{kind.name.upper()}_BASE_URL must be an https:// address on another machine "
            "in live mode. Unset it to use the gateway's own."
        )
    gateway.check_mode()
    return gateway
