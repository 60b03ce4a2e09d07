"""Whatever a gateway answers, its adapter gives a storable value or a GatewayError."""

import json
from dataclasses import replace
from itertools import chain, repeat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.gateways import transport
from app.gateways.errors import GatewayError, OutcomeUnknown
from tests.assurance.fuzzing.damage import ODD_TEXTS, as_json, mutated, spliced
from tests.assurance.fuzzing.invariants import REFUSED, check_storable
from tests.assurance.fuzzing.recordings import Answer, recordings

CALLS = {
    "rupantorpay": "start pending paid whose",
    "paystack": (
        "start pending paid refund reversed list reversals saved banks account transfer transferred"
    ),
    "mercadopago": "start pending paid whose refund reversed list reversals",
    "jazzcash": "pending paid refund reversed",
    "easypaisa": "pending paid",
    "safepay": "start handoff pending paid refund reversed list",
}
STATUSES = st.sampled_from([200, 200, 200, 200, 200, 200, 400, 404, 409, 422])


@pytest.fixture(autouse=True, scope="module")
def _no_pause_before_a_retry():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transport, "FIRST_BACKOFF_SECONDS", 0)
        yield


def played(recording, call, answers):
    try:
        value = recording.play(call, answers)
    except GatewayError as error:
        check_storable(str(error))
        assert error.wait_seconds >= 0  # The queue bounds it from above.
        return REFUSED
    check_storable(value)
    return value


def test_every_call_is_on_recording_and_plays_back():
    assert {name: " ".join(recording.calls) for name, recording in recordings().items()} == CALLS
    for recording in recordings().values():
        for call, (_, answers) in recording.calls.items():
            assert played(recording, call, answers) is not REFUSED


@pytest.mark.parametrize(
    ("name", "call"), [(name, call) for name, calls in CALLS.items() for call in calls.split()]
)
def test_a_damaged_reply(name, call):
    recording = recordings()[name]
    answers = recording.calls[call][1]

    @given(st.sampled_from(range(len(answers))), STATUSES, st.data())
    def check(at, status, data):
        body = as_json(data.draw(mutated(json.loads(answers[at].body), recording.words))).encode()
        played(
            recording,
            call,
            [*answers[:at], Answer(status, recording.signed(body)), *answers[at + 1 :]],
        )

    check()


@given(
    st.sampled_from([200, 204, 301, 302, 400, 408, 429, 500, 503]),
    st.binary() | spliced(b'{"status": true, "data": {"account_name": "A"}}', st.binary()),
    st.dictionaries(
        st.sampled_from(["Retry-After", "Location", "Content-Encoding", "Content-Length"]),
        st.sampled_from(["gzip", "deflate", *(text for text in ODD_TEXTS if text.isascii())])
        | spliced("Fri, 31 Dec 9999 23:59:59 GMT", st.text("09 :+-,\xb2\xff", max_size=3)),
    ),
)
def test_any_status_headers_and_bytes(status, body, headers):
    played(recordings()["paystack"], "account", [Answer(status, body, headers)] * 3)


@pytest.mark.parametrize("location", ["http://[", "\xff"])
def test_a_redirect_to_nowhere_is_a_gateway_error(location):
    answer = Answer(302, b"", {"Location": location})
    assert played(recordings()["paystack"], "account", [answer] * 3) is REFUSED


@pytest.mark.parametrize(
    ("name", "call", "changes"),
    [
        ("rupantorpay", "start", {"payment_url": "http://["}),
        ("mercadopago", "start", {"init_point": "https://a:b"}),
        ("safepay", "handoff", {"data": "\ud800"}),
        ("easypaisa", "pending", {"paymentTokenExpiryDateTime": "01/01/0001 01:00 AM"}),
        (
            "mercadopago",
            "pending",
            {"fee_details": [{"fee_payer": "collector", "amount": 10**13}] * 10_000},
        ),
    ],
)
def test_replies_that_once_did_harm(name, call, changes):
    answers = [
        replace(answer, body=json.dumps(json.loads(answer.body) | changes).encode())
        for answer in recordings()[name].calls[call][1]
    ]
    played(recordings()[name], call, answers)


@pytest.mark.parametrize("name", ["mercadopago", "safepay"])
def test_a_list_that_ignores_the_page_asked_for_is_not_read_for_ever(name):
    first, *_ = answers = recordings()[name].calls["list"][1]
    a_page = answers[:-1] if name == "safepay" else [first]  # Safepay's rows are each fetched.
    with pytest.raises(OutcomeUnknown, match="same page"):
        recordings()[name].play("list", chain(answers[:-1], *repeat(a_page, 5)))
