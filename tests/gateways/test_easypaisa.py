import json

import pytest

from app import wiring
from app.gateways.easypaisa import hashed_request
from app.gateways.errors import GatewayRejected
from app.gateways.proof import KeyCheck
from tests.support.adapters import adapter

VECTORS = {
    "amount=10.0&autoRedirect=0&expiryDate=20150101 151515&orderRefNum=11001"
    "&postBackURL=http://localhost:9081/local/status.php&storeId=28": (
        "jqLw55Ta7LKvsVyHA2TRU3jGwHoFMFjs88MhFpCBcy6Bzd1ILlSigq1FIRFHqFaORNOArFn+gMPTTtB2pIyDv3h0"
        "MXfgHQiH/PRsTocgi1relhjZ0QvjEXcFM/j29ya5ATA31unDZZSb0Q5kIkrP5O7NbvHlhUqh8k02GClcP3W6BFTn"
        "qnBHzSoBMxBNZKjy"
    ),
    "amount=500.0&autoRedirect=1&orderRefNum=D1042A"
    "&postBackURL=https://donate.example/ep/token&storeId=12345": (
        "3Iw5NhJxoM5B9gSySr6wiWTVYz9ooexF2ei9oukVHV2YrxDsnAUn342IoaaQkhAc+OgiAreKdgZ1WCyuCs4EH1YA"
        "9xy6+zFuC4Ms5Dg4Hh4EyFPE2GfaEnEYjayjpmv3XTWmy6p2ln79BErbH142qA=="
    ),
}


@pytest.fixture
def creator(site):
    return site.creator("poetry", "PKR", gateway="easypaisa")


@pytest.mark.parametrize("plain", VECTORS)
def test_known_encrypted_requests(plain):
    fields = dict(pair.split("=") for pair in reversed(plain.split("&")))
    assert hashed_request("EXAMPLEKEY123456", fields) == VECTORS[plain]


@pytest.mark.parametrize(
    "settings_overrides",
    [{"EASYPAISA_USERNAME": "exampleuser", "EASYPAISA_PASSWORD": "examplepass"}],
)
def test_the_known_credentials_header(site):
    with site.session():
        headers = wiring.context().gateways["easypaisa"].headers()
    assert headers == {"Credentials": "ZXhhbXBsZXVzZXI6ZXhhbXBsZXBhc3M="}


@pytest.mark.parametrize("gateway", ["easypaisa", "raast"])
def test_paisa_are_refused_where_only_whole_rupees_can_be_paid(site, creator, gateway):
    page = site.visitor().post("/@poetry/donate", amount="Rs 1,500.50", gateway=gateway)
    assert "whole amounts only, like Rs\xa01,500" in page.error("amount")
    assert site.count("payments") == 0


def test_a_payer_who_edits_the_amount_goes_to_review(site, creator):
    payer = site.visitor()
    form = payer.follow(payer.post("/@poetry/donate", amount="5000", gateway="easypaisa"))
    assert form.handoff_fields["amount"] == "5000.0"
    checkout = site.checkout(payer.send_form(form, amount="50.0", merchantHashedReq=None))
    assert (checkout.pay().notify().status, creator.balance()) == ("review", {})


def test_typing_a_success_into_the_address_credits_nothing(site, creator):
    checkout = creator.is_given()
    typed = site.visitor().get(f"/return/easypaisa/{checkout.reference}", status="0000")
    assert (typed.status, checkout.status, site.ledger()) == (303, "pending", {})


@pytest.mark.parametrize(
    "answer",
    [
        {"transactionStatus": "PENDING"},
        {"transactionStatus": "SOMETHING"},
        {"responseCode": "0001"},
        {"storeId": "99999"},
        {"orderId": "ANOTHER1"},
    ],
    ids=json.dumps,
)
def test_only_our_own_paid_order_is_credited(site, creator, answer):
    checkout = creator.is_given().pay(overrides=answer).notify()
    assert (checkout.status, site.ledger()) == ("pending", {})


def test_the_address_in_an_ipn_is_never_fetched(site, creator):
    checkout = creator.is_given().pay()
    site.sandbox.calls.clear()
    for name in (checkout.reference, "UNKNOWN"):
        named = f"{site.sandbox.url}/safepay/reporter/api/v1/payments/{name}"
        assert site.visitor().get("/webhooks/easypaisa", url=named).status == 200
    site.run_jobs("inbox")
    assert (site.calls("inquire-transaction"), len(site.sandbox.calls)) == (1, 1)
    assert (checkout.status, site.count("inbox")) == ("succeeded", 1)


def test_a_reversal_undoes_the_credit(site, creator, wait):
    checkout = creator.receives()
    checkout.attempt.refund(5000_00)
    wait(hours=2)
    site.run_jobs("poll")
    assert (checkout.status, site.ledger(), site.count("review_items")) == ("refunded", {}, 0)


def test_the_right_keys_are_accepted_but_the_hash_key_is_not_tested(sandbox):
    checked = adapter(sandbox, "easypaisa").check_keys()
    assert checked == KeyCheck(True, "store …345", None, "Only a checkout tests the hash key.")
    assert (len(sandbox.calls), sandbox.state.orders) == (1, {})


@pytest.mark.parametrize(
    ("setting", "code"),
    [
        ("EASYPAISA_USERNAME", "0010"),
        ("EASYPAISA_PASSWORD", "0010"),
        ("EASYPAISA_STORE_ID", "0006"),
        ("EASYPAISA_ACCOUNT_NUMBER", "0004"),
    ],
)
def test_a_wrong_key_is_refused_and_its_setting_is_named(sandbox, setting, code):
    with pytest.raises(GatewayRejected, match=f"code {code} .INVALID.*{setting}"):
        adapter(sandbox, "easypaisa", **{setting: "999"}).check_keys()


def test_an_unpaid_order_is_pending_and_can_still_be_paid(site, creator):
    checkout = creator.is_given().leave_pending(overrides={"transactionStatus": "UNPAID"})
    checkout.come_back()
    assert site.sql("SELECT status FROM charges") == [("pending",)]
    assert checkout.pay().notify().status == "succeeded"
