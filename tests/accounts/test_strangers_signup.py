"""Somebody signs up with an address that is not theirs."""

import pytest

from app.accounts.recovery import stamp_of
from app.emails import to_users
from tests.support.clients import PASSWORD, CreatorClient
from tests.support.integrations import Api, Receiver
from tests.support.mail import text_of

OWN_PASSWORD = "the owner's password"


@pytest.fixture
def settings_overrides():
    return {"TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"}


@pytest.fixture
def stranger(site, smtp):
    """Has a payout method and a second factor. The address is not confirmed."""
    made = CreatorClient(site, "comics", "NGN", "paystack")
    fields = {"name": "Sample", "handle": "comics", "currency": "NGN", "password": PASSWORD}
    made.submit("/signup", email=made.email, **fields)
    del made.csrf_token
    assert made.set_payout_method().status == 303
    _, made.codes = made.turn_on_second_factor()
    site.run_jobs("outbox")
    return made


def resets(site, smtp, email):
    """What the page then says, and where logging in leads."""
    owner = site.visitor()
    owner.post("/forgot-password", email=email)
    site.run_jobs("outbox")
    told = owner.follow(owner.post(smtp.link(email, "reset-password"), password=OWN_PASSWORD))
    return told.text, owner.log_in(email, OWN_PASSWORD).location


def test_a_reset_leaves_the_stranger_nothing_and_says_so(site, smtp, stranger, wait):
    stranger.subscribes(automatic="on").pay().notify()
    api, overlay = Api(stranger), stranger.overlay_url()
    with Receiver() as receiver:
        receiver.listen_to(stranger)
        told, led_to = resets(site, smtp, stranger.email)
        stranger.receives()
        site.run_jobs("outbox")
        assert receiver.connections == 0

    assert led_to == "/dashboard"
    mailed = " ".join(" ".join(map(text_of, smtp.to(stranger.email))).split())
    for words in ("login is off", "method is removed", "overlay has", "saved card", "revoked: 1"):
        assert words in told and words in mailed
    assert (stranger.get("/dashboard").status, site.visitor().get(overlay).status) == (303, 404)
    api.get("/me", 401)
    assert site.count("payout_destinations") == 0
    assert site.sql("SELECT CAST(recovery_digests AS TEXT) FROM users") == [("[]",)]
    wait(days=32)
    site.run_jobs("subscriptions")
    assert site.calls("/charge_authorization") == 0


def test_once_the_address_is_confirmed_a_reset_keeps_them(site, smtp, stranger):
    assert "do not open it" in " ".join(text_of(smtp.to(stranger.email)[0]).split())
    site.visitor().get(smtp.link(stranger.email, "confirm-email"))

    told, led_to = resets(site, smtp, stranger.email)
    assert (led_to, site.count("payout_destinations")) == ("/login/code", 1)
    assert "is off" not in told


def test_a_reset_never_passes_an_admins_second_factor(site, smtp, stranger):
    site.sql("UPDATE users SET is_admin = true")
    assert resets(site, smtp, stranger.email)[1] == "/login/code"


def test_an_imported_accounts_first_password_keeps_its_payout_method(site, smtp, creator):
    creator.set_payout_method()
    site.sql("UPDATE users SET password_hash = '', email_confirmed_at = NULL")
    assert resets(site, smtp, creator.email)[1] == "/dashboard"
    assert site.count("payout_destinations") == 1


def test_making_the_address_an_admin_shuts_the_stranger_out_too(site, stranger):
    api = Api(stranger)
    made = site.cli("admin", "create", stranger.email, "--password-stdin", stdin=OWN_PASSWORD)
    assert "never confirmed" in made.stderr
    api.get("/me", 401)
    assert site.count("payout_destinations") == 0


def asks_for_link(site, smtp, email):
    site.visitor().post("/forgot-password", email=email)
    site.run_jobs("outbox")
    return smtp.link(email, "reset-password")


def changes_password(user):
    assert user.submit("/account", password=PASSWORD, new_password="yet another one").status == 303


def uses_twice(site, link):
    return [site.visitor().post(link, password=OWN_PASSWORD).status for _ in range(2)]


@pytest.mark.parametrize("already_mailed", [True, False])
def test_the_stranger_cannot_cancel_a_reset_link(site, smtp, stranger, already_mailed):
    site.visitor().post("/forgot-password", email=stranger.email)
    if already_mailed:
        site.run_jobs("outbox")
    changes_password(stranger)
    site.run_jobs("outbox")
    assert uses_twice(site, smtp.link(stranger.email, "reset-password")) == [303, 404]


def test_a_reset_link_is_only_for_the_address_that_it_went_to(site, smtp, stranger):
    link = asks_for_link(site, smtp, stranger.email)
    site.sql("UPDATE users SET email = 'corrected@example.com'")
    assert site.visitor().get(link).status == 404


def test_once_the_address_is_confirmed_a_new_password_cancels_the_link(site, smtp, stranger):
    link = asks_for_link(site, smtp, stranger.email)
    site.visitor().get(smtp.link(stranger.email, "confirm-email"))
    assert site.visitor().get(link).status == 200
    changes_password(stranger)
    assert site.visitor().get(link).status == 404


def test_a_link_as_earlier_releases_signed_it_works_once(site, smtp, stranger, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(to_users, "reset_stamp", stamp_of)
        link = asks_for_link(site, smtp, stranger.email)
    assert uses_twice(site, link) == [303, 404]
