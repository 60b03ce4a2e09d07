from app.sandbox.gateways.easypaisa import Easypaisa
from app.sandbox.gateways.jazzcash import JazzCash
from app.sandbox.gateways.mercadopago import MercadoPago
from app.sandbox.gateways.paystack.simulator import Paystack
from app.sandbox.gateways.raast import Raast
from app.sandbox.gateways.rupantorpay import RupantorPay
from app.sandbox.gateways.safepay import Safepay
from app.sandbox.simulator import Simulator

SIMULATORS: tuple[type[Simulator], ...] = (
    RupantorPay,
    Paystack,
    MercadoPago,
    JazzCash,
    Easypaisa,
    Safepay,
    Raast,
)
