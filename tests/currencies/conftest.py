import pytest

from tests.support.currencies import COMMA_DINAR, DINAR, FRANC, add_currency


@pytest.fixture(autouse=True)
def _samples(monkeypatch):
    add_currency(monkeypatch, FRANC, "paystack", "mercadopago")
    add_currency(monkeypatch, DINAR, "mercadopago")
    add_currency(monkeypatch, COMMA_DINAR)


@pytest.fixture
def settings_overrides(_samples):
    return {"PAYSTACK_CURRENCIES": "NGN,XOF"}
