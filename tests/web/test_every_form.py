"""The rules for forms, held against every form. `tests/browser` does the same with a thumb."""

import re

import pytest

from app.core.paths import TEMPLATES
from tests.support.every_form import (
    REFUSED,
    SETTINGS,
    TYPED,
    find_every_form,
    logged_in,
    records,
    send,
    walk,
)

NOT_WALKED = {
    "gateway_callbacks.webhook",  # These two are for gateways.
    "gateway_callbacks.payer_returns",
    "language.switch",
    "admin.site_kind.show",  # It needs a site with one creator, and is in `tests/solo`.
    "dashboard.donations.hide",  # A second button of the reply's form.
    "dashboard.page.picture",  # Only scripts use it.
    "auth.second_step",  # These two need a second factor, and are in `test_repeats.py`.
    "account.second_factor.renew_codes",
}


@pytest.fixture
def settings_overrides():
    return SETTINGS


@pytest.fixture
def forms(site):
    return find_every_form(site)


def seen(answer):
    return answer.status, answer.location, answer.response.text


def test_every_form_is_drawn_by_the_macro_that_holds_it_to_the_rules():
    by_hand = {
        str(path.relative_to(TEMPLATES))
        for path in TEMPLATES.rglob("*.html")
        if re.search(r"""<form[^>]*(method=["']?post|hx-post)""", path.read_text(), re.IGNORECASE)
    }
    # The language switch changes no record, and the hand-over posts to a gateway.
    assert by_hand == {"macros/forms.html", "base.html", "public/handoff.html"}


def test_every_route_that_takes_a_form_is_walked(site, forms):
    posted = {rule.endpoint for rule in site.app.url_map.iter_rules() if "POST" in rule.methods}
    assert posted - {form.route.split()[0] for form in forms} == NOT_WALKED


def test_every_form_sent_again_gives_the_first_answer_and_does_nothing_more(open_site):
    refused = set()
    for site, form in walk(open_site):
        user = logged_in(site, form)
        submit, unanswered = send(user, form), user.copy()
        first, stored = submit(), records(site)
        for again in (submit(unanswered), submit()):  # A lost answer, and a reload.
            assert again.status == first.status < 500, form
            assert first.status >= 400 or seen(again) == seen(first), form
        if first.status >= 400:
            refused.add(form.route)
            continue
        assert records(site) == stored, form
        assert user.get("/account").status == unanswered.get("/account").status, form
    assert refused == REFUSED


def test_every_form_comes_back_as_typed_after_the_login_that_it_outlasted(site, forms):
    walked = [form for form in forms if form.has_fields and not form.is_public]
    for form in walked:
        user = logged_in(site, form)
        drawn = user.get(form.page).html.select_one(form.selector)
        typed = {
            control["name"]: f"</textarea><b>লেখা {control['name']}"
            for control in drawn.select("textarea, input[type=text]")
            if control["name"] != "code"
        }
        submit = send(user, form, **typed)
        site.sql("DELETE FROM login_sessions")
        stored = records(site)

        refused = submit()
        assert records(site) == stored, form
        assert "You had been logged out" in user.follow(refused).text, form
        back = user.follow(user.log_in(form.email, path=refused.location))
        if not back.html.select_one(form.selector):  # It posts to another page's address.
            back = user.get(form.page)
        controls = back.html.select_one(form.selector).select(TYPED)
        shown = {control["name"]: control.get("value", control.text) for control in controls}
        assert typed.items() <= shown.items() and not shown.get("password"), form
        assert "Your form has not gone through" in str(back.html.select_one("[autofocus]")), form
    assert len(walked) > 25
