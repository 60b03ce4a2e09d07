"""An admin's pages offer only the currencies and gateways in use."""

import re

import pytest

from app.core.currencies import CURRENCIES
from app.gateways.registry import GATEWAYS
from tests.support.gateways_on import only_gateways
from tests.support.site import DIRECT

NAMES = (*CURRENCIES, *(gateway.title for gateway in GATEWAYS.values()))


def named_anywhere(site, admin, *more):
    """On every admin page that needs no record, but for the gateways that could be switched on."""
    rules = [rule for rule in site.app.url_map.iter_rules() if "GET" in rule.methods]
    paths = [rule.rule for rule in rules if rule.rule.startswith("/admin") and not rule.arguments]
    named = set()
    for path in (*paths, *more):
        page = admin.get(path).html.main
        for others in page.select("details:not([open]) [aria-label='Not set up']"):
            others.decompose()
        named.update(re.findall(rf"\b({'|'.join(NAMES)})\b", page.get_text(" ")))
    return named


def options(admin, path, name):
    listed = admin.get(path).html.select(f"[name={name}] option:not([value=''])")
    return [each["value"] for each in listed]


def chosen(admin, path):
    return [each["value"] for each in admin.get(path).html.select("[required] option[selected]")]


def test_only_what_is_switched_on_is_named_and_a_single_one_is_chosen(site, admin):
    only_gateways(site, "paystack", PAYSTACK_CURRENCIES="NGN")
    assert named_anywhere(site, admin) == {"NGN", "Paystack"}
    assert chosen(admin, "/admin/cash") == ["paystack", "NGN"]
    assert chosen(admin, "/admin/statements") == chosen(site.visitor(), "/signup") == ["NGN"]

    only_gateways(site, "paystack", PAYSTACK_CURRENCIES="NGN,GHS")
    assert options(admin, "/admin/cash", "currency") == ["GHS", "NGN"]
    assert chosen(admin, "/admin/cash") == ["paystack", ""]


def test_a_gateway_whose_currency_is_a_setting_brings_only_that_one(site, admin):
    only_gateways(site, **DIRECT)
    assert named_anywhere(site, admin) == {DIRECT["DIRECT_CURRENCY"], GATEWAYS["direct"].title}


def test_a_gateway_that_is_switched_off_stays_until_its_cash_is_settled(site, creator, admin):
    creator.receives("5000")
    only_gateways(site, "safepay")
    assert options(admin, "/admin/cash", "gateway") == ["paystack", "safepay"]
    assert options(admin, "/admin/pauses", "what") == ["payouts", "safepay"]

    settled = admin.submit("/admin/cash", gateway="paystack", currency="NGN", amount="4825")
    assert settled.status == 303
    assert options(admin, "/admin/cash", "gateway") == ["safepay"]
    assert options(admin, "/admin/statements", "currency") == ["NGN", "PKR"]


def test_a_creators_currency_is_in_use_with_no_gateway_for_it(site, admin):
    only_gateways(site, "safepay")
    site.creator("painter", "BRL")
    assert admin.get("/admin/policy").html.find(id="min_donation.BRL")


@pytest.mark.parametrize("settings_overrides", [{"PAYSTACK_CURRENCIES": "GHS,NGN,KES"}], ids=[""])
def test_a_site_of_one_creator_uses_their_currency_alone(site):
    only_gateways(site, "paystack")
    owner = site.creator("comics", "NGN", is_admin=True)
    assert {"GHS", "KES"} < named_anywhere(site, owner)

    owner.submit("/admin/policy/site_kind", value="solo")
    assert named_anywhere(site, owner) == {"NGN", "Paystack"}
    trial = owner.get("/admin/gateways/paystack").html.select("[name=currency]")
    assert [each["value"] for each in trial] == ["NGN"]


def test_a_form_still_takes_what_is_not_in_use(site, admin):
    only_gateways(site, "paystack")
    for path, fields in {
        "/admin/policy/min_donation.BRL": {"value": "2"},
        "/admin/pauses": {"what": "safepay", "action": "pause", "reason": "Sample"},
        "/admin/cash": {"gateway": "safepay", "currency": "PKR", "amount": "5", "to_gateway": "on"},
    }.items():
        assert admin.submit(path, **fields).status == 303, path
    assert "Release Safepay" in admin.get("/admin/pauses").text


def test_the_settings_open_before_any_gateway_is_switched_on(site, admin):
    only_gateways(site)
    assert "appear here once a gateway is switched on" in admin.get("/admin/policy").text
