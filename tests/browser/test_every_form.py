"""Every form, under an impatient thumb on a slow line."""

import pytest
from bs4 import BeautifulSoup
from flask import request, request_finished

from tests.support.browsing import double_tap, go_by, log_in
from tests.support.clients import PASSWORD
from tests.support.every_form import (
    REFUSED,
    SETTINGS,
    STATEMENT,
    find_every_form,
    plausible,
    records,
    walk,
)

TEXT = ":is(textarea, input[type=text]):not([name=code])"
BUTTON = "button:not([hidden], .chip, [type=button])"
OPEN_ALL = "document.querySelectorAll('details').forEach((each) => each.open = true)"
FILL = """(form, values) => {
    for (const control of form.querySelectorAll("textarea, select, input")) {
        const isTyped = !["hidden", "checkbox", "radio", "file"].includes(control.type);
        if (isTyped && control.name in values) control.value = values[control.name];
    }
    form.noValidate = true;
}"""
TYPED = f"""[...document.querySelectorAll("main form[method=post] {TEXT}")]
    .map((control) => [control.id, control.value])"""
ERROR_IS_SEEN = """() => {
    const focused = document.activeElement;
    const error = focused.matches("[role=alert]") ? focused
        : focused.matches("[aria-invalid]") && document.getElementById(`${focused.id}-error`);
    const inView = ({ top, bottom, height }) => height > 0 && top >= 0 && bottom <= innerHeight;
    return Boolean(error) && [focused, error].every((each) => inView(each.getBoundingClientRect()));
}"""
WITH_AND_WITHOUT_SCRIPT = pytest.mark.parametrize("script", [True, False], ids=["js", "no js"])


@pytest.fixture
def settings_overrides():
    return SETTINGS


@pytest.fixture
def forms(site):
    return find_every_form(site)


@pytest.fixture
def opened(new_browser):
    """Goes to a form as its user, and gives it filled in, or None if it is no longer offered."""
    pages = {}

    def open_form(site, form, script=True):
        if (site, form.email) not in pages:
            pages[site, form.email] = new_browser(site.url, java_script_enabled=script)
        page = pages[site, form.email]
        if f">{form.email}<" not in page.request.get("/account").text():
            log_in(page, form.email, PASSWORD)
        page.goto(form.page)
        page.evaluate(OPEN_ALL)
        html = BeautifulSoup(page.content(), "html.parser")
        if not (drawn := html.select_one(form.selector)):
            return None
        found = page.locator(form.selector).first
        found.evaluate(FILL, plausible(drawn, html))
        for upload in found.locator("[name=file]").all():
            upload.set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": STATEMENT})
        return found

    return open_form


@pytest.fixture
def answers():
    """What the site said to each form."""
    given = []

    def note(flask, response):
        is_ours = "tipjar" in flask.extensions
        if is_ours and request.method == "POST" and "HX-Request" not in request.headers:
            given.append((response.status_code, response.location, response.get_data()))

    with request_finished.connected_to(note):
        yield given


def test_a_double_tap_on_any_form_gets_one_answer(open_site, opened, answers):
    refused = set()
    for site, form in walk(open_site):
        found = opened(site, form)
        answers.clear()
        double_tap(found.locator(BUTTON).first)

        first, second = answers[:2]  # A third would be a hand-over to the gateway.
        assert second == first if first[0] < 400 else second[0] == first[0] < 500, form
        assert "logged out, so" not in found.page.content(), form
        refused |= {form.route} if first[0] >= 400 else set()
    assert refused == REFUSED


@WITH_AND_WITHOUT_SCRIPT
def test_every_forms_error_is_in_view_and_has_the_focus_and_the_rest_is_kept(
    site, forms, opened, script
):
    walked = 0
    for form in (each for each in forms if each.has_fields):
        found = opened(site, form, script)
        if not (names := [each.get_attribute("name") for each in found.locator(TEXT).all()]):
            continue
        found.evaluate(FILL, {names[-1]: "x\x07" * 1250})
        page, stored = found.page, records(site)
        typed = found.locator(TEXT).evaluate_all("all => all.map((each) => each.value)")
        go_by(found.locator(BUTTON).first)
        page.screenshot()  # The focus moves when the page is first painted.

        assert page.evaluate(ERROR_IS_SEEN), form
        again = page.locator(form.selector).filter(has=page.locator("[aria-invalid]"))
        assert again.locator(TEXT).evaluate_all("all => all.map((each) => each.value)") == typed
        assert records(site) == stored, form
        walked += 1
    assert walked > 25


@WITH_AND_WITHOUT_SCRIPT
def test_a_language_switch_keeps_what_is_typed_in_every_form(site, forms, opened, script):
    walked = {f.page: f for f in forms if f.has_fields and not f.page.startswith("/admin")}
    for form in walked.values():
        page = opened(site, form, script).page
        # Without a script a browser can send only one form.
        controls = page.locator(
            f"main form[method=post] {TEXT}" if script else f"#main-form {TEXT}"
        )
        controls.evaluate_all("all => all.forEach((each) => each.value = `<i>লেখা ${each.id}`)")
        typed = [pair for pair in page.evaluate(TYPED) if "লেখা" in pair[1]]
        for language, name in (("pt-BR", "Português"), ("en", "English")):
            go_by(page.get_by_role("button", name=name))
            assert page.locator("html").get_attribute("lang") == language, form
            assert [pair for pair in page.evaluate(TYPED) if pair in typed] == typed, form
    assert len(walked) > 15


def test_a_button_keeps_what_is_typed_in_the_other_forms_of_its_page(site, forms, opened):
    walked = 0
    for form in (each for each in forms if not each.is_public):
        found = opened(site, form)
        others = found and found.page.locator(f"main form[method=post]:not({form.selector}) {TEXT}")
        if not others or not others.count():
            continue
        page = found.page
        others.evaluate_all("all => all.forEach((each) => each.value = `typed in ${each.id}`)")
        typed = {key: value for key, value in page.evaluate(TYPED) if value.startswith("typed in")}
        go_by(found.locator(BUTTON).first)
        if not page.locator("#" + next(iter(typed))).count():  # It led to another page.
            page.goto(form.page)

        still_offered = {key: value for key, value in page.evaluate(TYPED) if key in typed}
        assert still_offered.items() <= typed.items(), form
        walked += bool(still_offered)
    assert walked > 15
