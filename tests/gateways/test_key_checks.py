"""The key checks of the gateways that have a read for one."""

import pytest
from flask import request

from app.core.settings import Settings
from app.gateways.errors import GatewayRejected, NeverSent, OutcomeUnknown
from app.gateways.proof import KeyCheck
from app.gateways.registry import configured_gateways
from app.sandbox.faults import Fault
from app.sandbox.gateways.paystack import balance
from app.sandbox.gateways.safepay import API_KEY
from app.sandbox.server import Sandbox
from app.sandbox.state import Outcome

NAMES = ("paystack", "mercadopago", "safepay")


def check(sandbox, name, **settings):
    return configured_gateways(sandbox.settings() | settings, Settings())[name].check_keys()


def pay_at_safepay(sandbox, **changes):
    simulator = sandbox.simulators["safepay"]
    order = simulator.open(merchant_reference=None, amount_minor=100, currency="PKR", request={})
    simulator.attempt(order, Outcome.PAID, **changes)


@pytest.mark.parametrize(
    ("name", "account", "live", "untested"),
    [
        ("paystack", None, False, "PAYSTACK_WEBHOOK_SECRET"),
        ("mercadopago", "SAMPLESELLER (111222333)", False, "MERCADOPAGO_WEBHOOK_SECRET"),
        ("safepay", None, None, "SAFEPAY_API_KEY or SAFEPAY_WEBHOOK_SECRET"),
    ],
)
def test_good_keys_are_accepted_after_one_read(sandbox, name, account, live, untested):
    assert check(sandbox, name) == KeyCheck(True, account, live, f"This does not test {untested}.")
    assert [call.split()[0] for call in sandbox.calls] == ["GET"]


@pytest.mark.parametrize(
    ("name", "setting", "reason"),
    [
        ("paystack", "PAYSTACK_SECRET_KEY", "Invalid key"),
        ("mercadopago", "MERCADOPAGO_ACCESS_TOKEN", "invalid access token"),
        ("safepay", "SAFEPAY_SECRET_KEY", "could not fetch client"),
    ],
)
def test_a_wrong_key_is_refused_in_the_gateways_words(sandbox, name, setting, reason):
    with pytest.raises(GatewayRejected, match=reason):
        check(sandbox, name, **{setting: "sk_test_wrong"})


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["500", "429", "html", "nonsense"])
def test_a_gateway_in_trouble_neither_accepts_nor_refuses(sandbox, name, kind):
    sandbox.faults.add(Fault(kind, "/"))
    with pytest.raises((NeverSent, OutcomeUnknown)):
        check(sandbox, name)


def test_paystack_names_a_currency_that_the_account_lacks(sandbox, monkeypatch):
    monkeypatch.setattr(balance, "CURRENCIES", ["NGN"])
    found = check(sandbox, "paystack", PAYSTACK_CURRENCIES="NGN,GHS", PAYSTACK_WEBHOOK_SECRET="")
    assert found.note == "The account has no balance in GHS: check that it is enabled."


def test_mercado_pago_is_asked_anew_and_a_real_account_is_refused_in_sandbox_mode(sandbox):
    gateway = configured_gateways(sandbox.settings(), Settings())["mercadopago"]
    assert gateway.check_keys().accepted
    sandbox.simulators["mercadopago"].account_tags = ["normal"]
    with pytest.raises(GatewayRejected, match="a real account, but TIPJAR_MODE is sandbox"):
        gateway.check_keys()


def test_a_payment_at_safepay_shows_its_public_key_and_its_mode(sandbox):
    pay_at_safepay(sandbox)
    note = "This does not test SAFEPAY_WEBHOOK_SECRET."
    assert check(sandbox, "safepay") == KeyCheck(True, live=False, note=note)
    with pytest.raises(GatewayRejected, match="another public key"):
        check(sandbox, "safepay", SAFEPAY_API_KEY="sec_another")

    pay_at_safepay(sandbox, overrides={"environment": "production"})
    with pytest.raises(GatewayRejected, match="a production account"):
        check(sandbox, "safepay")


def test_keys_that_safepay_quotes_are_masked():
    def quote_them():
        secret = request.headers["X-SFPY-MERCHANT-SECRET"]
        return {"status": {"errors": [f"no {API_KEY}, {'x' * 170} {secret} {'ab12' * 8}"]}}, 401

    sandbox = Sandbox()
    sandbox.app.before_request(quote_them)
    with sandbox, pytest.raises(GatewayRejected) as refusal:
        check(sandbox, "safepay")
    assert str(refusal.value) == f"Safepay refused with HTTP 401: no ***, {'x' * 170} *** ***"
