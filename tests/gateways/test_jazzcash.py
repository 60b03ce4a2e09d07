import json
from datetime import UTC, datetime

import pytest
import requests
import time_machine
from flask import jsonify

from app.core.errors import SetupError
from app.core.settings import Settings
from app.gateways.errors import GatewayRejected, OutcomeUnknown
from app.gateways.jazzcash import secure_hash
from app.gateways.proof import KeyCheck
from app.gateways.registry import configured_gateways
from app.sandbox.faults import ANSWERS, Fault
from app.sandbox.gateways import jazzcash as simulated
from app.sandbox.state import Outcome
from tests.support.adapters import adapter

REFERENCE = "D7K2M9Q4X1B8C5F3H6J0"
MERCHANT = {"MerchantID": "MC00001", "Password": "examplepw"}
LEGACY = pytest.mark.parametrize("settings_overrides", [{"JAZZCASH_PLATFORM": "legacy"}], ids=[""])
EITHER_PLATFORM = pytest.mark.parametrize(
    "settings_overrides", [{}, {"JAZZCASH_PLATFORM": "legacy"}], ids=["orchestrator", "legacy"]
)
VECTORS = {
    "C7689CDA7474EB1ADCD343FD0C0B676BAD0BA66361CC46DB589BDB0DA4C1C867": (
        "0F5DD14AE2",
        {"Amount": "2995", "MerchantID": "MER123", "OrderInfo": "A48cvE28"},
    ),
    "7F5E94F96F2EDFBA53A75B0D9E0241AC93BE2FE24134E0D11F73C4A0234A373C": (
        "abcd1234efgh5678ijkl9012mnop3456",
        {
            "Amount": "100",
            "BillReference": "B20251020210000",
            "MerchantID": "MC000000",
            "TxnCurrency": "PKR",
            "TxnDateTime": "20251020210000",
            "TxnRefNo": "T20251020210000",
        },
    ),
    "2B47BCF7825FA27FC8B522292BC8D226213FCCDA685FC68A67EC20B10836E5B7": (
        "0123456789",
        {
            "AuthCode": "060935465981",
            "BankID": "",
            "Password": "0123456789",
            "ProductID": None,
            "ResponseCode": "121",
            "ResponseMessage": "Transaction has been marked confirmed by Merchant.",
            "RetreivalReferenceNo": "240418718258",
            "SettlementExpiry": None,
            "TxnDateTime": "20240418145702",
            "TxnRefNo": "T20240418145702",
            "TxnType": "MWALLET",
            "Version": "2.0",
        },
    ),
    "3ABC5228AAE6DDF39205A7C088403C80A1DC14A2390A2E23431CC81D84F1439E": (
        "examplesalt",
        {
            **MERCHANT,
            "Version": "1.1",
            "TxnType": "",
            "Language": "EN",
            "Amount": "50000",
            "TxnRefNo": REFERENCE,
            "TxnCurrency": "PKR",
            "TxnDateTime": "20260301153000",
            "BillReference": "don1042",
            "TxnExpiryDateTime": "20260302153000",
            "Description": "Donation",
            "ReturnURL": "https://donate.example/return/jazzcash",
            "ppmpf_3": "x1",
        },
    ),
    "88E1D1625CB49A76A10B88C2D62BD76C255D4967488E48462FBCD64D7DCF1EDA": (
        "examplesalt",
        {"ResponseCode": "000", "ResponseMessage": "IPN received successfully"},
    ),
    "D1F88F060844778ACAB2FE6AAD79BC68BD3E233D1307077CDD5EF103B9EE6721": (
        "examplesalt",
        {**MERCHANT, "TxnRefNo": REFERENCE},
    ),
    "4530E7938CAD48596119922A557D159A45B66CD8940D833DB5AC3480301827BC": (
        "examplesalt",
        {
            "ResponseCode": "000",
            "ResponseMessage": "OK",
            "PaymentResponseCode": "121",
            "PaymentResponseMessage": "OK",
            "Status": "Completed",
            "MerchantID": "MC00001",
            "TxnRefNo": REFERENCE,
            "TxnType": "MWALLET",
            "Amount": "50000",
            "TxnDateTime": "20260301153000",
            "BillReference": "don1042",
            "SettlementDate": "",
            "RetrievalReferenceNo": "202603011530000000000001",
            "AuthCode": "000000000001",
        },
    ),
}


@pytest.fixture
def creator(site):
    return site.creator("poetry", "PKR", gateway="jazzcash")


@pytest.mark.parametrize("digest", VECTORS)
def test_known_hashes(digest):
    salt, short = VECTORS[digest]
    fields = {name if "_" in name else f"pp_{name}": value for name, value in short.items()}
    assert secure_hash(salt, fields | {"other": "ignored"}) == digest


def test_the_form_is_in_paisa_and_pakistan_time_and_holds_nothing_typed(site, creator):
    payer = site.visitor()
    with time_machine.travel(datetime(2027, 3, 1, 20, 30, tzinfo=UTC), tick=False):
        fields = {"amount": "1,500.50", "gateway": "jazzcash", "name": "x&000", "message": "x&121"}
        form = payer.follow(payer.post("/@poetry/donate", **fields)).handoff_fields

    assert (form["pp_Amount"], form["pp_ReturnURL"]) == ("150050", f"{site.url}/return/jazzcash")
    assert (form["pp_TxnDateTime"], form["pp_TxnExpiryDateTime"]) == (
        "20270302013000",
        "20270303013000",
    )
    assert not any("&" in value for value in form.values())


def test_the_ipn_gets_its_expected_reply_and_the_return_sets_no_cookie(site, creator):
    checkout = creator.is_given().pay()
    expected = {"pp_ResponseCode": "000", "pp_ResponseMessage": "IPN received successfully"}
    assert checkout.webhook().deliver().json() == simulated.signed(expected)
    method, url, form = checkout.returning(checkout.attempt)
    assert "Set-Cookie" not in site.visitor().request(method, url, data=form).headers
    assert site.visitor().post(url, pp_TxnRefNo="T1").status == 404


@pytest.mark.parametrize(
    "answer",
    [
        {"pp_PaymentResponseCode": "157", "pp_Status": "Pending"},
        {"pp_PaymentResponseCode": "999", "pp_Status": ""},
        {"pp_PaymentResponseCode": "000"},
        {"pp_Status": "Pending"},
        {"pp_PaymentResponseCode": "199", "pp_Status": "Failed", "pp_TxnRefNo": ""},
        {"pp_ResponseCode": "199"},
        {"pp_MerchantID": "MC99999"},
        {"pp_TxnRefNo": REFERENCE},
        {"pp_Amount": ""},
    ],
    ids=json.dumps,
)
def test_a_validly_signed_paid_signal_is_not_credited_unless_the_inquiry_agrees(
    site, creator, answer
):
    checkout = creator.is_given().pay(overrides=answer).notify()
    checkout.come_back()
    assert (checkout.status, site.ledger()) == ("pending", {})


def test_a_bad_hash_or_a_rejection_page_changes_nothing_and_is_asked_again(
    site, creator, wait, monkeypatch
):
    checkout = creator.is_given().pay()
    ipn = checkout.webhook()
    site.sandbox.faults.add(Fault("html", "/inquiry"))
    assert checkout.notify(ipn).status == "pending"
    site.sandbox.faults.clear()
    with monkeypatch.context() as altered:
        altered.setattr(simulated, "_is_merchants", lambda _fields: True)
        altered.setattr(simulated, "SALT", "another salt")
        assert checkout.notify(ipn).status == "pending"
    assert site.sql("SELECT last_error FROM inbox") == [("JazzCash's reply has no valid hash.",)]

    wait(minutes=1)
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"


@pytest.mark.parametrize("gateway", ["jazzcash", "easypaisa"])
def test_a_voucher_paid_two_days_later_is_credited_with_no_signal(site, creator, wait, gateway):
    checkout = creator.is_given(gateway=gateway).leave_pending(method="Voucher")
    for _ in range(4):
        site.run_jobs("poll")
        wait(hours=12)
    checkout.attempt.outcome = Outcome.PAID
    wait(hours=12)
    site.run_jobs("poll")
    assert checkout.status == "succeeded"


def test_a_card_is_refunded_at_its_own_address_and_a_voucher_by_hand(site, creator, admin):
    card, voucher = (creator.is_given().pay(method=way).notify() for way in ("Card", "Voucher"))
    assert admin.refunds(card, "100").status == 303
    assert site.calls("/mpgs/") == 1
    assert admin.refunds(voucher, "100").error("bank_reference")


@pytest.mark.parametrize("settings_overrides", [{"JAZZCASH_MPIN": ""}])
def test_without_the_mpin_refunds_are_made_by_hand(site, creator, admin):
    assert admin.refunds(creator.receives(), "100").error("bank_reference")


def test_a_dispute_freezes_the_money_and_is_reviewed(site, creator, admin):
    checkout = creator.receives("1000")
    checkout.attempt.overrides = {"pp_PaymentResponseCode": "126"}
    admin.on_payment(checkout, "verify")
    assert (creator.balance(), site.count("review_items")) == ({"disputed": 950_00}, 1)


def test_the_right_keys_are_accepted_by_one_inquiry(sandbox):
    checked = adapter(sandbox, "jazzcash").check_keys()
    assert checked == KeyCheck(True, "merchant …001", None, "Only a refund tests the MPIN.")
    assert (len(sandbox.calls), sandbox.state.orders) == (1, {})


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("JAZZCASH_MERCHANT_ID", "101 .Invalid merchant credentials"),
        ("JAZZCASH_PASSWORD", "101 .Invalid merchant credentials"),
        ("JAZZCASH_INTEGRITY_SALT", "unsigned code 110 .Invalid value"),
    ],
)
def test_a_wrong_key_is_refused_in_jazzcashs_words(sandbox, setting, reason):
    with pytest.raises(GatewayRejected, match=reason):
        adapter(sandbox, "jazzcash", **{setting: "mistyped"}).check_keys()


def test_a_wrong_salt_is_not_accepted_even_if_jazzcash_lets_it_pass(sandbox, monkeypatch):
    monkeypatch.setattr(simulated, "_is_merchants", lambda _fields: True)
    with pytest.raises(GatewayRejected, match="no valid hash"):
        adapter(sandbox, "jazzcash", JAZZCASH_INTEGRITY_SALT="mistyped").check_keys()


def test_a_system_error_says_nothing_of_the_keys(sandbox, monkeypatch):
    busy = {"pp_ResponseCode": "199", "pp_ResponseMessage": f"Sorry, {simulated.PASSWORD}"}
    monkeypatch.setitem(ANSWERS, "busy", lambda: jsonify(busy))
    sandbox.faults.add(Fault("busy", "/"))
    note = "JazzCash answered with the unsigned code 199 (Sorry, …)."
    assert adapter(sandbox, "jazzcash").check_keys() == KeyCheck(False, note=note)


@pytest.mark.parametrize("gateway", ["jazzcash", "easypaisa", "rupantorpay"])
@pytest.mark.parametrize("fault", ["500", "html", "nonsense"])
def test_a_key_check_that_gets_no_proper_answer_decides_nothing(sandbox, gateway, fault):
    sandbox.faults.add(Fault(fault, "/"))
    with pytest.raises(OutcomeUnknown):
        adapter(sandbox, gateway).check_keys()


def test_an_ordinary_lookup_shows_the_code_that_a_wrong_salt_gets(site, creator, admin):
    checkout = creator.is_given().pay()
    site.start(JAZZCASH_INTEGRITY_SALT="mistyped")
    checkout.come_back()
    assert "unsigned code 110" in site.sql("SELECT last_error FROM inbox")[0][0]
    assert "unsigned code 110" in admin.on_payment(checkout, "verify").text


@EITHER_PLATFORM
def test_a_declined_card_fails_and_does_not_hold_up_reconciliation(site, creator):
    checkout = creator.is_given().decline(method="Card")
    assert json.loads(checkout.webhook().body)["pp_ResponseCode"] == "429"
    assert (checkout.notify().status, site.reconcile("jazzcash")[0]) == ("failed", 0)


@pytest.mark.parametrize(
    ("code", "stated", "status"),
    [
        ("777", "Failed", "failed"),
        ("777", "Dropped", "failed"),
        ("999", "Failed", "failed"),
        ("121", "Failed", "failed"),
        ("925", "", "failed"),
        ("777", "Pending", "pending"),
    ],
)
def test_the_status_decides_where_the_code_does_not(site, creator, code, stated, status):
    answer = {"pp_PaymentResponseCode": code, "pp_Status": stated}
    checkout = creator.is_given().leave_pending(overrides=answer).notify()
    assert (checkout.status, site.sql("SELECT state FROM inbox")) == (status, [("done",)])
    assert checkout.pay().notify().status == "succeeded"


def test_the_firewall_drops_the_default_agent_of_requests_but_not_ours(sandbox):
    gateway = adapter(sandbox, "jazzcash")
    with requests.Session() as client, pytest.raises(requests.ConnectionError):
        client.trust_env = False
        client.post(gateway.base_url + gateway.platform.inquiry_path, json={})
    assert gateway.check_keys().accepted


def test_the_firewalls_page_is_explained(sandbox):
    sandbox.faults.add(Fault("html", "/"))
    with pytest.raises(OutcomeUnknown, match=r"HTTP 200 .* firewall"):
        adapter(sandbox, "jazzcash").check_keys()


@LEGACY
def test_the_legacy_platform_credits_the_forms_amount_and_refunds_a_wallet(site, creator, admin):
    paid, unpaid = creator.is_given("1000").pay().notify(), creator.is_given("9000")
    admin.on_payment(unpaid, "verify")
    assert (paid.status, unpaid.status) == ("succeeded", "pending")
    assert creator.balance() == {"held": 950_00}

    assert admin.refunds(paid, "1000").status == 303
    assert (paid.status, site.reconcile("jazzcash")[0]) == ("refunded", 0)
    assert {call.removeprefix("POST /jazzcash") for call in site.sandbox.calls} == {
        "/CustomerPortal/transactionmanagement/merchantform/",
        "/ApplicationAPI/API/PaymentInquiry/Inquire",
        "/ApplicationAPI/API/Purchase/domwalletrefundtransaction",
    }


@LEGACY
def test_a_legacy_card_is_refunded_only_if_the_inquiry_named_the_channel(site, creator, admin):
    nameless = creator.is_given().pay(method="Card").notify()
    assert "Nothing was refunded" in admin.refunds(nameless, "100").text
    named = creator.is_given().pay(method="Card", overrides={"pp_TxnType": "MPAY"}).notify()
    admin.refunds(named, "100")
    assert (nameless.status, named.status) == ("succeeded", "partially_refunded")


@LEGACY
@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ({"pp_Amount": "100"}, "review"),
        ({"pp_Amount": "0"}, "pending"),
        ({"pp_Amount": "much"}, "pending"),
        ({"pp_MerchantID": "MC99999"}, "pending"),
        ({"pp_TxnRefNo": REFERENCE}, "pending"),
    ],
    ids=json.dumps,
)
def test_whatever_a_legacy_reply_does_name_must_match(creator, answer, status):
    checkout = creator.is_given().pay(overrides=answer).notify()
    assert (checkout.status, creator.balance()) == (status, {})


@LEGACY
def test_a_nameless_success_counts_for_nothing_when_it_is_sent_to_us(site, creator):
    checkout = creator.is_given()
    success = simulated.signed(
        {"pp_ResponseCode": "000", "pp_PaymentResponseCode": "121", "pp_Status": "Completed"}
    )
    site.visitor().request("POST", "/webhooks/jazzcash", data=json.dumps(success))
    site.visitor().post(f"/return/jazzcash/{checkout.reference}", **success)
    site.run_jobs("inbox")
    assert (site.calls("/Inquire"), checkout.status, site.ledger()) == (1, "pending", {})


def test_the_orchestrator_gets_no_credit_for_a_nameless_success(site, creator):
    nameless = dict.fromkeys(simulated.LEFT_OUT_BY_LEGACY, "")
    checkout = creator.is_given().pay(overrides=nameless).notify()
    assert (checkout.status, site.ledger()) == ("pending", {})


def configured(mode, **settings):
    """Only built, and never called."""
    keys = dict.fromkeys(("merchant_id", "password", "integrity_salt"), "sample") | settings
    environ = {f"JAZZCASH_{name.upper()}": value for name, value in keys.items()}
    return configured_gateways(environ, Settings(mode=mode))["jazzcash"]


def test_the_platform_and_the_mode_pick_the_host():
    assert configured("live").base_url.startswith("https://onlinepayments.")
    assert configured("live", platform="legacy").base_url == "https://pgw.jazzcash.com.pk"
    assert configured("sandbox", platform="legacy").base_url == "https://sandbox.jazzcash.com.pk"


@pytest.mark.parametrize(
    ("mode", "platform", "host", "cause"),
    [
        ("live", "legacy", "sandbox", "other mode"),
        ("sandbox", "legacy", "payments", "other mode"),
        ("live", "orchestrator", "pgw", "other platform"),
        ("live", "old", "pgw", "JAZZCASH_PLATFORM.*legacy"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(mode, platform, host, cause):
    with pytest.raises(SetupError, match=cause):
        configured(mode, platform=platform, base_url=f"https://{host}.jazzcash.com.pk")
