from app.sandbox.gateways.paystack import Paystack
from app.sandbox.gateways.rupantorpay import RupantorPay
from app.sandbox.simulator import Simulator

SIMULATORS: tuple[type[Simulator], ...] = (RupantorPay, Paystack)
