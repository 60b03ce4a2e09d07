import json

import pytest

from app.core.environment import variables
from app.gateways.registry import GATEWAYS
from app.sandbox.faults import Fault
from tests.support.processes import free_port
from tests.support.site import DIRECT, cli

WRONG_KEYS = {
    "RUPANTORPAY_API_KEY": "hush-hush-hush",
    "PAYSTACK_SECRET_KEY": "sk_test_hush-hush",
    "MERCADOPAGO_ACCESS_TOKEN": "TEST-hush-hush",
    "JAZZCASH_PASSWORD": "hush-hush-hush",
    "JAZZCASH_INTEGRITY_SALT": "hush-hush-hush",
    "EASYPAISA_PASSWORD": "hush-hush-hush",
    "SAFEPAY_SECRET_KEY": "hush-hush-hush",
}


@pytest.fixture
def check(sandbox):
    """There is no database: this can be the first command that an operator runs."""

    def run(*arguments, **changes):
        result = cli(sandbox.settings() | changes, "gateway", "check", "--json", *arguments)
        found = {each["name"]: each for each in json.loads(result.stdout)["gateways"]}
        bad = any(each["status"] in ("refused", "unreachable") for each in found.values())
        assert result.exit_code == bad and "hush" not in result.output
        return found

    return run


def test_right_keys_are_ok_only_where_wrong_ones_would_be_told_apart(check, sandbox):
    found = check(TIPJAR_BASE_URL="https://tips.example.com", **DIRECT)
    unknown = {name for name, each in found.items() if each["status"] != "ok"}
    assert list(found) == list(GATEWAYS) and unknown == {"rupantorpay", "raast", "direct"}
    assert {found[name]["status"] for name in unknown} == {"unknown"}
    assert "simulator" in found["paystack"]["detail"] and "test" in found["paystack"]["detail"]
    assert found["paystack"]["webhook_url"] == "https://tips.example.com/webhooks/paystack"
    assert found["raast"]["webhook_url"] is None and not sandbox.state.orders


@pytest.mark.parametrize("setting", WRONG_KEYS)
def test_a_wrong_key_is_refused(check, setting):
    name = setting.partition("_")[0].lower()
    (found,) = check(name, **{setting: WRONG_KEYS[setting]}).values()
    assert (found["name"], found["status"]) == (name, "refused"), found["detail"]


@pytest.mark.parametrize("kind", ["timeout", "500", "403", "html", "nonsense"])
def test_a_gateway_that_misbehaves_is_never_ok(check, sandbox, kind):
    sandbox.faults.add(Fault(kind, "/"))
    found = check(TIPJAR_GATEWAY_TIMEOUT="1")
    del found["raast"]
    assert {name: each["status"] for name, each in found.items()} == dict.fromkeys(
        found, "unreachable"
    )


def test_one_that_is_away_hides_no_other(check):
    found = check(PAYSTACK_BASE_URL=f"http://127.0.0.1:{free_port()}")
    assert (found["paystack"]["status"], found["safepay"]["status"]) == ("unreachable", "ok")
    assert "The keys were not tested. Try again" in found["paystack"]["detail"]


def test_in_words_it_gives_the_address_to_paste_and_says_what_is_missing(sandbox):
    result = cli(sandbox.settings(), "gateway", "check", "Paystack")
    assert result.stdout.startswith("ok ") and "8000/webhooks/paystack" in result.stdout
    assert result.stderr == ""
    assert "No gateway is set up" in cli({}, "gateway", "check").stderr
    missing = cli({}, "gateway", "check", "easypaisa")
    assert missing.exit_code == 1
    assert (
        variables(GATEWAYS["easypaisa"].settings_model, "easypaisa")["hash_key"] in missing.stderr
    )
