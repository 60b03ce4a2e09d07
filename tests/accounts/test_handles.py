import json

import pytest

from tests.support.clients import PASSWORD


def rename(creator, handle, password=PASSWORD):
    return creator.submit("/account/handle", handle=handle, password=password)


def sign_up(site, handle):
    fields = {"name": "Sample", "currency": "NGN", "email": "new@example.com", "password": PASSWORD}
    return site.visitor().submit("/signup", handle=handle, **fields)


def test_everything_below_an_old_handle_leads_to_the_new_one(site, creator):
    assert rename(creator, "strips", "wrong").status == 422
    page = creator.follow(rename(creator, "@Strips"))
    assert "Your page is now @strips. Links to @comics still lead to it." in page.text
    parts = ("", "/amount", "/widget", "/poster", "/qr.png", "/badge.svg", "/card.jpg")
    for part in parts:
        moved = site.visitor().get(f"/@Comics{part}?amount=500&x=a%26b&x=%E0%A6%95")
        assert moved.location == f"/@strips{part}?amount=500&x=a%26b&x=%E0%A6%95"
        assert (moved.status, moved.headers["Cache-Control"]) == (302, "no-store")
        assert site.visitor().get(moved.location).status == 200
    assert site.visitor().get("/@comics/avatar.webp").location == "/@strips/avatar.webp"
    assert site.visitor().get("/@strips/avatar.webp").status == 404


def test_a_donation_form_that_was_open_during_the_change_still_works(site, creator):
    donor = site.visitor()
    form = {"amount": "500", "token": donor.get("/@comics").value("token")}
    rename(creator, "strips")
    moved = donor.post("/@comics/donate", **form)
    assert (moved.status, moved.location) == (307, "/@strips/donate")
    assert site.checkout(donor.post(moved.location, **form)).pay().notify().status == "succeeded"


def test_only_its_owner_can_take_an_old_handle(site, creator):
    other = site.creator("other", "NGN")
    rename(creator, "strips")
    for refused in (rename(other, "comics"), sign_up(site, "comics"), rename(other, "admin")):
        assert "is taken" in refused.error("handle")
    assert "already" in rename(creator, "strips").error("handle")

    assert rename(creator, "comics").status == 303
    assert site.visitor().get("/@comics").status == 200
    assert site.visitor().get("/@strips").location == "/@comics"


def test_a_creator_keeps_five_old_handles_at_most(site, creator):
    assert [rename(creator, f"name{n}").status for n in range(6)] == [303] * 5 + [422]
    assert "only go back" in creator.get("/account/handle").text
    assert rename(creator, "name1").status == 303
    assert {site.visitor().get(path).location for path in ("/@comics", "/@name4")} == {"/@name1"}


def test_a_suspended_creator_keeps_their_handle(site, creator, admin):
    admin.submit("/admin/creators/comics/suspend", reason="A sample reason")
    assert not creator.get("/account/handle").html.select("[name=handle]")
    assert rename(creator, "strips").status == 409


def test_admins_find_a_creator_by_an_old_handle(site, creator, admin):
    paid = creator.receives()
    rename(creator, "strips")
    assert "Old handles: @comics" in admin.get("/admin/creators/comics").text
    assert "@strips" in admin.get("/admin/creators", q="@comics").text
    assert paid.reference in admin.get("/admin/payments", q="@comics").text
    assert json.loads(site.cli("creator", "show", "comics", "--json").stdout)["handle"] == "strips"


@pytest.mark.parametrize("erased", [False, True])
def test_closing_keeps_old_handles_and_erasure_frees_them(site, creator, erased):
    rename(creator, "strips")
    exported = json.loads(site.cli("privacy", "export", creator.email).stdout)
    assert exported["old_handles"] == ["comics"]
    creator.submit("/account/close", password=PASSWORD)
    if erased:
        assert site.cli("privacy", "erase", creator.email, "--yes").exit_code == 0
        assert "comics" not in site.dump()
    assert site.visitor().get("/@comics").status == 404
    assert sign_up(site, "comics").status == (303 if erased else 422)
