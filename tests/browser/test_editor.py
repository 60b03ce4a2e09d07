"""The page editor, on a phone."""

import pytest
from playwright.sync_api import expect

from tests.pages.test_editor import BLUE_PICTURE, RED_PICTURE, public_colours
from tests.pages.test_pictures import BLUE, RED
from tests.support.browsing import fill, follow, log_in, press
from tests.support.clients import PASSWORD


@pytest.fixture(params=[True, False], ids=["with a script", "without"])
def scripted(request):
    return request.param


@pytest.fixture
def editor(site, creator, new_browser, scripted):
    page = log_in(new_browser(site.url, java_script_enabled=scripted), creator.email, PASSWORD)
    page.goto("/dashboard/page", wait_until="networkidle")  # So the preview does come to rest.
    return page


def choose(editor, kind, content):
    file = {"name": "sample.jpg", "mimeType": "image/jpeg", "buffer": content}
    editor.locator(f"#{kind}").set_input_files(file)


def test_a_previewed_picture_is_saved_by_enter(site, editor):
    choose(editor, "avatar", RED_PICTURE)
    fill(editor, bio="I draw **daily**.")
    press(editor, "Preview")
    expect(editor.locator(".preview strong")).to_be_in_viewport()
    expect(editor.locator(".preview img")).to_have_js_property("naturalWidth", 256)
    assert site.count("pages") == 0
    with editor.expect_navigation():
        editor.locator("#name").press("Enter")
    expect(editor.get_by_role("status")).to_contain_text(
        "About you. The page has your new picture."
    )
    assert public_colours(site) == [RED]


@pytest.mark.parametrize(
    ("kind", "size", "cause"), [("avatar", 4, "not a whole"), ("cover", 11 * 2**20, "10 MB")]
)
def test_a_refused_picture_says_why_in_view_and_keeps_the_text(
    site, editor, scripted, kind, size, cause
):
    error = editor.locator(f"#{kind}-error")
    fill(editor, bio="New words")
    choose(editor, kind, bytes(size))
    if scripted:
        expect(error).to_be_in_viewport(ratio=1)
    press(editor, "Save")
    expect(error).to_contain_text(cause)
    expect(error).to_be_in_viewport(ratio=1)
    expect(editor.locator(f"#{kind}")).to_be_focused()
    expect(editor.locator("#bio")).to_have_value("New words")
    assert site.count("pages") == 0


def test_a_refused_amount_is_in_view(editor):
    fill(editor, amount_3="5")
    press(editor, "Save")
    expect(editor.locator("#amount_3-error")).to_be_in_viewport(ratio=1)
    expect(editor.locator("#amount_3")).to_be_focused()


@pytest.mark.parametrize("scripted", [True])
def test_the_preview_follows_the_typing_and_each_picture_is_sent_once(site, editor):
    uploads, preview = [], editor.locator(".preview")
    editor.on(
        "request", lambda sent: uploads.append("multipart" in sent.headers.get("content-type", ""))
    )
    choose(editor, "avatar", b"junk")
    expect(editor.locator("#avatar-error")).to_be_visible()
    choose(editor, "avatar", RED_PICTURE)
    choose(editor, "cover", BLUE_PICTURE)
    expect(preview.locator("img")).to_have_count(2)
    expect(editor.locator("#avatar-error")).to_have_count(0)
    editor.locator("#bio").press_sequentially("I draw **daily**.")
    expect(preview.locator("strong")).to_have_text("daily")
    expect(editor.locator("#bio")).to_be_focused()
    editor.get_by_label("Remove my picture").check()
    expect(editor.locator("img.avatar")).to_have_count(0)
    editor.get_by_label("Remove my picture").uncheck()
    expect(preview.locator("img")).to_have_count(2)
    assert (sum(uploads), site.count("pages")) == (3, 0)
    press(editor, "Save")
    assert public_colours(site) == [BLUE, RED]


@pytest.mark.parametrize("scripted", [True], ids=[""])
def test_a_previewed_picture_is_still_chosen_after_going_back(site, editor):
    choose(editor, "avatar", RED_PICTURE)
    expect(editor.locator(".preview img")).to_be_visible()
    follow(editor, "Open the page")
    editor.go_back()
    press(editor, "Save")
    assert public_colours(site) == [RED]


def test_a_chosen_picture_outlasts_a_language_switch_and_a_login(site, creator, editor, scripted):
    choose(editor, "avatar", RED_PICTURE)
    if not scripted:
        press(editor, "Preview")
    expect(editor.locator(".preview img")).to_be_visible()
    fill(editor, bio="New words")
    press(editor, "Português")
    press(editor, "English")
    expect(editor.get_by_text("Your new picture is here").first).to_be_visible()
    if scripted:
        expect(editor.locator(".preview img")).to_be_visible()
        expect(editor.locator(".preview")).to_contain_text("New words")

    editor.context.clear_cookies(name="tipjar_session")
    press(editor, "Save")
    fill(editor, email=creator.email, password=PASSWORD)
    press(editor, "Log in")
    press(editor, "Save")
    assert public_colours(site) == [RED]
    assert "New words" in site.visitor().get("/@comics").text
