"""Giving straight to a Pix key, a wallet or a bank account: the settings, and the payer's side."""

import json
import re

import pytest

from app.core import emv
from app.core.environment import load
from app.core.errors import SetupError
from app.gateways.capabilities import Account
from app.gateways.direct import DirectSettings
from app.sandbox.gateways.raast import crc, read_tags
from tests.support.site import DIRECT

RANDOM_KEY = "123e4567-e12b-12d1-a456-426655440000"
IBAN = "PK33ABCD0000000000000000"


def direct(currency, accounts):
    return DIRECT | {"DIRECT_CURRENCY": currency, "DIRECT_ACCOUNTS": accounts}


def read(currency, accounts):
    return load(DirectSettings, direct(currency, accounts), "direct").accounts


def page_of(site, currency, accounts, amount, **settings):
    site.start(**direct(currency, accounts) | settings)
    checkout = site.creator("maker", currency, gateway="direct").is_given(amount)
    return checkout, site.visitor().get(f"/payments/{checkout.reference}")


def to_copy(page):
    return [each["data-copy"] for each in page.html.select("[data-copy]")]


@pytest.mark.parametrize(
    ("typed", "key"),
    [
        ("529.982.247-25", "52998224725"),
        ("52998224725", "52998224725"),  # No area has the code 52.
        ("119.876.543-74", "11987654374"),
        ("11.222.333/0001-81", "11222333000181"),
        ("+55 81 99999-0000", "+5581999990000"),
        ("(81) 99999-0000", "+5581999990000"),
        ("81 99999-0000", "+5581999990000"),
        ("5581999990000", "+5581999990000"),
        (" Sample@Example.org", "sample@example.org"),
        (RANDOM_KEY.upper().replace("-", ""), RANDOM_KEY),
    ],
)
def test_a_pix_key_of_any_type(typed, key):
    assert read("brl", f"PIX:{typed}") == (Account("pix", key),)


def test_accounts_as_people_type_them():
    typed = "bKash: +880 1712-345678, nagad:০১৮১২৩৪৫৬৭৮,, bank:123 456 789: Sample Bank: Mirpur,"
    assert read("BDT", f"{typed}bkash:01712345678") == (
        Account("bkash", "01712345678"),
        Account("nagad", "01812345678"),
        Account("bank", "123456789", "Sample Bank: Mirpur"),
    )
    assert read("PKR", f"bank:{IBAN.lower()}") == (Account("bank", IBAN),)


@pytest.mark.parametrize(
    ("currency", "accounts", "cause"),
    [
        ("BDT", "bkash:01712345678,nagad:0181234567", "ACCOUNTS: account 2: .*11-digit"),
        ("BRL", "bkash:01712345678", "ACCOUNTS: .*BRL has no .*bkash.*kinds are: pix"),
        ("BDT", "01712345678", "ACCOUNTS: .*kind:account"),
        ("BDT", ",", "ACCOUNTS: .*at least one"),
        ("NGN", "bank:0123456789", "ACCOUNTS: .*bank's name"),
        ("BDT", "bank:123456789:Sample Bank; bkash:01712345678", "ACCOUNTS: .*Put a comma before"),
        ("NGN", "bank:012345678:Sample Bank", "ACCOUNTS: .*10 digits"),
        ("NGN", "bank:0123456789:Sample Bank, Ikeja", "ACCOUNTS: account 2: .*comma"),
        ("PKR", f"bank:{IBAN[:-1]}1", "ACCOUNTS: .*check digits"),
        ("BRL", "pix:529.982.247-26", "ACCOUNTS: .*check digits"),
        ("BRL", "pix:11987654374", "ACCOUNTS: .*mobile number or a CPF"),
        ("BRL", "pix:", "ACCOUNTS: .*A Pix key is"),
        ("XXX", "bank:123456:Sample Bank", "CURRENCY: must be one of BDT"),
    ],
)
def test_a_wrong_setting_is_named_with_its_cause(currency, accounts, cause):
    with pytest.raises(SetupError, match=f"^DIRECT_{cause}"):
        read(currency, accounts)


def test_a_site_does_not_start_with_a_wrong_or_half_setting(site):
    with pytest.raises(SetupError, match="DIRECT_ACCOUNTS"):
        site.start(**direct("BDT", "bkash:017"))
    with pytest.raises(SetupError, match="DIRECT_ACCOUNT_NAME is not set"):
        site.start(**DIRECT | {"DIRECT_ACCOUNT_NAME": None})
    site.start(**DIRECT)


def test_the_central_banks_example_code():
    key = emv.encode({"00": "br.gov.bcb.pix", "01": RANDOM_KEY})
    fields = {"00": "01", "26": key, "52": "0000", "53": "986", "58": "BR", "59": "Fulano de Tal"}
    fields |= {"60": "BRASILIA", "62": emv.encode({"05": "***"})}
    assert emv.with_checksum(emv.encode(fields), "63") == (
        f"00020126580014br.gov.bcb.pix0136{RANDOM_KEY}5204000053039865802BR"
        "5913Fulano de Tal6008BRASILIA62070503***63041D3D"
    )


def test_a_pix_code_has_the_key_the_amount_and_our_reference(site):
    name = "Sample - Conceição de Araújo Gonçalves"
    checkout, page = page_of(site, "BRL", f"pix:{RANDOM_KEY}", "25,50", DIRECT_ACCOUNT_NAME=name)
    code, *details = to_copy(page)
    assert details == [RANDOM_KEY, "25,50", checkout.reference]
    assert page.html.select(".qr svg") and name in page.text
    tags = read_tags(code)
    assert (read_tags(tags["26"])["01"], tags["54"]) == (RANDOM_KEY, "25.50")
    assert (tags["59"], read_tags(tags["62"])) == (
        "SAMPLE CONCEICAO DE ARAUJ",
        {"05": checkout.reference},
    )
    assert tags["63"] == crc(code[:-4])


def test_wallets_and_a_bank_are_each_there_to_copy(site):
    accounts = f"{DIRECT['DIRECT_ACCOUNTS']},bank:123456789:<b>Sample</b> Bank"
    checkout, page = page_of(site, "BDT", accounts, "500")
    assert to_copy(page) == ["01712345678", "01812345678", "123456789", "500", checkout.reference]
    assert "Bank<b>Sample</b> Bank" in page.text.replace("Bank <", "Bank<")
    assert not page.html.select(".qr") and "admin" not in page.text
    assert "bKash, Nagad, Bank transfer" in site.visitor().get("/@maker").text
    assert "বিকাশ, নগদ, " in site.visitor().get("/@maker", lang="bn").html.select(".choice")[-1].text


def test_a_page_with_no_gateway_speaks_of_none(site):
    site.start(**DIRECT, **{name: None for name in site.environ if name.startswith("RUPANTOR")})
    site.creator("maker", "BDT")
    text = site.visitor().get("/@maker").text
    assert "in your own app" in text and "gateway" not in text
    assert "Cover the fees" in text
    site.set_policy("platform_fee_percent", 0)
    assert "Cover the fees" not in site.visitor().get("/@maker").text
    site.set_policy("gateway_fee_percent.direct", 1)
    assert "Cover the fees" in site.visitor().get("/@maker").text


def test_it_is_offered_only_in_its_currency(site, creator):
    site.start(**DIRECT)
    refused = site.visitor().post("/@comics/donate", amount="5000", gateway="direct")
    assert refused.status == 422 and site.count("payments") == 0


def test_a_removed_account_is_no_longer_shown(site):
    checkout, _ = page_of(site, "BDT", DIRECT["DIRECT_ACCOUNTS"], "500")
    site.start(DIRECT_ACCOUNTS="nagad:01812345678")
    page = site.visitor().get(f"/payments/{checkout.reference}")
    assert to_copy(page) == ["01812345678", "500", checkout.reference]


@pytest.mark.parametrize("now", [direct("BRL", f"pix:{RANDOM_KEY}"), dict.fromkeys(DIRECT)])
def test_after_a_change_of_currency_nobody_is_asked_to_pay_but_what_was_sent_counts(site, now):
    checkout, _ = page_of(site, "BDT", DIRECT["DIRECT_ACCOUNTS"], "500")
    site.start(**now)
    page = site.visitor().get(f"/payments/{checkout.reference}")
    assert to_copy(page) == [] and "can no longer be sent" in page.text
    assert site.visitor().post(f"/payments/{checkout.reference}/claim", name="Sample").status == 303
    checkout.pay().notify()
    assert (checkout.status, site.ledger()["cash:direct"]) == ("succeeded", 500_00)


def test_an_expected_fee_is_set_for_the_currency_in_use(site):
    site.set_policy("gateway_fee_fixed.direct.BDT", 5)
    checkout, _ = page_of(site, "BDT", DIRECT["DIRECT_ACCOUNTS"], "500")
    checkout.pay().notify()
    assert (site.ledger()["cash:direct"], site.balance("maker")) == (495_00, {"held": 470_00})


def test_a_subscription_and_a_monthly_donation(site, wait, smtp):
    site.start(**DIRECT)
    creator = site.creator("maker", "BDT", gateway="direct", free_months=0)
    creator.subscribes().pay().notify()
    creator.subscribes().pay().notify()
    assert creator.subscription()[0] == "active"
    creator.receives("500", monthly="on", email="donor@example.com")
    wait(days=32)
    site.run_jobs("pledges", "outbox")
    site.clerk.log_in("clerk@example.com")  # That login has run out.
    link = smtp.link("donor@example.com", "pledges")
    site.checkout(site.visitor().filled(link)(gateway="direct")).pay().notify()
    assert site.ledger()["cash:direct"] == 1200_00


def test_the_commands_say_that_nobody_can_be_asked(site):
    site.start(**DIRECT)
    (checked,) = json.loads(site.cli("gateway", "check", "direct", "--json").stdout)["gateways"]
    assert checked["status"] == "unknown" and "nobody to ask" in checked["detail"]
    trial = site.cli("gateway", "trial", "direct", "--json")
    statuses = [step["status"] for step in json.loads(trial.stdout)["steps"]]
    assert (trial.exit_code, statuses) == (0, ["ok", *["skipped"] * 4])
    assert re.search("live keys loaded.*Direct transfer", site.cli("doctor").output, re.DOTALL)


def test_a_trial_from_the_admin_area_leads_to_the_accounts(site, admin):
    site.start(**DIRECT)
    page = admin.follow(admin.submit("/admin/gateways/direct/trials"))
    link = page.html.select_one("a#pay")["href"]
    assert "01712345678" in to_copy(admin.follow(admin.get(link)))
