import pytest

from app.accounts import passwords
from tests.support.clients import PASSWORD
from tests.support.shortcuts import REAL_HASHER

SIGNUP = {
    "name": "নমুনা",
    "handle": "@New-Page",
    "currency": "BDT",
    "email": " New@Example.com ",
    "password": PASSWORD,
}


def test_signing_up_logs_the_creator_in(site, monkeypatch):
    monkeypatch.setattr(passwords, "_hasher", REAL_HASHER)
    visitor = site.visitor()
    dashboard = visitor.follow(visitor.submit("/signup", is_admin="1", **SIGNUP))

    assert "নমুনা" in dashboard.text and "/@new-page" in dashboard.text
    assert visitor.get("/admin").status == 403
    [(stored,)] = site.sql("SELECT password_hash FROM users")
    assert stored.startswith("$argon2id$v=19$m=19456,t=2,p=1$")
    assert site.visitor().log_in("NEW@example.com").location == "/dashboard"


@pytest.mark.parametrize(
    ("field", "typed", "cause"),
    [
        ("handle", "COMICS", "taken"),
        ("handle", "admin", "taken"),
        ("handle", "two words", "Latin letters"),
        ("email", "Comics@example.com", "already has an account"),
        ("currency", "USD", "Choose one"),
        ("password", "short", "8 to 256"),
        ("name", " ", "Fill this in"),
    ],
)
def test_a_refused_signup_names_the_cause_and_leaves_nothing(site, creator, field, typed, cause):
    fields = SIGNUP | {field: typed}
    page = site.visitor().submit("/signup", **fields)
    assert (page.status, page.value("handle"), site.count("users")) == (422, fields["handle"], 1)
    assert cause in page.error(field)


def test_a_wrong_password_and_an_unknown_email_look_alike(site, creator):
    pages = [site.visitor().log_in(email, "wrong") for email in (creator.email, "no@example.com")]
    assert {(page.status, page.error("password")) for page in pages} == {
        (422, "The email or the password is wrong.")
    }


def test_logging_out_ends_the_session_for_a_copied_cookie_too(site, creator):
    copy = site.visitor()
    copy.http.cookies.update(creator.http.cookies)
    assert copy.get("/dashboard").status == 200
    creator.submit("/logout")
    assert copy.get("/dashboard").status == 303


def test_a_form_stays_valid_as_long_as_its_session(creator, wait):
    assert creator.csrf_token
    wait(days=29)
    assert creator.set_payout_method().location == "/dashboard/withdrawals"
    wait(days=2)
    assert creator.get("/dashboard").status == 303


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [("/dashboard/donations", "/dashboard/donations"), ("//other.example", "/dashboard")],
)
def test_login_leads_only_to_pages_of_this_site(site, creator, wanted, reached):
    assert site.visitor().log_in(creator.email, path=f"/login?next={wanted}").location == reached
