import pytest

from tests.support.clients import PASSWORD, CreatorClient

OTHER_ACCOUNT = "01812345678"


@pytest.fixture
def earner(site):
    site.set_policy("hold_days", 0)
    creator = site.creator("kitchen", "BDT")
    creator.receives("10000")
    return creator


def statuses(site):
    return [status for (status,) in site.sql("SELECT status FROM withdrawals ORDER BY id")]


def test_a_password_change_ends_every_other_session_and_is_mailed(smtp, site, creator):
    thief = site.visitor()
    thief.log_in(creator.email)
    assert creator.submit("/account", password="wrong", new_password="another one").status == 422
    assert creator.submit("/account", password=PASSWORD, new_password="another one").status == 303
    assert (thief.get("/dashboard").status, creator.get("/dashboard").status) == (303, 200)
    site.run_jobs("outbox")
    assert smtp.subjects(creator.email) == ["Your password was changed"]


def test_the_first_withdrawal_needs_a_confirmed_email_and_a_typo_can_be_mended(smtp, site):
    site.set_policy("hold_days", 0)
    site.set_policy("subscription_price.BDT", 0)
    creator = CreatorClient(site, "kitchen", "BDT", "")
    signup = {"name": "Sample", "handle": "kitchen", "currency": "BDT", "password": PASSWORD}
    creator.submit("/signup", email="typo@example.com", **signup)
    del creator.csrf_token
    creator.receives()
    creator.set_payout_method()
    assert "Confirm your email" in creator.submit("/dashboard/withdrawals", amount="500").text

    site.run_jobs("outbox")
    assert creator.submit("/account/email", email=creator.email, password=PASSWORD).status == 303
    site.run_jobs("outbox")
    assert creator.get(smtp.link("typo@example.com", "confirm-email")).status == 404
    assert creator.get(smtp.link(creator.email, "confirm-email")).status == 200
    assert creator.submit("/dashboard/withdrawals", amount="500").status == 303
    assert creator.submit("/account/email", email="b@example.com", password=PASSWORD).status == 303
    assert site.sql("SELECT email FROM users") == [(creator.email,)]  # Not until it is confirmed.


@pytest.mark.parametrize("event", ["new payout method", "password reset"])
def test_what_is_not_yet_sending_is_cancelled(smtp, site, earner, admin, event):
    _, approved, sending = (earner.withdraws(amount) for amount in ("100", "200", "400"))
    for reference, action in ((approved, "approve"), (sending, "approve"), (sending, "take")):
        assert admin.on_withdrawal(reference, action).status == 303
    if event == "new payout method":
        earner.set_payout_method(account=OTHER_ACCOUNT)
    else:
        site.visitor().post("/forgot-password", email=earner.email)
        site.run_jobs("outbox")
        site.visitor().post(smtp.link(earner.email, "reset-password"), password="another one")
    assert statuses(site) == ["cancelled", "cancelled", "sending"]
    assert earner.balance()["reserved"] == 400_00


def test_a_changed_payout_method_is_mailed_and_waits_a_day(smtp, site, earner, admin, wait):
    admin.pays_out(earner.withdraws("100"))
    earner.set_payout_method(account=OTHER_ACCOUNT)
    earner.submit("/dashboard/withdrawals", amount="500")
    reference = site.sql("SELECT reference FROM withdrawals ORDER BY id DESC")[0][0]
    admin.on_withdrawal(reference, "approve")
    site.run_jobs("outbox")
    assert smtp.subjects(earner.email).count("Your payout method was changed") == 2

    wait(hours=23, minutes=58)
    assert "waits 24 hours" in admin.on_withdrawal(reference, "take").text
    assert admin.submit("/admin/batches", currency="BDT", kind="bkash").status == 409
    wait(minutes=3)
    assert admin.on_withdrawal(reference, "take").status == 303


def test_a_large_withdrawal_needs_two_admins(site, earner, admin):
    site.set_policy("second_approval_above.BDT", 1000)
    admin.pays_out(earner.withdraws("1000"))
    large = earner.withdraws("1001")
    answers = [admin.on_withdrawal(large, step).status for step in ("approve", "approve", "take")]
    assert answers == [303, 409, 409]
    assert "needs a second" in admin.get(f"/admin/withdrawals/{large}").text
    site.admin("second@example.com").pays_out(large)


def test_a_suspended_creator_takes_nothing_and_is_paid_nothing(site, earner, admin):
    reference, under_way = earner.withdraws("500"), earner.is_given("300")
    admin.on_withdrawal(reference, "approve")
    admin.submit("/admin/creators/kitchen/suspend", reason="A sample reason")

    page = site.visitor().get("/@kitchen").text
    assert "not taking donations" in page and "Recent supporters" not in page
    assert site.visitor().post("/@kitchen/donate", amount="500").status == 409
    assert "suspended" in earner.submit("/dashboard/withdrawals", amount="500").error("amount")
    assert admin.on_withdrawal(reference, "take").status == 409
    assert under_way.pay().notify().status == "succeeded"

    admin.submit("/admin/creators/kitchen/reinstate", reason="Cleared")
    assert admin.on_withdrawal(reference, "take").status == 303
    assert "@kitchen Cleared" in admin.get("/admin/log").rows("Admin actions")[1]
    earner.receives()


def test_a_paused_gateway_starts_nothing_but_still_settles(site, creator, admin, wait):
    site.set_policy("hold_days", 0)
    creator.receives(email="donor@example.com", monthly="on")
    under_way, reference = creator.is_given(), creator.withdraws("1000")
    admin.on_withdrawal(reference, "approve")
    admin.submit("/admin/pauses", what="paystack", action="pause", reason="An outage")

    assert site.visitor().post("/@comics/donate", amount="500", gateway="paystack").status == 422
    assert "paused" in admin.on_withdrawal(reference, "send").text
    assert statuses(site) == ["approved"]
    assert under_way.pay().notify().status == "succeeded"
    wait(days=32)
    site.run_jobs("pledges")
    assert site.count("payments") == 2

    site.admin().submit("/admin/pauses", what="paystack", action="release", reason="Over")
    wait(hours=2)
    site.run_jobs("pledges")
    assert site.count("payments") == 3
