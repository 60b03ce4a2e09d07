"""The same form again gives the first answer, but only to its own browser and not for long."""

import gzip
import threading
from concurrent.futures import ThreadPoolExecutor

import pyotp
import pytest

from app.integrations import tokens
from tests.support.clients import PASSWORD

INTEGRATIONS, TOKENS = "/dashboard/integrations", "/dashboard/integrations/tokens"


def codes_on(page):
    return [code.text for code in page.html.select(".codes code")]


def secret_on(page):
    return page.html.select_one(".copyable code").text


@pytest.fixture
def make_token(creator):
    return creator.filled(INTEGRATIONS, TOKENS, name="A sample tool")


def test_turning_two_factor_on_shows_the_codes_again_and_stays_logged_in(site, creator):
    app = pyotp.TOTP(secret_on(creator.get("/account/two-factor")))
    turn_on = creator.filled("/account/two-factor", code=app.now(), password=PASSWORD)
    unanswered = creator.copy()
    codes = codes_on(turn_on())

    assert len(codes) == 10
    assert codes_on(turn_on(unanswered)) == codes_on(turn_on()) == codes
    assert "Recovery codes left: 10" in unanswered.get("/account/two-factor").text


def test_a_recovery_code_sent_twice_logs_in_and_is_spent_once(site, creator):
    _app, codes = creator.turn_on_second_factor()
    phone = site.visitor()
    phone.log_in(creator.email)
    give, unanswered = phone.filled("/login/code", code=codes[0]), phone.copy()

    assert give().location == give(unanswered).location == "/dashboard"
    assert "Recovery codes left: 9" in unanswered.get("/account/two-factor").text
    other = site.visitor()
    other.log_in(creator.email)
    assert other.filled("/login/code", code=codes[0])().status == 422


def test_new_recovery_codes_are_made_once(creator):
    _app, codes = creator.turn_on_second_factor()
    renew = creator.filled("/account/two-factor/recovery-codes", code=codes[0], password=PASSWORD)
    assert codes != codes_on(renew()) == codes_on(renew()) != []


def test_a_reset_link_is_used_up_for_every_other_browser(site, creator, smtp):
    phone, other = site.visitor(), site.visitor()
    phone.post("/forgot-password", email=creator.email)
    site.run_jobs("outbox")
    link = smtp.link(creator.email, "reset-password")
    reset = phone.filled(link, password="another sample password")
    other.get(link)

    assert reset().location == reset().location == "/login"
    assert phone.get("/login").text.count("Your password is changed") == 1
    assert reset(other).status == reset(site.visitor()).status == 404
    assert reset(password="a third sample password").status == 404


def test_a_secret_is_not_shown_to_another_browser_or_for_other_values(site, creator, make_token):
    secret, laptop = secret_on(make_token()), site.visitor()
    laptop.log_in(creator.email)
    laptop.get(INTEGRATIONS)

    assert make_token(laptop).status == 400
    assert make_token(site.visitor()).location.startswith("/login")
    assert (secret_on(make_token()), site.count("api_tokens")) == (secret, 1)
    assert secret_on(make_token(name="Another tool")) != secret
    assert secret_on(creator.filled(INTEGRATIONS, TOKENS, name="A sample tool")()) != secret


def test_a_secret_is_not_shown_again_after_logging_out(creator, make_token):
    secret, stolen = secret_on(make_token()), creator.copy()
    creator.submit("/logout")
    for browser in (creator, stolen):
        answer = make_token(browser)
        assert answer.location.startswith("/login") and secret not in answer.response.text


def test_a_kept_answer_is_encrypted_is_in_no_backup_and_goes_after_five_minutes(
    site, creator, make_token, wait, tmp_path
):
    secret = secret_on(make_token())
    stored = site.sql("SELECT encrypted FROM stash ORDER BY expires_at")[0][0]
    assert secret not in site.dump() and "A sample tool" not in stored
    assert site.cli("backup", str(tmp_path / "copy")).exit_code == 0
    assert stored.encode() not in gzip.decompress((tmp_path / "copy").read_bytes())

    wait(minutes=4, seconds=50)
    site.run_jobs()
    assert secret_on(make_token()) == secret
    wait(seconds=11)
    site.run_jobs()
    assert (stored,) not in site.sql("SELECT encrypted FROM stash")
    late = make_token()
    assert (late.status, site.count("api_tokens")) == (409, 1) and secret not in late.response.text


def test_after_five_minutes_the_form_is_judged_afresh_even_if_no_job_has_run(site, creator, wait):
    site.set_policy("hold_days", 0)
    creator.receives()
    page = "/dashboard/withdrawals"
    cancel = creator.filled(page, f"{page}/{creator.withdraws('1000')}/cancel")
    assert [cancel().status, cancel().status] == [303, 303]
    wait(minutes=5, seconds=1)
    assert cancel().status == 409


def test_a_late_repeat_does_not_fill_the_form_in_again(site, creator, make_token, wait):
    make_token()
    wait(days=1)
    back = creator.get(make_token().html.select_one("main a.primary")["href"])
    assert back.value("name") == "" and "had already gone through" in back.text


def test_a_repeat_undoes_nothing_that_the_cookie_has_gained_since(creator, make_token):
    make_token()
    key = secret_on(creator.get("/account/two-factor"))
    make_token()
    assert secret_on(creator.get("/account/two-factor")) == key


def test_a_refusal_is_not_kept(site, creator):
    site.set_policy("hold_days", 0)
    creator.receives()
    creator.set_payout_method()
    withdraw = creator.filled("/dashboard/withdrawals", amount="6000")
    assert withdraw().status == 422
    creator.receives()
    assert withdraw().status == 303


def test_a_second_tap_waits_for_the_first_to_be_answered(site, creator, make_token, monkeypatch):
    issue, begun, released = tokens.issue, threading.Event(), threading.Event()

    def slowly(*values):
        begun.set()
        released.wait(30)
        return issue(*values)

    monkeypatch.setattr(tokens, "issue", slowly)
    with ThreadPoolExecutor() as taps:
        first = taps.submit(make_token, creator.copy())
        begun.wait(30)
        later = [taps.submit(make_token, creator.copy()) for _ in range(3)]
        assert creator.get(INTEGRATIONS).status == 200
        assert not any(tap.done() for tap in later)
        released.set()
    assert len({secret_on(tap.result()) for tap in (first, *later)}) == 1
    assert site.count("api_tokens") == 1


def test_a_form_whose_process_died_can_be_sent_again(site, creator, make_token, monkeypatch, wait):
    with monkeypatch.context() as dying:
        dying.setattr(tokens, "issue", lambda *_: 1 / 0)
        dying.setattr("app.core.stash.drop", lambda *_: None)
        assert make_token().status == 500
    assert site.count("stash") > 0
    wait(seconds=31)
    assert secret_on(make_token())
