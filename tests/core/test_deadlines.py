"""Each peer here would keep its caller for ever, and fails the test if the caller lets it."""

import socket
import time
from types import SimpleNamespace

import certifi
import pytest
from aiosmtpd.controller import Controller

from app.core import smtp
from app.core.deadlines import seconds_left, within
from app.core.queue import ATTEMPTS_MAX, TryLater
from app.core.settings import load_settings
from app.gateways.errors import NeverSent, OutcomeUnknown
from app.gateways.transport import Transport
from app.integrations import http_post
from app.integrations.url_guard import TooSlow
from tests.support.mail import Mailbox
from tests.support.peers import TLS_RECORD, Peer, drip, hear, secure, self_signed
from tests.support.processes import PATIENCE_SECONDS

SECONDS = 0.5
USUAL_AUTHORITIES = certifi.where()
OK = b"HTTP/1.1 200 OK\r\n"
WHOLE = OK + b"Content-Length: 2\r\n\r\n{}"
GREETED = (b"220 Hello\r\n", hear, b"250-Hello\r\n250 STARTTLS\r\n", hear)
YES = (b"250 Yes\r\n", hear)
MORE_THAN_BUFFERS_HOLD = 32 * 1024 * 1024


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """For localhost, and trusted."""
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "own.pem"))
    monkeypatch.setattr(certifi, "where", lambda: str(tmp_path / "own.pem"))
    monkeypatch.setattr(http_post, "tls_context", http_post.tls_context.__wrapped__)
    return self_signed("localhost", tmp_path / "own.pem")


def gateway(peer, scheme="http", host="localhost"):
    return Transport("Sample", f"{scheme}://{host}:{peer.port}", PATIENCE_SECONDS * 2, {})


def send_mail(port, scheme="smtp", recipient="to@example.com"):
    url = f"{scheme}://localhost:{port}"
    settings = load_settings({"TIPJAR_SMTP_URL": url, "TIPJAR_MAIL_FROM": "tips@example.com"})
    no_database = SimpleNamespace(commit=lambda: None)
    smtp.send_email(no_database, settings, smtp.Message("key", recipient, "Hello", "a", "a", {}))


def send_webhook(peer, scheme="http", body=b"{}"):
    settings = load_settings({"TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"})
    return http_post.post(settings, f"{scheme}://localhost:{peer.port}/", {}, body)


def test_an_inner_deadline_never_extends_an_outer_one():
    with within(1), within(1000):
        assert seconds_left() <= 1


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize(
    "opening",
    [b"HTTP/1.1 200 ", OK + b"A: ", OK + b"\r\n", OK + b"Transfer-Encoding: chunked\r\n\r\n"],
    ids=["status", "headers", "body", "chunk's size"],
)
def test_a_gateway_that_drips_on_a_kept_connection_leaves_the_outcome_unknown(tls, scheme, opening):
    with Peer(*[secure(tls)] * (scheme == "https"), hear, WHOLE, hear, opening, drip) as peer:
        http = gateway(peer, scheme)
        assert http.write("POST", "/").ok
        with within(SECONDS), pytest.raises(OutcomeUnknown):
            http.write("POST", "/")
        assert peer.connections == 1


def test_the_gateways_own_timeout_covers_a_read_and_its_retries():
    with Peer(hear, OK, drip) as peer:
        with pytest.raises(OutcomeUnknown):
            Transport("Sample", f"http://127.0.0.1:{peer.port}", SECONDS, {}).read("GET", "/")
        assert peer.connections == 1


def test_a_kept_connection_outlives_the_deadline_of_its_last_call():
    with Peer(hear, WHOLE, hear, lambda *_: time.sleep(SECONDS * 2), WHOLE) as peer:
        http = gateway(peer)
        with within(SECONDS * 2):
            assert http.write("POST", "/").ok
        assert (http.write("POST", "/").ok, peer.connections) == (True, 1)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_peer_that_never_reads_is_left(tls, scheme):
    body = bytes(MORE_THAN_BUFFERS_HOLD)
    with Peer(*[secure(tls)] * (scheme == "https")) as peer:
        with within(SECONDS * 2), pytest.raises(OutcomeUnknown):
            gateway(peer, scheme).write("POST", "/", json={"text": "a" * len(body)})
        with within(SECONDS), pytest.raises(TooSlow):
            send_webhook(peer, scheme, body)


def assert_nothing_is_sent(peer):
    with within(SECONDS), pytest.raises(NeverSent, match="TimeoutError"):
        gateway(peer, "https").write("POST", "/")
    with within(SECONDS), pytest.raises(TooSlow):
        send_webhook(peer, "https")
    with within(SECONDS), pytest.raises(smtp.NoAnswer, match="TimeoutError"):
        send_mail(peer.port, "smtps")


def test_a_handshake_that_drips_sends_nothing():
    with Peer(hear, TLS_RECORD, drip) as peer:
        assert_nothing_is_sent(peer)


def test_a_name_that_is_slow_to_find_sends_nothing():
    with Peer() as peer, pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", lambda *_name, **_options: peer.ending.wait())
        assert_nothing_is_sent(peer)
        assert peer.connections == 0


def test_a_gateways_certificate_must_be_trusted_and_for_its_name(tls, monkeypatch):
    with Peer(secure(tls), hear, WHOLE) as peer:
        for host, trusted in (("localhost", USUAL_AUTHORITIES), ("127.0.0.1", "own.pem")):
            monkeypatch.setattr(certifi, "where", lambda trusted=trusted: trusted)
            with pytest.raises(NeverSent, match="SSLCertVerificationError"):
                gateway(peer, "https", host).write("POST", "/")


@pytest.mark.parametrize(
    "steps",
    [(), (b"220 ", drip), (*GREETED, *YES, *YES, b"354 Go on\r\n", hear, b"250 ", drip)],
    ids=["never greets", "drips its greeting", "drips its last word"],
)
def test_a_mail_server_that_stalls_is_failing(monkeypatch, steps):
    monkeypatch.setattr(smtp, "CALL_SECONDS_MAX", SECONDS)
    with Peer(*steps) as peer, pytest.raises(smtp.NoAnswer):
        send_mail(peer.port)


def test_the_deadline_outlasts_starttls(tls):
    peer = Peer(*GREETED, b"220 Go on\r\n", secure(tls), hear, b"250 ", drip)
    with peer, within(SECONDS), pytest.raises(smtp.NoAnswer):
        send_mail(peer.port, "smtp+starttls")


def test_a_mail_that_was_taken_is_sent_though_the_goodbye_drips():
    with Peer(*GREETED, *YES, *YES, b"354 Go on\r\n", hear, *YES, drip) as peer, within(1):
        send_mail(peer.port)


@pytest.mark.parametrize("scheme", ["smtps", "smtp+starttls"])
def test_mail_goes_over_tls(tls, scheme):
    box = Mailbox()
    options = {"tls_context": tls, "require_starttls": True}
    server = Controller(
        box, "127.0.0.1", box.port, **({"ssl_context": tls} if scheme == "smtps" else options)
    )
    server.start()
    try:
        send_mail(box.port, scheme)
    finally:
        server.stop()
    assert box.subjects("to@example.com") == ["Hello"]


@pytest.mark.parametrize(
    ("steps", "kind", "attempts_max"),
    [
        ((b"530 Log in first\r\n",), smtp.NoAnswer, ATTEMPTS_MAX),
        ((*YES, b"421 Closing\r\n"), smtp.NoAnswer, ATTEMPTS_MAX),
        ((*YES, *YES, b"421 Closing\r\n"), smtp.NoAnswer, ATTEMPTS_MAX),
        ((*YES, b"450 Mailbox busy\r\n"), TryLater, ATTEMPTS_MAX),
        ((*YES, b"550 No such user\r\n"), TryLater, 1),
        ((*YES, *YES, b"354 Go on\r\n", hear, b"554 Spam\r\n"), TryLater, 1),
    ],
)
def test_a_refused_mail_is_told_from_a_failing_server(steps, kind, attempts_max):
    with Peer(*GREETED, *steps, hear, *YES) as peer, pytest.raises(TryLater) as caught:
        send_mail(peer.port)
    assert (caught.type, caught.value.attempts_max) == (kind, attempts_max)


def test_an_address_that_the_server_cannot_spell_is_no_failure_of_the_server():
    with Peer(*GREETED) as peer, pytest.raises(TryLater) as caught:
        send_mail(peer.port, recipient="joão@example.com")
    assert caught.type is TryLater
