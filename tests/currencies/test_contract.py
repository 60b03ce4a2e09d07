"""A record and a gateway's entry are all that a currency needs, whatever its decimals."""

import csv
import io
from typing import NamedTuple

import pytest
from pypdf import PdfReader

from tests.support.clients import PASSWORD
from tests.support.integrations import Api
from tests.support.mail import text_of
from tests.support.statements import on_row, statement, suggestions

DONOR = "donor@example.com"


class Money(NamedTuple):
    minor: int
    written: str  # In a file.
    shown: str


class Case(NamedTuple):
    currency: str
    gateway: str
    typed: str
    asked: object  # In the gateway's own unit.
    gross: Money
    fee: Money  # The gateway's. The platform's 5% is 250 minor units in each case.
    net: Money
    refund: Money
    left: Money  # The net, less the creator's share of the refund.


def francs(minor):
    return Money(minor, str(minor), f"F {minor:,}")


def dinars(written):
    return Money(int(written.replace(".", "")), written, f"KD {written}")


CASES = [
    Case("XOF", "paystack", "5,010.00", 501_000, *map(francs, (5010, 75, 4685, 2001, 2814))),
    Case("XOF", "mercadopago", "F 5010", 5010, *map(francs, (5010, 50, 4710, 2001, 2829))),
    Case(
        *("KWD", "mercadopago", "5.019 kd", 5.019),
        *map(dinars, ("5.019", "0.050", "4.719", "2.001", "2.838")),
    ),
]


@pytest.fixture(params=CASES, ids=lambda case: f"{case.currency}-{case.gateway}")
def case(request):
    return request.param


@pytest.fixture
def maker(site, case):
    site.set_policy("hold_days", 0)
    return site.creator("maker", case.currency, gateway=case.gateway)


def spaced(text):
    return " ".join(text.split())


def table(page):
    return list(csv.DictReader(io.StringIO(page.response.content.decode("utf-8-sig"))))


def asked_for(checkout):
    sent = checkout.order.request
    return sent["items"][0]["unit_price"] if "items" in sent else sent["amount"]


def test_a_donation_from_the_form_to_the_bank(site, case, maker, admin, smtp):
    gross, fee, net, refund, left = case[4:]
    cash = f"cash:{case.gateway}"

    checkout = maker.is_given(case.typed, email=DONOR)
    assert asked_for(checkout) == case.asked
    pay_page = site.visitor().get(checkout.simulator.page_url(checkout.order))
    assert f"{case.currency} {gross.written}" in pay_page.text.replace(",", "")

    assert gross.shown in checkout.pay().notify().come_back().text
    assert maker.balance() == {"available": net.minor}
    assert site.ledger() == {cash: gross.minor - fee.minor, "platform:fees": -250}

    site.run_jobs("outbox")
    assert gross.shown in spaced(text_of(smtp.to(DONOR)[0]))
    assert net.shown in spaced(text_of(smtp.to(maker.email)[-1]))
    receipt = site.visitor().get(smtp.link(DONOR, "receipts") + "/pdf").response.content
    assert gross.shown in spaced(PdfReader(io.BytesIO(receipt)).pages[0].extract_text())

    assert admin.refunds(checkout, refund.written).status == 303
    assert checkout.attempt.refunded_minor * gross.minor == (
        checkout.attempt.amount_minor * refund.minor
    )
    assert maker.balance() == {"available": left.minor}
    assert left.shown in maker.get("/dashboard").text
    assert refund.shown in admin.get(f"/admin/payments/{checkout.reference}").text

    (ours,), (theirs,) = site.export("donations"), table(maker.get("/dashboard/donations.csv"))
    assert (ours["amount"], ours["refunded"]) == (gross.written, refund.written)
    assert (theirs["amount"], theirs["net"]) == (gross.written, left.written)
    credit = table(maker.get("/dashboard/statement.csv"))[0]
    assert (credit["gross"], credit["gateway_fee"]) == (gross.written, fee.written)
    assert site.export("balances")[0]["available"] == left.written
    (listed,) = Api(maker).get("/donations")["data"]
    assert (listed["amount_minor"], listed["refunded_minor"]) == (gross.minor, refund.minor)

    code, answer = site.reconcile(case.gateway)
    assert (code, answer["checked"], answer["items"]) == (0, 1, [])

    withdrawal = maker.withdraws(left.written)
    admin.on_withdrawal(withdrawal, "approve")
    batch = admin.submit("/admin/batches", currency=case.currency, kind="bank").location
    assert table(admin.get(f"{batch}.csv"))[0]["amount"] == left.written
    assert admin.submit(f"{batch}/complete", bank_reference="BANK-1").status == 303
    assert maker.balance() == {}

    admin.uploads(statement(f"Payout,-{left.written},BANK-1"), currency=case.currency)
    assert site.sql("SELECT amount_minor FROM bank_lines") == [(-left.minor,)]
    (suggested,) = suggestions(admin)
    assert on_row(admin, 1, "match", reference=suggested).status == 303
    admin.uploads(statement(f"Settlement,{refund.written},"), currency=case.currency)
    assert on_row(admin, 2, "settle", gateway=case.gateway).status == 303
    assert site.ledger()["cash:bank"] == refund.minor - left.minor

    assert site.audit_findings() == []


def test_a_dispute_is_read_in_the_gateways_unit(site, case, maker):
    checkout = maker.receives(case.typed)
    checkout.dispute(checkout.attempt.amount_minor // 3)
    assert site.sql("SELECT amount_minor FROM disputes") == [(case.gross.minor // 3,)]


@pytest.mark.parametrize(
    ("currency", "name", "presets", "price", "too_little", "refusal"),
    [
        ("XOF", "Sample franc", ["500", "1000", "2500"], "F 600", "99", "is F 100."),
        ("KWD", "Sample dinar", ["0.500", "1.250", "5"], "KD 0.750", "0.249", "is KD 0.250."),
    ],
)
def test_the_record_supplies_the_defaults(
    site, currency, name, presets, price, too_little, refusal
):
    assert f"{name} {price} a month" in site.visitor().get("/").text
    fields = {"email": "new@example.com", "password": PASSWORD, "handle": "new", "name": "Sample"}
    assert site.visitor().submit("/signup", currency=currency, **fields).status == 303

    maker = site.creator("maker", currency, gateway="mercadopago")
    chips = site.visitor().get("/@maker").html.select("[data-amount]")
    assert [chip["data-amount"] for chip in chips] == presets
    refused = site.visitor().post("/@maker/donate", amount=too_little, gateway="mercadopago")
    assert refusal in spaced(refused.error("amount"))

    assert price in maker.subscribes().pay().come_back().text


@pytest.mark.parametrize(
    ("currency", "typed", "stored"),
    [("XOF", "1,500.00", "1500"), ("KWD", "1.5", "1.500"), ("TND", "1.5", "1,500")],
)
def test_a_policy_amount_is_stored_so_that_it_reads_back(site, currency, typed, stored):
    key = f"min_donation.{currency}"
    site.set_policy(key, typed)
    assert site.sql(f"SELECT value FROM policy_changes WHERE key = '{key}'") == [(stored,)]
    assert f"{key} {stored} " in spaced(site.cli("policy", "show").stdout)


def test_covering_the_fees_leaves_the_creator_the_whole_donation(site, case, maker):
    site.set_policy(f"gateway_fee_percent.{case.gateway}", {"paystack": 1.5}.get(case.gateway, 1))
    maker.receives(case.typed, cover_fees="on")
    assert maker.balance()["available"] - case.gross.minor in (0, 1)  # Expected fees round up.


def test_a_charge_in_a_currency_that_we_do_not_offer_stays_in_hundredths(site, case, maker, admin):
    checkout = maker.is_given(case.typed).pay(amount_minor=10_50, currency="USD").notify()
    assert (site.ledger()["suspense"], maker.balance()) == (-10_50, {})

    assert admin.refunds(checkout, "10.50").status == 303
    assert (checkout.attempt.refunded_minor, site.ledger().get("suspense")) == (10_50, None)


def test_a_dashboard_refund_is_typed_in_the_currency_of_its_charge(site, admin):
    maker = site.creator("maker", "XOF", gateway="paystack")
    checkout = maker.is_given().pay(amount_minor=10_50, currency="USD").notify()
    fields = {"amount": "10.50", "reason": "A sample reason"}
    assert admin.on_payment(checkout, "repaid", bank_reference="BANK-1", **fields).status == 303

    checkout.attempt.refund(10_50)
    assert admin.on_payment(checkout, "refunded_there", **fields).status == 303


def test_a_reply_with_no_currency_is_not_guessed_at(site, case, maker):
    unnamed = {"currency": None, "currency_id": None}
    checkout = maker.is_given(case.typed).pay(overrides=unnamed).notify()
    assert (checkout.status, site.ledger()) == ("pending", {})


def test_a_gateways_export_must_state_its_currency(site, tmp_path):
    checkout = site.creator("maker", "XOF", gateway="paystack").receives("5000")
    file, row = tmp_path / "export.csv", f"Sample,{{}},{checkout.reference}"

    file.write_text(statement(row.format("5000")))
    refused = site.cli("reconcile", "paystack", "--file", str(file))
    assert (refused.exit_code, "does not state its currency" in refused.output) == (1, True)

    file.write_text(statement(row.format("XOF 5000")))
    code, answer = site.reconcile("paystack", "--file", str(file))
    assert (code, answer["checked"], answer["items"]) == (0, 1, [])
