"""Webhooks and returns: anything gives hints or a named error, and no forgery passes."""

import hmac
import json
import re
from dataclasses import replace

import pytest
import time_machine
from hypothesis import assume, given
from hypothesis import strategies as st

from app.gateways.errors import BadSignature, MalformedSignal
from app.gateways.interface import IncomingRequest
from tests.assurance.fuzzing.damage import as_json, mutated, spliced, texts
from tests.assurance.fuzzing.invariants import REFUSED, outcome
from tests.assurance.fuzzing.recordings import recordings

SIGNING = ["paystack", "mercadopago", "jazzcash", "safepay"]
ONLINE = [*SIGNING, "rupantorpay", "easypaisa"]
# The server decodes a query as UTF-8 and headers as Latin-1, so neither can hold a surrogate.
PARAMETERS = texts.map(lambda text: text.encode(errors="replace").decode())
HEADER_NOISE = st.text("tsv1=,:; 09afAF\xb2\xff", max_size=4)
# Paystack accepts either of two headers, so each is tried alone.
SIGNATURE_HEADERS = [
    ("paystack", "x-paystack-signature"),
    ("paystack", "paystack-signature"),
    ("safepay", "x-sfpy-signature"),
    ("mercadopago", "x-signature"),
]


@pytest.fixture(autouse=True, scope="module")
def _while_the_signatures_are_fresh():
    with time_machine.travel(
        max(recording.made_at for recording in recordings().values()), tick=False
    ):
        yield


def hints(recording, raw):
    return outcome(recording.gateway.parse_webhook, raw, errors=(BadSignature, MalformedSignal))


def genuine(name, header=None):
    """Its webhooks, with no other signature than this one."""
    return st.sampled_from(
        [
            replace(
                raw,
                headers={
                    key: value
                    for key, value in raw.headers.items()
                    if "signature" not in key or header in (key, None)
                },
            )
            for raw in recordings()[name].webhooks
        ]
    )


def signed_anew(recording, raw, body):
    settings, headers = recording.gateway.settings, raw.headers
    if recording.gateway.name == "paystack":
        headers = {"x-paystack-signature": _sha512(settings.secret_key, body)}
    if recording.gateway.name == "safepay":
        headers = {"x-sfpy-signature": _sha512(settings.webhook_secret[0], body)}
    return replace(raw, headers=headers, body=recording.signed(body))


def _sha512(secret, body):
    return hmac.new(secret.get_secret_value().encode(), body, "sha512").hexdigest()


@pytest.mark.parametrize("name", ONLINE)
@given(data=st.data())
def test_any_request(name, data):
    recording = recordings()[name]
    names = st.sampled_from(
        sorted({*recording.way_back.query, *recording.webhooks[0].query, "auth_token"})
    )
    fields = st.dictionaries(names | st.sampled_from(recording.words), PARAMETERS, max_size=4)
    body = data.draw(st.binary() | spliced(recording.webhooks[0].body, st.binary(max_size=3)))
    raw = IncomingRequest({}, data.draw(fields), body, None, data.draw(fields))

    found = hints(recording, raw)
    assert found is REFUSED or name == "jazzcash" or not any(hint.signed for hint in found)
    assert not outcome(recording.gateway.parse_return, raw, errors=()).signed
    if step := recording.gateway.next_step(raw, recording.checkout):
        assert step.url.startswith(recording.gateway.base_url)
        assert recording.checkout.return_url in step.fields.values()


@pytest.mark.parametrize("name", SIGNING)
@given(data=st.data())
def test_a_damaged_body_that_is_correctly_signed(name, data):
    recording, raw = recordings()[name], data.draw(genuine(name))
    document = data.draw(mutated(json.loads(raw.body), recording.words))
    raw = signed_anew(recording, raw, as_json(document).encode())
    # JazzCash's hash is a field, which only an object can have.
    unsignable = (BadSignature,) if name == "jazzcash" else ()
    outcome(recording.gateway.parse_webhook, raw, errors=(MalformedSignal, *unsignable))


@pytest.mark.parametrize("name", SIGNING)
def test_the_tests_own_signing_is_accepted(name):
    recording = recordings()[name]
    for raw in recording.webhooks:
        body = json.dumps(json.loads(raw.body) | {"pp_added": "1"}).encode()
        assert hints(recording, signed_anew(recording, raw, body))[0].signed


@pytest.mark.parametrize(("name", "header"), SIGNATURE_HEADERS[:3])
@given(data=st.data())
def test_no_altered_body_is_accepted(name, header, data):
    raw = data.draw(genuine(name, header))
    assert hints(recordings()[name], raw)[0].signed
    body = data.draw(spliced(raw.body, st.binary(max_size=2)))
    assume(body != raw.body)
    assert hints(recordings()[name], replace(raw, body=body)) is REFUSED


@pytest.mark.parametrize(("name", "header"), SIGNATURE_HEADERS)
@given(data=st.data())
def test_a_header_passes_only_with_its_digest_and_time_intact(name, header, data):
    raw = data.draw(genuine(name, header))
    altered = data.draw(spliced(raw.headers[header], HEADER_NOISE))
    if (
        hints(recordings()[name], replace(raw, headers=raw.headers | {header: altered}))
        is not REFUSED
    ):
        assert all(part in altered.lower() for part in re.findall(r"\w{10,}", raw.headers[header]))


@given(data=st.data())
def test_mercado_pago_accepts_no_altered_id(data):
    """It signs two ids and the time, and not the body."""
    raw, part = data.draw(genuine("mercadopago")), data.draw(st.sampled_from(["query", "headers"]))
    fields, key = getattr(raw, part), "data.id" if part == "query" else "x-request-id"
    altered = data.draw(spliced(fields[key], HEADER_NOISE))
    assume(altered != fields[key])
    assert (
        hints(recordings()["mercadopago"], replace(raw, **{part: fields | {key: altered}}))
        is REFUSED
    )


@given(data=st.data())
def test_jazzcash_accepts_no_altered_value(data):
    """It signs the values that are not blank, and not their names."""
    raw = data.draw(genuine("jazzcash"))
    ipn = json.loads(raw.body)
    key = data.draw(st.sampled_from(sorted(ipn.keys() - {"pp_SecureHash"})))
    altered = data.draw(spliced(ipn[key] or "", texts))
    assume(altered.strip() != (ipn[key] or ""))
    body = json.dumps(ipn | {key: altered}).encode()
    assert hints(recordings()["jazzcash"], replace(raw, body=body)) is REFUSED
