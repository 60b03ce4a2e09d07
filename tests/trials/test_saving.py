"""What a saved trial leaves out."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.gateways.interface import IncomingRequest
from app.gateways.recording import FAILURES, Recorder
from app.gateways.scrubbing import Scrubber, masked
from app.sandbox.state import Progress
from app.trials.transcript import WEBHOOKS_MAX
from tests.assurance.fuzzing.recordings import recordings
from tests.conftest import ONLINE
from tests.support.replay import replay
from tests.support.trials import trial_of

PERSONAL = {
    "customer": {"id": 73512946, "email": "payer@example.org", "first_name": "Samplename"},
    "payer": {"id": "73512946", "identification": {"number": "12345678909"}},
    "card": {"first_six_digits": "408408", "cardholder": {"name": "Samplename"}},
    "a_field_of_next_year": "Samplename",
    "ip_address": "192.0.2.77",
}
PRIVATE = ("73512946", "example.org", "example.com", "Samplename", "12345678909", "408408", "192.0")


@pytest.mark.parametrize("gateway", ONLINE)
def test_it_has_no_key_token_or_person_and_nothing_of_other_payments(site, gateway):
    site.sandbox.state.switches.refunds = Progress.DONE
    currency = recordings()[gateway].gateway.currencies[0]
    creator = site.creator("maker", currency, gateway=gateway)
    earlier = creator.receives(name="Samplename")
    with trial_of(site, gateway, "--save", "saved.json") as trial:
        own = trial.opens_link()
        later = creator.receives(name="Samplename", email="donor@example.org")
        assert own.pay(overrides=PERSONAL).webhook().deliver().status_code == 200
        assert "failed" not in trial.ends()
    text = Path("saved.json").read_text("utf-8")
    keys = [
        value
        for name, value in site.environ.items()
        if name.startswith(gateway.upper()) and not name.endswith(("CURRENCIES", "PLATFORM"))
    ]
    tokens = (own.reference, f"/pay/{own.order.token}", "AUTH_", "CUS_", site.url)
    stored = repr(site.sql("SELECT * FROM trial_calls") + site.sql("SELECT * FROM trials"))
    assert [each for each in (*keys, *tokens, *PRIVATE) if each in text + stored] == []
    saved = json.loads(text)
    of_others = [(o.reference, str(o.attempt.id), o.order.token) for o in (earlier, later)]
    assert [each for ids in of_others for each in ids if each in text] == []
    for call in saved["calls"]:
        if call["call"] == "handoff":
            assert [each["json"]["data"] for each in call["exchanges"]] == ["removed"]
    assert sum(call["call"] == "parse_webhook" for call in saved["calls"]) in (
        1,
        2,
    )  # Its refund's.
    assert [replay(saved, call) for call in saved["calls"]] == [c["result"] for c in saved["calls"]]


def test_strangers_cannot_fill_a_trial_with_webhooks(site):
    with trial_of(site, "rupantorpay") as trial:
        trial.opens_link()
        for number in range(WEBHOOKS_MAX + 5):
            site.visitor().post("/webhooks/rupantorpay", transactionId=f"made-up-{number}")
    assert site.sql("SELECT count(*) FROM trial_calls WHERE name = 'parse_webhook'") == [(30,)]


def test_a_reason_that_quotes_a_key_or_a_person_is_masked():
    gateway = recordings()["paystack"].gateway
    key = gateway.settings.secret_key.get_secret_value()
    said = f"Invalid key {key} (sk_live_0a1b2c3d4e5f) for payer@example.org, 08012345678"
    assert masked(gateway, said) == "Invalid key *** (***) for ***, ***"
    for personal in ("MSISDN:03009999999", "Card 408408******4081 was refused"):
        assert not set("0123456789") & set(Scrubber(gateway).fields(personal, {"message"}))
    assert Scrubber(gateway).fields({"message": said}, {"message"}) == {
        "message": masked(gateway, said)
    }


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(codec=None)),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["data", "id", "message", "amount"]) | st.text(), inner)
    ),
    max_leaves=8,
)


@given(st.sampled_from(ONLINE), VALUES.map(lambda value: json.dumps(value).encode()) | st.binary())
def test_any_webhook_can_be_written_down(gateway, body):
    """Or recording it would turn a good one away."""
    recorder = Recorder(recordings()[gateway].gateway)
    for content in (body, b"[" * 400 + body + b"]" * 400, b'{"data": {"amount": 1e999}}'):
        try:
            recorder.call("parse_webhook", IncomingRequest({}, {}, content, None))
        except FAILURES:
            continue
    assert len(json.loads(json.dumps(recorder.calls, allow_nan=False))) == 3
