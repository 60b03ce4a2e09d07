"""Nothing typed is lost, and nobody else gets it. `test_every_form.py` walks every form."""

from urllib.parse import urlencode

import pytest
from sqlalchemy import select

from app.core import stash
from app.core.stash import Stashed
from tests.support.clients import PASSWORD

GOAL, METHOD = "/dashboard/goal", "/dashboard/payout-method"
CREATOR, ADMIN = "/admin/creators/comics", "admin@example.com"


@pytest.fixture
def goal(creator):
    return creator.filled(GOAL, title="A sample microphone", amount="5000", monthly="on")


def log_in_again(user, refused, email):
    return user.follow(user.log_in(email, path=refused.location))


def test_a_draft_outlasts_the_cookie_and_a_language_switch_and_comes_back_once(creator, goal):
    creator.http.cookies.clear()
    refused = goal()
    assert "You had been logged out" in creator.follow(refused).text
    creator.post("/language?form=/login", language="en", token="x", email=creator.email)

    page = log_in_again(creator, refused, creator.email)
    assert (page.value("title"), page.value("amount")) == ("A sample microphone", "5000")
    assert page.html.select_one("[name=monthly]").has_attr("checked")
    assert creator.get(GOAL).value("title") == ""
    assert "drafts" not in creator.http.cookies


def test_a_draft_is_not_shown_to_whoever_logs_in_next(site, creator, goal):
    other = site.creator("other", "NGN")
    site.sql("DELETE FROM login_sessions")
    assert log_in_again(creator, goal(), other.email).value("title") == ""


def test_another_site_can_neither_plant_a_draft_nor_end_a_login(site, creator):
    thief = site.creator("thief", "NGN")
    planted = thief.filled(METHOD, account="0000000000")
    crossing = site.visitor()  # A browser sends no cookie with another site's form.
    for token in ({}, {"token": "made up"}):
        answer = planted(crossing, **token)
        assert "tipjar_session" not in answer.headers["Set-Cookie"]
        creator.http.cookies.update(crossing.http.cookies)
        assert creator.get(METHOD).value("account") == ""
    assert "Set-Cookie" not in crossing.post("/logout").headers
    crossing.http.headers["Sec-Fetch-Site"] = "cross-site"
    crossing.post("/language?form=/@comics/donate", token="made up", email="thief@example.com")
    assert crossing.get("/@comics").value("email") == ""


def test_a_draft_is_encrypted_holds_no_password_and_goes_after_an_hour(site, creator, wait):
    change = creator.filled(METHOD, account="0123456789", password=PASSWORD)
    site.sql("DELETE FROM login_sessions")
    change()
    with site.session() as session:
        vault = site.app.extensions["tipjar"].vault
        kept = [stash.get(session, vault, key) for key in session.scalars(select(Stashed.key))]
    assert b"0123456789" in b"".join(kept) and PASSWORD.encode() not in b"".join(kept)
    assert "0123456789" not in site.dump()
    wait(hours=1, seconds=1)
    site.run_jobs()
    assert site.count("stash") == 0


def test_a_form_from_an_earlier_login_is_refused_and_given_back(creator, goal):
    creator.log_in(creator.email)
    refused = goal()
    back = refused.html.select_one("main a.primary")
    assert (refused.status, back.text) == (400, "Back to the form")
    assert creator.get(back["href"]).value("title") == "A sample microphone"


@pytest.mark.parametrize("settings_overrides", [{"TIPJAR_RATE_LIMITS": "on"}], ids=[""])
def test_a_rate_limit_keeps_the_form(site, creator):
    donor = site.visitor()
    for _ in range(31):
        page = donor.post("/@comics/donate", amount="700", message="A sample message")
    assert (page.status, page.value("message")) == (429, "A sample message")
    assert int(page.headers["Retry-After"]) > 0 and "too many tries" in page.text


def send_as_drawn(user, page, action):
    form = page.html.select_one(f"form[action='{action}']")
    return user.post(action, **{each["name"]: each["value"] for each in form.select("input")})


@pytest.fixture
def add_money(site, creator, admin):
    """It has gone through, its answer was lost, and the login has ended since."""
    add = admin.filled(CREATOR, f"{CREATOR}/add", amount="777", reason="A sample reason")
    assert add().status == 303
    site.sql("DELETE FROM login_sessions")
    return add


def test_a_form_that_had_gone_through_is_called_done_and_not_given_back(admin, add_money):
    back = log_in_again(admin, add_money(), ADMIN)
    assert "Your form had already gone through" in back.html.select_one("[autofocus]").text
    assert back.html.select_one("#add-amount")["value"] == ""


def test_one_that_was_changed_since_comes_back_with_a_warning(creator, admin, add_money):
    back = log_in_again(admin, add_money(reason="Another prize"), ADMIN)
    assert "already gone through before you changed it" in back.text
    send_as_drawn(admin, back, f"{CREATOR}/add")
    assert creator.balance() == {"available": 2 * 777_00}


def test_a_draft_moves_no_money_twice_even_if_its_first_try_left_no_note(
    site, creator, admin, add_money
):
    site.sql("DELETE FROM stash")  # As when the process died just after its commit.
    send_as_drawn(admin, log_in_again(admin, add_money(), ADMIN), f"{CREATOR}/add")
    assert creator.balance() == {"available": 777_00}


def test_another_button_does_not_call_a_form_unsent_that_had_gone_through(site, creator, admin):
    page = f"/admin/payments/{creator.receives().reference}"
    form = admin.get(page).html.select_one(f"form[action='{page}/refund']")
    values = {each["name"]: each["value"] for each in form.select("input")}
    values |= {"amount": "300", "reason": "A sample reason"}
    admin.post(f"{page}/refund", **values)
    verify = admin.filled(page, f"{page}/verify")
    shown = admin.follow(verify(unsent=f"{page}/refund {urlencode(values)}")).text
    assert "had already gone through" in shown and "has not been sent" not in shown


def test_a_draft_does_not_go_into_a_form_that_now_means_something_else(site, admin):
    paid = site.creator("singer", "PKR", gateway="raast").is_given("500")
    page, typed = f"/admin/payments/{paid.reference}", {"amount": "500", "bank_reference": "FT-1"}
    confirm = admin.filled(page, f"{page}/confirm", **typed)
    pause = admin.filled("/admin/pauses", what="payouts", reason="Sample: stop")
    site.sql("DELETE FROM login_sessions")
    confirm()
    refused = pause(action="pause")
    site.clerk.submit(f"{page}/confirm", amount="500", bank_reference="778899")
    site.clerk.submit("/admin/pauses", what="payouts", action="pause", reason="Another reason")

    assert "Sample: stop" not in log_in_again(admin, refused, "admin@example.com").response.text
    shown = admin.get(page)
    assert "FT-1" not in shown.response.text and "no longer offered here" in shown.text
    admin.submit(f"{page}/void", reason="A sample mistake")
    assert admin.get(page).html.select_one("#confirm-bank_reference")["value"] == ""


def test_a_draft_finds_its_form_by_a_second_button_and_asks_for_its_file(site, creator):
    page = f"/dashboard/donations/{creator.receives(name='Sample Donor').reference}"
    hidden = creator.get(page).html.select("#main-form [type=hidden]")
    fields = {each["name"]: each["value"] for each in hidden}
    site.sql("DELETE FROM login_sessions")
    refused = creator.post(f"{page}/hide", reply="A sample reply", **fields)
    upload = {"data": fields | {"name": "Sample"}, "files": {"avatar": ("me.jpg", b"1")}}
    creator.request("POST", "/dashboard/page", **upload)

    assert log_in_again(creator, refused, creator.email).value("reply") == "A sample reply"
    assert "Choose the file me.jpg again." in creator.get("/dashboard/page").text


def test_a_preview_does_not_lead_away_when_the_login_has_ended(site, creator):
    site.sql("DELETE FROM login_sessions")
    headers = {"HX-Request": "true", "HX-Target": "preview"}
    answer = creator.request("POST", "/dashboard/page", data={"preview": "on"}, headers=headers)
    assert (answer.status, answer.headers.get("HX-Redirect")) == (403, None)


def test_logging_out_in_a_stale_tab_works(site, creator):
    log_out = creator.filled("/dashboard", "/logout")
    creator.log_in(creator.email)
    assert log_out().location == "/"
    assert creator.get("/dashboard").status == 303
    assert log_out().location == log_out(site.visitor()).location == "/"


def test_somebody_elses_stale_tab_logs_nobody_out(site, creator):
    other, log_out = site.creator("other", "NGN"), creator.filled("/dashboard", "/logout")
    assert f"{other.email} is still logged in" in other.follow(log_out(other)).text
    assert other.post("/logout").status == 400
    assert other.get("/dashboard").status == 200


@pytest.mark.parametrize(
    ("posted_to", "page"),
    [
        ("/dashboard/integrations/tokens", "/dashboard/integrations"),
        ("/dashboard/page/avatar", "/dashboard/page"),
        ("/account/mail", "/account"),
    ],
)
def test_switching_language_on_a_posted_page_leads_to_its_own_page(site, creator, posted_to, page):
    headers = {"Referer": site.url + posted_to}
    answer = creator.request("POST", "/language", data={"language": "bn"}, headers=headers)
    assert answer.location == page
    reopened = creator.get(posted_to)
    assert (reopened.status, reopened.html.select_one("main a.primary")["href"]) == (405, page)
