import json

import pytest

from app.sandbox.state import Progress
from tests.support.replay import replay


def card(admin, title):
    cards = admin.get("/admin/gateways").html.select("section.card")
    return next(" ".join(each.get_text(" ").split()) for each in cards if each.h2.text == title)


def test_the_list_shows_each_state_and_last_webhook_and_pauses(site, admin, creator):
    assert "Last webhook None yet" in card(admin, "Paystack")
    creator.is_given().pay().notify()
    assert "Last webhook None" not in card(admin, "Paystack")
    assert "Last webhook None" in card(admin, "Safepay") and "webhook" not in card(admin, "Raast")

    switch = admin.get("/admin/gateways").html.select_one("details form")["action"]
    paused = admin.submit(switch, what="paystack", action="pause", reason="New keys.")
    assert paused.location == "/admin/gateways"
    assert "Paused because New keys. " in card(admin, "Paystack")
    assert site.visitor().post("/@comics/donate", amount="5000").status != 303


def test_one_that_is_not_set_up_names_its_settings(site, admin):
    site.start(PAYSTACK_SECRET_KEY=None, PAYSTACK_WEBHOOK_SECRET=None)
    assert "PAYSTACK_SECRET_KEY" in admin.get("/admin/gateways").text
    assert admin.submit("/admin/gateways/paystack/trials").status == 404


@pytest.mark.parametrize(
    ("settings_overrides", "words"),
    [({}, "The keys work"), ({"PAYSTACK_SECRET_KEY": "sk_test_hush"}, "Invalid key")],
)
def test_the_keys_are_checked(admin, words):
    page = admin.follow(admin.submit("/admin/gateways/paystack/check"))
    assert words in page.text and "hush" not in page.text


def test_a_trial_is_started_once_and_the_jobs_carry_it_through(site, admin, wait):
    site.sandbox.state.switches.refunds = Progress.DONE
    first, second = (admin.submit("/admin/gateways/paystack/trials", token="one") for _ in "12")
    assert first.location == second.location and site.count("payments") == 1
    assert site.count("admin_actions") == 1
    page = admin.get(first.location)
    assert page.html.select_one(".qr") and page.html.select_one("#progress[hx-get]")
    site.checkout(admin.get(page.html.select_one("#pay")["href"])).pay().notify()
    for _ in ("sends the refund", "sees that it has finished"):
        wait(seconds=10)
        site.run_jobs("requests")

    page = admin.get(first.location)
    assert [cell.text.strip() for cell in page.html.select("td .badge")] == ["OK"] * 5
    assert not page.html.select_one(".qr, #progress[hx-get]")
    assert "Simulator only" in admin.get("/admin/gateways/paystack").text
    saved = json.loads(admin.get(f"{first.location}/exchange.json").response.content)
    assert [replay(saved, call) for call in saved["calls"]] == [c["result"] for c in saved["calls"]]


def test_a_currency_that_it_does_not_take_is_refused(site, admin):
    assert admin.submit("/admin/gateways/paystack/trials", currency="BRL").status == 422
    assert site.count("payments") == 0


def test_a_trial_ends_if_its_gateway_is_switched_off(site, admin):
    location = admin.submit("/admin/gateways/paystack/trials").location
    site.start(PAYSTACK_SECRET_KEY=None, PAYSTACK_WEBHOOK_SECRET=None)
    site.run_jobs("requests")
    assert "no longer set up" in admin.get(location).text
