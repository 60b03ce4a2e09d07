"""Only the test's own receiver is ever called. Other addresses meet the predicate alone."""

import socket

import pytest

from app.core.errors import SetupError, UserError
from app.core.settings import Settings, load_settings
from app.integrations import http_post, url_guard
from app.integrations.url_guard import find_target, is_allowed
from tests.support.integrations import PAGE

NAME = "hooks.example.test"
LOOPBACK = ["127.0.0.1", "127.8.9.1", "::1", "::ffff:127.0.0.1"]
PRIVATE = [
    *("0.0.0.0", "10.0.0.1", "172.16.0.1", "192.168.0.1", "100.64.0.1", "169.254.169.254"),
    *("168.63.129.16", "192.0.0.192", "198.18.0.1", "224.0.0.1", "240.0.0.1", "255.255.255.255"),
    *("::", "fe80::1", "fe80::1%1", "fd00::1", "fec0::1", "ff0e::1", "2001:db8::1", "2001::1"),
    *("::ffff:10.0.0.1", "::ffff:100.64.0.1", "::10.0.0.1", "64:ff9b::a00:1", "2002:a00:1::"),
]
PUBLIC = ["1.2.3.4", "100.128.0.1", "172.32.0.1", "2a00::1", "::ffff:1.2.3.4"]


@pytest.mark.parametrize("loopback", [False, True])
def test_only_public_addresses_pass_and_the_setting_adds_loopback_alone(loopback):
    passing = [ip for ip in PUBLIC + LOOPBACK + PRIVATE if is_allowed(ip, loopback=loopback)]
    assert passing == PUBLIC + LOOPBACK * loopback


@pytest.fixture
def lookups(monkeypatch):
    """Every name leads to 127.0.0.1. Lists those that were asked for."""
    real, asked = socket.getaddrinfo, []

    def answer(host, *more, **options):
        asked.extend([host] * (host != "127.0.0.1"))
        return real("127.0.0.1", *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", answer)
    return asked


def ping(creator):
    assert creator.submit(f"{PAGE}/webhooks/1/test").status == 303
    creator.site.run_jobs("outbox")
    return creator.get(PAGE).rows("Deliveries")[0]


@pytest.mark.parametrize("settings_overrides", [{}], ids=[""])
def test_loopback_is_refused_by_default_however_it_is_spelt(site, creator, receiver):
    spellings = ("127.0.0.1", "localhost", "127.1", "2130706433", "0x7f.1", "0177.0.0.1")
    for host in (*spellings, "[::ffff:127.0.0.1]", "[::ffff:7f00:1]"):
        page = creator.submit(f"{PAGE}/webhooks", url=f"http://{host}:{receiver.server_port}/")
        assert page.status == 422 and "private network" in page.error("url"), host
    assert (site.count("webhook_endpoints"), receiver.connections) == (0, 0)


def test_what_is_no_web_address_is_refused_before_any_lookup(creator, lookups):
    odd = [NAME, f"ftp://{NAME}", "https://", "https://[", f"https://{NAME}:0", "https://a:99999"]
    for url in (*odd, f"https://{NAME}/a\r\nb: c", f"https://{NAME}\\a", f"https://{NAME}/é"):
        assert "not a web address" in creator.submit(f"{PAGE}/webhooks", url=url).error("url"), url
    assert "password" in creator.submit(f"{PAGE}/webhooks", url=f"https://a:b@{NAME}").error("url")
    assert lookups == []


def test_live_mode_takes_https_only_and_never_loopback(lookups):
    live = {"TIPJAR_MODE": "live", "TIPJAR_BASE_URL": "https://a.example", "SECRET_KEY": "k" * 32}
    with pytest.raises(UserError, match="https://"):
        find_target(load_settings(live), f"http://{NAME}/")
    with pytest.raises(SetupError, match="TIPJAR_WEBHOOKS_TO_LOOPBACK"):
        load_settings(live | {"TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"})


def test_an_unknown_name_is_refused(monkeypatch):
    def unknown(*_question, **_options):
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(UserError, match="No server has this name"):
        find_target(Settings(), f"https://{NAME}/")


@pytest.mark.parametrize("settings_overrides", [{}], ids=[""])
def test_a_name_that_was_public_when_saved_is_judged_again(creator, receiver, lookups):
    with pytest.MonkeyPatch.context() as at_first:
        at_first.setattr(url_guard, "is_allowed", lambda *_address, **_options: True)
        receiver.listen_to(creator, f"http://{NAME}:{receiver.server_port}/")
    assert "private network" in ping(creator)
    assert receiver.connections == 0


def test_the_address_that_was_checked_is_called_with_no_proxy_or_redirect(
    creator, receiver, lookups, monkeypatch
):
    host = f"{NAME}:{receiver.server_port}"
    receiver.listen_to(creator, f"http://{host}/hook?a=1")
    monkeypatch.setenv("http_proxy", receiver.url)  # A proxy would be sent the whole address.
    monkeypatch.setenv("no_proxy", "")
    receiver.status = 307
    lookups.clear()
    assert "HTTP 307 Redirects are not followed" in ping(creator)
    assert [(path, headers["Host"]) for path, headers, _ in receiver.calls] == [("/hook?a=1", host)]
    assert lookups == [NAME]


@pytest.mark.parametrize(
    ("certified", "trusted"), [(NAME, True), ("other.example.test", True), (NAME, False)]
)
def test_the_certificate_must_be_trusted_and_for_the_name(
    creator, receiver, lookups, monkeypatch, tmp_path, certified, trusted
):
    receiver.use_tls(certified, tmp_path / "own.pem")
    context = http_post.tls_context.__wrapped__()
    if trusted:
        context.load_verify_locations(tmp_path / "own.pem")
    monkeypatch.setattr(http_post, "tls_context", lambda: context)
    receiver.listen_to(creator, f"https://{NAME}:{receiver.server_port}/")
    good = trusted and certified == NAME
    assert ("Succeeded" if good else "certificate") in ping(creator)
    assert len(receiver.events()) == good
