"""One simulator for each gateway."""

from app.sandbox.gateways.direct import DirectSimulator
from app.sandbox.gateways.easypaisa import EasypaisaSimulator
from app.sandbox.gateways.jazzcash import JazzCashSimulator
from app.sandbox.gateways.mercadopago import MercadoPagoSimulator
from app.sandbox.gateways.paystack.simulator import PaystackSimulator
from app.sandbox.gateways.raast import RaastSimulator
from app.sandbox.gateways.rupantorpay import RupantorPaySimulator
from app.sandbox.gateways.safepay import SafepaySimulator
from app.sandbox.simulator import Simulator

SIMULATORS: tuple[type[Simulator], ...] = (
    RupantorPaySimulator,
    PaystackSimulator,
    MercadoPagoSimulator,
    JazzCashSimulator,
    EasypaisaSimulator,
    SafepaySimulator,
    RaastSimulator,
    DirectSimulator,
)
