import pytest

from app.core.text import parse_line
from tests.support.clients import PASSWORD

BLANK = {
    "zero width": "\u200b\u200c\u200d\u2060\ufeff",
    "fillers": "\u3164\u115f\u1160\uffa0",
    "Braille blank": "\u2800 \u2800",
    "combining marks": "\u0301\u034f\u09cd\u20dd",
    "variation selectors": "\ufe0f\U000e0100\u180b",
    "tags and direction marks": "\U000e0041\U000e0002\u200f\u061c\u00ad",
}
INVISIBLE = " ".join(BLANK.values())
REAL = [
    "র\u200d্যাব",
    "علی\u200cرضا",
    "👩\u200d👩\u200d👧",
    "❤\ufe0f",
    "1\ufe0f\u20e3",
    "⠁\u2800⠃",
    "🩷",
]


@pytest.mark.parametrize("typed", BLANK.values(), ids=BLANK)
def test_what_shows_nothing_is_empty(typed):
    assert parse_line(typed) == ""


@pytest.mark.parametrize("typed", REAL)
def test_real_text_keeps_its_joiners_and_marks(typed):
    assert parse_line(typed) == typed


def test_a_required_field_that_shows_nothing_is_refused(site, creator, admin):
    signup = {"handle": "new-page", "email": "new@example.com", "currency": "NGN"}
    refusals = [
        ("name", site.visitor().submit("/signup", name=INVISIBLE, password=PASSWORD, **signup)),
        ("name", creator.edits_page(name=INVISIBLE)),
        ("title", creator.submit("/dashboard/goal", title=INVISIBLE, amount="5000")),
        ("account_name", creator.set_payout_method(account_name=INVISIBLE)),
        ("reason", admin.submit("/admin/creators/comics/suspend", reason=INVISIBLE)),
    ]
    for field, page in refusals:
        assert (page.status, page.error(field)) == (422, "Fill this in."), field


def test_an_optional_field_that_shows_nothing_was_not_given(site, creator):
    creator.receives(name=INVISIBLE, message=INVISIBLE, email=INVISIBLE)
    page = site.visitor().get("/@comics")
    assert "Someone gave ₦5,000" in page.text and not page.html.select(".bubble")


def test_the_command_line_takes_the_handle_for_a_name_that_shows_nothing(site):
    options = ["--email", "new@example.com", "--currency", "NGN", "--password-stdin"]
    site.cli("creator", "create", "new-page", "--name", INVISIBLE, *options, stdin=PASSWORD)
    assert site.visitor().get("/@new-page").html.h1.text == "new-page"


def test_a_password_may_show_nothing(site):
    signup = {"handle": "new-page", "email": "new@example.com", "currency": "NGN", "name": "Sample"}
    assert site.visitor().submit("/signup", password=INVISIBLE, **signup).status == 303
    assert site.visitor().log_in("new@example.com", INVISIBLE).status == 303
    assert site.visitor().log_in("new@example.com", INVISIBLE[1:]).status == 422
