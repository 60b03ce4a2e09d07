from io import BytesIO

import pytest
import time_machine
from PIL import Image

from app import wiring
from app.core import clock, rate_limits
from tests.support.clients import PASSWORD
from tests.support.processes import at_once, free_port, running


@pytest.fixture
def settings_overrides():
    return {"TIPJAR_RATE_LIMITS": "on", "TIPJAR_TRUSTED_PROXIES": "1"}


def at(site, address):
    visitor = site.visitor()
    visitor.http.headers["X-Forwarded-For"] = address
    return visitor


def donate(visitor, url="", **fields):
    return visitor.post(f"{url}/@comics/donate", amount="500", **fields)


def test_an_address_may_leave_thirty_checkouts_unpaid_in_ten_minutes(site, creator, wait):
    carrier = at(site, "192.0.2.1")
    for _ in range(3):
        site.checkout(donate(carrier)).pay().notify()
    assert {donate(carrier, token="a double click").status for _ in range(3)} == {303}
    wait(minutes=4)
    for _ in range(29):
        site.checkout(donate(carrier)).decline()

    refused = donate(carrier)
    assert (refused.status, site.count("payments")) == (429, 33)
    assert 300 < int(refused.headers["Retry-After"]) <= 360 and "Wait 6 min" in refused.text
    assert donate(at(site, "203.0.113.9, 192.0.2.1")).status == 429
    assert donate(at(site, "192.0.2.2")).status == 303
    wait(minutes=6)
    assert [donate(carrier).status for _ in range(2)] == [303, 429]
    assert "192.0.2" not in site.dump()


def test_a_limit_is_exact_across_processes_and_an_ipv6_network(site, creator):
    port = free_port()
    with running(site.environ, "serve", "--no-jobs", port=port):
        urls = [site.url, f"http://127.0.0.1:{port}"] * 20
        pages = at_once(
            *(
                lambda url=url, n=n: donate(at(site, f"2001:db8::{n}"), url)
                for n, url in enumerate(urls)
            )
        )
    assert sorted(page.status for page in pages) == [303] * 30 + [429] * 10


@pytest.mark.parametrize("email", ["comics@example.com", "nobody@example.com"])
def test_guessing_a_password_is_stopped_without_locking_the_owner_out(site, creator, wait, email):
    guesser = at(site, "192.0.2.1")
    assert [guesser.log_in(email, "wrong").status for _ in range(11)] == [422] * 10 + [429]
    assert guesser.log_in(email).status == 429
    assert {at(site, "192.0.2.2").log_in(creator.email).status for _ in range(12)} == {303}
    wait(minutes=15)
    assert guesser.log_in(creator.email).status == 303


@pytest.mark.parametrize("varied", ["address", "email"])
def test_guesses_that_are_spread_out_are_stopped_too(site, varied):
    def guess(n):
        address, email = (n, 0) if varied == "address" else (0, n)
        return at(site, f"192.0.2.{address}").log_in(f"{email}@example.com", "wrong").status

    assert [guess(n) for n in range(51)] == [422] * 50 + [429]


def test_codes_and_a_logged_in_users_password_cannot_be_guessed(site, creator):
    _, codes = creator.turn_on_second_factor()
    assert [creator.set_payout_method(password="no").status for _ in range(11)][-2:] == [422, 429]
    visitor = site.visitor()
    visitor.log_in(creator.email)
    answers = [visitor.submit("/login/code", code=code).status for code in ["1"] * 10 + codes[:1]]
    assert answers == [422] * 10 + [429]


def test_signups_and_mailed_links_are_limited(site):
    def sign_up(n):
        fields = {"name": "Sample", "currency": "BDT", "password": PASSWORD}
        return site.visitor().submit("/signup", handle=f"p{n}", email=f"{n}@example.com", **fields)

    assert [sign_up(n).status for n in range(21)] == [303] * 20 + [429]
    for path, email in (("/forgot-password", "1"), ("/forgot-password", "no"), ("/receipts", "2")):
        answers = [site.visitor().post(path, email=f"{email}@example.com") for _ in range(6)]
        assert [page.status for page in answers] == [303] * 5 + [429]


@pytest.mark.parametrize("way", ["return", "webhooks"])
def test_a_stranger_cannot_flood_the_gateway_or_use_up_its_webhooks(site, way):
    checkout = site.creator("kitchen", "BDT").is_given()
    stranger, path = at(site, "192.0.2.1"), f"/{way}/rupantorpay/{checkout.reference}"
    with time_machine.travel(clock.now(), tick=False):  # Or failed lookups would fall due again.
        answers = [stranger.post(f"{path}?transactionId=T{n}").status for n in range(25)]
        assert answers[19] < 400 and answers[20:] == [429] * 5
        assert checkout.pay().notify().status == "succeeded"
    assert site.calls("verify") <= 21


@pytest.mark.parametrize("flooded", ["/receipts", "/forgot-password", "/account/email"])
def test_one_form_cannot_use_up_anothers_links(site, creator, flooded):
    """The stranger even shares the owner's address, as a carrier's customers do."""
    stranger = site.creator("stranger", "NGN")
    for email in [creator.email] * 5 + [f"{n}@example.com" for n in range(15)]:
        assert stranger.submit(flooded, email=email, password=PASSWORD).status != 429
    assert stranger.submit(flooded, email=creator.email, password=PASSWORD).status == 429
    for other in {"/receipts", "/forgot-password", "/account/confirm-email"} - {flooded}:
        assert creator.submit(other, email=creator.email).status == 303


def test_pictures_are_limited_but_the_rest_of_the_page_is_not(site, creator, wait):
    Image.new("RGB", (8, 8)).save(picture := BytesIO(), "PNG")

    def without_a_picture():
        answers = [creator.edits_page(), creator.submit("/dashboard/page/cover", remove="1")]
        return [page.status for page in (*answers, creator.submit("/dashboard/page/avatar"))]

    assert without_a_picture() == [303, 303, 422]
    sent = [("avatar", picture.getvalue()), ("cover", b"not a picture")] * 10
    assert [creator.uploads(*each).status for each in sent] == [303, 422] * 10
    refused = creator.uploads(*sent[0])
    assert refused.status == 429 and "Too many files were uploaded" in refused.text
    assert without_a_picture() == [303, 303, 422]
    wait(minutes=10)
    assert creator.uploads(*sent[0]).status == 303


def test_more_accounts_do_not_bring_one_address_more_pictures(site):
    *spent, last = (site.creator(f"maker{n}", "NGN") for n in range(4))
    assert {each.uploads("avatar", b"?").status for each in spent * 20} == {422}
    assert last.uploads("avatar", b"?").status == 429
    last.http.headers["X-Forwarded-For"] = "192.0.2.2"
    assert last.uploads("avatar", b"?").status == 422


def test_an_admin_may_upload_a_thousand_statements_in_an_hour(site, admin):
    with site.session() as session:
        for _ in range(999):
            rate_limits.count(session, wiring.context().settings, rate_limits.STATEMENTS, 1)
    files = (f"Date,Description,Amount\n2027-01-{day},Sample,500".encode() for day in (30, 31))
    assert [admin.uploads(each).status for each in files] == [303, 429]


def test_returns_are_limited_when_their_gateway_is_switched_off(site, creator):
    path = f"/return/paystack/{creator.is_given().reference}/cancelled"
    site.start(**{name: None for name in site.environ if name.startswith("PAYSTACK_")})
    assert [site.visitor().get(path).status for _ in range(21)] == [303] * 20 + [429]


def test_returns_that_only_pass_the_payer_on_are_limited(site):
    checkout = site.creator("poet", "PKR", gateway="easypaisa").is_given()
    path = f"/return/easypaisa/{checkout.reference}?auth_token=sample"
    statuses = [at(site, "192.0.2.7").get(path).status for _ in range(21)]
    assert statuses == [200] * 20 + [429]
