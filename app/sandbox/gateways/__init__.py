from app.sandbox.gateways.mercadopago import MercadoPago
from app.sandbox.gateways.paystack.simulator import Paystack
from app.sandbox.gateways.rupantorpay import RupantorPay
from app.sandbox.simulator import Simulator

SIMULATORS: tuple[type[Simulator], ...] = (RupantorPay, Paystack, MercadoPago)
