"""Pausing and releasing, and what the payouts' pages show meanwhile."""

from functools import partial

import pytest

from tests.payouts.test_blockers import export, pause

BANNER = "Nothing can be sent while payouts are paused. An inside matter"


def options(page):
    return [option["value"] for option in page.html.select("select[name=what] option")]


def releases(page):
    forms = (button.find_parent("form") for button in page.html.select("[value=release]"))
    return {form.select_one("[name=what]")["value"]: form for form in forms}


def test_each_pause_has_its_own_button_and_only_the_rest_can_be_paused(site, admin):
    site.start(PAYSTACK_SECRET_KEY=None, PAYSTACK_WEBHOOK_SECRET=None)
    before = admin.get("/admin/pauses")
    assert (releases(before), "paystack" in options(before)) == ({}, False)

    for what in ("payouts", "safepay", "paystack"):  # The last is not offered, but is taken.
        pause(admin, what)
    page = admin.get("/admin/pauses")
    assert [form.button.text for form in releases(page).values()] == [
        "Release Payouts",
        "Release Paystack",
        "Release Safepay",
    ]
    assert set(options(before)) - set(options(page)) == {"payouts", "safepay"}

    refused = admin.submit("/admin/pauses", what="safepay", action="release")
    with_error = [name for name, form in releases(refused).items() if form.select(".error")]
    assert (refused.status, with_error, len(refused.html.select(".error"))) == (422, ["safepay"], 1)


def test_pausing_or_releasing_what_is_so_already_says_that(site, admin):
    def said(action, reason):
        answer = admin.submit("/admin/pauses", what="paystack", action=action, reason=reason)
        return admin.follow(answer).html.select_one("[role=status]").text

    assert said("release", "Too soon") == "Nothing was released: Paystack was not paused."
    assert said("pause", "An outage") == "Paystack is paused, and starts no payment or transfer."
    assert said("pause", "Again") == (
        "Nothing was changed: Paystack was paused already. The reason given: An outage"
    )
    assert said("release", "Over") == "Paystack is no longer paused."
    assert (site.count("pauses"), site.count("admin_actions")) == (0, 2)


@pytest.mark.parametrize(
    ("steps", "offers"),
    [
        ([], {"approve", "reject"}),
        (["approve"], {"reject"}),
        (["approve", "take"], {"complete", "fail"}),
        (["approve", "send"], {"check"}),
    ],
)
def test_an_open_payout_shows_the_pause_once_and_offers_what_works(
    site, creator, admin, steps, offers
):
    site.sandbox.state.switches.transfers = "otp"
    reference = creator.withdraws("3000")
    for step in steps:
        admin.on_withdrawal(reference, step)
    pause(admin, "payouts")
    page = admin.get(f"/admin/withdrawals/{reference}")
    assert (BANNER in page.text, page.text.count("An inside matter")) == (True, 1)
    forms = page.html.select(f"form[action*='{reference}']")
    assert {form["action"].rpartition("/")[2] for form in forms} == {*offers, "note"}


def test_approving_during_a_pause_says_that_it_cannot_be_sent(creator, admin):
    reference = creator.withdraws("3000")
    pause(admin, "payouts")
    said = admin.follow(admin.on_withdrawal(reference, "approve")).html.select(".wait[role=status]")
    assert said[0].text.startswith("Approved ₦3,000 to @comics. It cannot be sent while payouts")


def test_the_queue_and_the_batches_show_the_pause(admin, payout):
    pause(admin, "payouts")
    queue, batches = admin.get("/admin/withdrawals"), admin.get("/admin/batches")
    assert BANNER in queue.text and BANNER in batches.text
    assert "Take and export" not in batches.text
    assert "No approved payout is waiting" not in batches.text
    refused = export(admin)
    assert (refused.status, "payouts are paused" in refused.text) == (409, True)


def test_a_batch_shows_the_pause_until_it_has_ended(admin, payout):
    batch = export(admin).location
    show = partial(admin.get, batch)
    pause(admin, "payouts")
    assert BANNER in show().text
    assert "Download CSV" not in show().text and "each of these as failed" not in show().text

    assert admin.submit(f"{batch}/complete", bank_reference="BULK-1").status == 303
    assert BANNER not in show().text + payout.page.text
    assert admin.get(f"{batch}.csv").status == 200
