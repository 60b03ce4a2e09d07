"""The list of gateways, and which of them the settings switch on."""

from app.core.environment import Environ, is_loopback, is_set, load, variables
from app.core.errors import SetupError
from app.core.settings import Settings
from app.gateways.capabilities import ManualGateway
from app.gateways.direct import Direct
from app.gateways.easypaisa import Easypaisa
from app.gateways.interface import AnyGateway
from app.gateways.jazzcash import JazzCash
from app.gateways.mercadopago.adapter import MercadoPago
from app.gateways.paystack.adapter import Paystack
from app.gateways.raast import Raast
from app.gateways.rupantorpay import RupantorPay
from app.gateways.safepay import Safepay

GATEWAYS: dict[str, type[AnyGateway]] = {
    gateway.name: gateway
    for gateway in (RupantorPay, Paystack, MercadoPago, JazzCash, Easypaisa, Safepay, Raast, Direct)
}
MANUAL_GATEWAYS = [name for name, gateway in GATEWAYS.items() if issubclass(gateway, ManualGateway)]


def title_of(name: str) -> str:
    """Imported history has a name that is no gateway's."""
    return GATEWAYS[name].title if name in GATEWAYS else "the earlier site"


def configured_gateways(environ: Environ, site: Settings) -> dict[str, AnyGateway]:
    return {
        name: build_gateway(gateway, environ, site)
        for name, gateway in GATEWAYS.items()
        if has_a_credential(gateway, environ)
    }


def has_a_credential(gateway: type[AnyGateway], environ: Environ) -> bool:
    """Any one counts, so that a half-complete set is reported instead of ignored."""
    fields = gateway.settings_model.model_fields
    return any(
        is_set(environ, variable) and (fields[name].is_required() or "secret" in name)
        for name, variable in variables(gateway.settings_model, gateway.name).items()
    )


def build_gateway(kind: type[AnyGateway], environ: Environ, site: Settings) -> AnyGateway:
    gateway = kind(load(kind.settings_model, environ, kind.name), site)
    for setting, url in gateway.addresses().items():
        if site.live and (is_loopback(url) or url.startswith("http:")):
            raise SetupError(
                f"{kind.name.upper()}_{setting.upper()} must be an https:// address on another "
                "machine in live mode. Unset it to use the gateway's own."
            )
    gateway.check_mode()
    return gateway
