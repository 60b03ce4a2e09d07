import gzip
from hashlib import sha256

import pytest

from app.web.page_cache import TOKEN_HOLE


def test_the_next_visitor_sees_each_change(site, creator, admin):
    def shown():
        return site.visitor().get("/@comics").text

    assert "Sample Donor" not in shown()
    paid = creator.receives(name="Sample Donor", message="Sample words")
    assert "Sample words" in shown()
    creator.submit(f"/dashboard/donations/{paid.reference}", reply="Sample reply")
    assert "Sample reply" in shown()
    creator.submit(f"/dashboard/donations/{paid.reference}/hide")
    assert "Sample words" not in shown()

    later = creator.receives(name="Later Donor")
    assert "Later Donor" in shown()
    later.refund(5000_00)
    assert "Later Donor" not in shown()

    site.set_policy("site_name", "Sample Site")
    assert "Sample Site" in shown()
    assert "Cover the fees" in shown()
    admin.submit("/admin/creators/comics/suspend", reason="A sample reason")
    assert "Cover the fees" not in shown()


def test_a_page_closes_when_the_subscription_runs_out_though_no_row_changes(site, wait):
    site.creator("comics", "NGN", free_months=1)
    assert site.visitor().get("/@comics").html.select("[name=amount]")
    wait(days=45)
    assert not site.visitor().get("/@comics").html.select("[name=amount]")


def test_visitors_share_a_drawn_page_but_not_its_token(site, creator):
    one, other = (site.visitor().get("/@comics") for _ in range(2))
    assert len(site.app.extensions["pages"]) == 1
    assert len({one.value("token"), other.value("token"), TOKEN_HOLE}) == 3
    assert creator.get("/@comics").text == one.text
    assert site.visitor().reading("pt-BR").get("/@comics").text != one.text


@pytest.mark.parametrize("name", ["Sample Comics", "নমুনা کہانی"])
def test_the_gzipped_page_is_the_plain_one(site, creator, name):
    def body(encoding):
        headers = {"Accept-Encoding": encoding}
        return site.app.test_client().get("/@comics", headers=headers).data

    def without_token(page):
        before, _, after = page.decode().partition('name="token" value="')
        return before + after[len(TOKEN_HOLE) :]

    creator.edits_page(name=name)
    assert name in without_token(body("identity"))
    assert without_token(gzip.decompress(body("gzip"))) == without_token(body("identity"))


def test_styles_and_scripts_are_compressed_and_kept_for_a_year_under_their_fingerprint(site):
    visitor = site.visitor()
    head = visitor.get("/").html.head
    for address in (head.select_one("[rel=stylesheet]")["href"], head.script["src"]):
        asset, (_, _, fingerprint, name) = visitor.get(address), address.split("/")
        assert sha256(asset.response.content).hexdigest().startswith(fingerprint)
        assert asset.headers["Content-Encoding"] == "gzip"
        assert "max-age=31536000" in asset.headers["Cache-Control"]
        assert visitor.get(f"/assets/older/{name}").headers["Cache-Control"] == "no-store"
