"""An old site whose currency has no decimals, or three."""

import pytest

from tests.support.currencies import DINAR, FRANC, add_currency

OLD = """
CREATE TABLE users (id integer PRIMARY KEY, email text, handle text);
CREATE TABLE donations (id integer PRIMARY KEY, user_id integer, {} text, status text, date text);
INSERT INTO users VALUES (1, 'art@example.com', 'art');
INSERT INTO donations VALUES (1, 1, '{}', 'paid', '2024-03-01')"""


@pytest.fixture(autouse=True)
def _samples(site, monkeypatch):
    site.cli("import-legacy", "--help")  # Or its list of currencies would keep the samples.
    add_currency(monkeypatch, FRANC)
    add_currency(monkeypatch, DINAR)


@pytest.mark.parametrize(("column", "value"), [("amount_xof", "1234.00"), ("amount_kwd", "1.234")])
def test_amounts_are_kept_in_the_currencys_minor_unit(site, old_site, column, value):
    old_site(OLD.format(column, value)).imported()
    assert site.balance("art") == {"available": 1234}


def test_a_fraction_of_a_currency_with_no_decimals_is_asked_about(old_site):
    assert "more decimals" in old_site(OLD.format("amount_xof", "1234.50")).refused()


def test_cents_are_not_assumed_to_be_its_minor_unit(site, old_site):
    old = old_site(OLD.format("amount_cents", "1234"))
    assert "XOF has 0 decimals" in old.refused(currency="XOF")
    old.imported(currency="XOF", donations={"units": {"amount": "minor"}})
    assert site.balance("art") == {"available": 1234}
