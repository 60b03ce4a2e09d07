import json

import pytest

from tests.support.clients import PASSWORD
from tests.support.mail import text_of
from tests.support.processes import at_once

OLD, NEW = "comics@example.com", "new@example.com"
pytestmark = pytest.mark.usefixtures("smtp")


def email_of(site):
    return site.sql("SELECT email FROM users JOIN creators ON user_id = users.id")[0][0]


@pytest.fixture
def ask(smtp, site, creator):
    """The creator asks. Returns the link that the new address gets."""

    def link(email=NEW):
        creator.follow(creator.submit("/account/email", email=email, password=PASSWORD))
        site.run_jobs("outbox")
        return smtp.link(email, "confirm-email")

    return link


@pytest.fixture
def started(smtp, site, creator, admin):
    """An admin has started it. The link that the new address got."""
    page = admin.submit("/admin/creators/comics/change_email", email=NEW, reason="Lost mailbox")
    assert f"A link is on its way to {NEW}" in admin.follow(page).text
    site.run_jobs("outbox")
    return smtp.link(NEW, "confirm-email")


def test_it_changes_when_the_new_address_opens_its_link(smtp, site, creator, ask):
    other_device = site.visitor()
    other_device.log_in(OLD)
    link = ask()
    assert email_of(site) == OLD and other_device.get("/dashboard").status == 200
    assert f"Your email changes to {NEW}" in creator.get("/account").text
    assert link not in text_of(smtp.to(OLD)[0])

    for _ in range(2):
        assert f"log in with {NEW}" in creator.get(link).text
    assert (other_device.get("/dashboard").status, creator.get("/dashboard").status) == (303, 200)
    assert [site.visitor().log_in(email).status for email in (OLD, NEW)] == [422, 303]
    site.run_jobs("outbox")
    assert smtp.subjects(OLD) == ["Your email is about to be changed", "Your email was changed"]
    assert smtp.subjects(NEW) == ["Confirm your new email", "This is now your email"]
    assert "example.com" not in repr(site.sql("SELECT * FROM outbox"))


@pytest.mark.parametrize(
    ("email", "password", "field"),
    [
        (NEW, "wrong", "password"),
        (OLD, PASSWORD, "email"),
        ("admin@example.com", PASSWORD, "email"),
    ],
)
def test_it_takes_the_password_and_a_free_address(site, creator, admin, email, password, field):
    assert creator.submit("/account/email", email=email, password=password).error(field)
    assert site.count("email_changes") == 0


def test_it_guards_payouts_for_a_day_by_every_road(smtp, site, creator, admin, ask, wait):
    site.set_policy("hold_days", 0)
    creator.receives()
    creator.withdraws("1000")
    creator.get(ask())
    assert creator.balance() == {"available": 4575_00}
    site.run_jobs("outbox")
    assert "Withdrawals cancelled: 1" in text_of(smtp.to(OLD)[-1])

    reference = creator.withdraws("2000")
    admin.on_withdrawal(reference, "approve")
    wait(hours=23, minutes=58)
    assert "Your email was changed" in creator.get("/dashboard/withdrawals").rows("History")[0]
    assert "Their email was changed" in admin.get("/admin/creators/comics").text
    assert "after the creator's email" in admin.get(f"/admin/withdrawals/{reference}").text
    assert [admin.on_withdrawal(reference, road).status for road in ("take", "send")] == [409, 409]
    assert admin.submit("/admin/batches", currency="NGN", kind="bank").status == 409
    wait(minutes=3)
    assert "email was changed" not in creator.get("/dashboard/withdrawals").text
    assert admin.on_withdrawal(reference, "take").status == 303


def test_another_creators_payouts_do_not_wait(site, creator, admin, ask):
    site.set_policy("hold_days", 0)
    other = site.creator("other", "NGN")
    other.receives()
    creator.get(ask())
    admin.pays_out(other.withdraws("1000"))


@pytest.mark.parametrize(
    "event", ["a week", "newer request", "cancel", "old address", "new password", "reset"]
)
def test_what_ends_a_pending_change(smtp, site, creator, ask, wait, event):
    link = ask()
    if event == "a week":
        wait(days=7, minutes=1)
    elif event == "newer request":
        ask("newer@example.com")
    elif event == "cancel":
        assert f"stays {OLD}" in creator.follow(creator.submit("/account/email/cancel")).text
    elif event == "old address":
        assert site.visitor().post(smtp.link(OLD, "cancel-email-change")).status == 303
    elif event == "new password":
        page = creator.submit("/account", password=PASSWORD, new_password="another one")
        assert "was waiting is cancelled" in creator.follow(page).text
    else:
        site.visitor().post("/forgot-password", email=OLD)
        site.run_jobs("outbox")
        creator.post(smtp.link(OLD, "reset-password"), password="another one")
        creator.log_in(OLD, "another one")
    assert (site.visitor().get(link).status, email_of(site)) == (404, OLD)
    assert NEW not in creator.get("/account").text


def test_a_used_link_does_not_undo_a_later_change(site, creator, ask):
    first = ask()
    creator.get(first)
    creator.get(ask(OLD))
    assert (creator.get(first).status, email_of(site)) == (404, OLD)


def test_opening_and_cancelling_at_once_ends_one_way(smtp, site, creator, ask):
    link, cancel = ask(), smtp.link(OLD, "cancel-email-change")
    pages = at_once(lambda: site.visitor().get(link), lambda: site.visitor().post(cancel))
    outcome = (*sorted(page.status for page in pages), email_of(site))
    assert outcome in ((200, 409, NEW), (303, 404, OLD))


def test_an_address_that_was_taken_meanwhile_changes_nothing(site, creator, ask):
    link = ask()
    site.admin(NEW)
    for page in (site.visitor().get(link), site.visitor().get(link)):
        assert page.status == 409 and "Another account got this address" in page.text
    assert email_of(site) == OLD and creator.get("/dashboard").status == 200


def test_links_that_went_to_the_old_address_stop_working(smtp, site, creator, ask, wait):
    def links_to(address):
        site.visitor().post("/forgot-password", email=address)
        site.run_jobs("subscriptions", "outbox")
        kinds = ("reset-password", "invoices", "unsubscribe")
        return [smtp.link(address, kind) for kind in kinds]

    def statuses(links):
        return {site.visitor().get(link).status for link in links}

    wait(days=360)
    creator.log_in(OLD)
    old = links_to(OLD)
    assert statuses(old) == {200}
    creator.get(ask())
    assert statuses(old) == {404}
    wait(days=7)
    assert statuses(links_to(NEW)) == {200}


def test_a_warning_that_was_still_waiting_goes_to_the_old_address(smtp, site, creator, ask):
    link = ask()
    creator.set_payout_method()
    creator.get(link)
    creator.set_payout_method(bank_code="044")
    site.run_jobs("outbox")
    for address in (OLD, NEW):
        assert smtp.subjects(address).count("Your payout method was changed") == 1


def test_mail_about_an_earlier_subscription_goes_to_the_new_address(smtp, site, creator, ask):
    paid = creator.subscribes().pay().notify()
    creator.get(ask())
    paid.refund(100_00)
    site.run_jobs("outbox")
    assert "Your refund of ₦100" in smtp.subjects(NEW)
    assert "Your refund of ₦100" not in smtp.subjects(OLD)


def test_the_link_is_in_the_language_asked_in_and_the_warning_in_the_accounts(smtp, site, creator):
    creator.submit("/account/email?lang=ur", email=NEW, password=PASSWORD)
    site.run_jobs("outbox")
    assert smtp.link(NEW, "confirm-email").endswith("?lang=ur")
    assert "lang=" not in text_of(smtp.to(OLD)[0])


def test_an_admins_change_waits_72_hours(smtp, site, creator, admin, started, wait):
    assert f"{NEW}: Lost mailbox" in admin.get("/admin/log").rows("Admin actions")[0]
    assert "An admin has started" in creator.get("/account").text
    assert "Until then, log in with the old one" in site.visitor().get(started).text
    assert site.visitor().get(smtp.link(OLD, "cancel-email-change")).status == 200
    wait(hours=71, minutes=58)
    site.run_jobs("email_changes")
    assert email_of(site) == OLD

    wait(days=10)  # The site was down.
    site.run_jobs("email_changes", "email_changes", "outbox")
    assert email_of(site) == NEW and creator.get("/dashboard").status == 303
    assert smtp.subjects(OLD).count("Your email was changed") == 1
    assert "nothing is paid before" in admin.get("/admin/creators/comics").text
    late = site.visitor().post(smtp.link(OLD, "cancel-email-change"))
    assert late.status == 409 and "can no longer cancel it" in late.text


def test_it_also_waits_for_the_new_address(site, started, wait):
    wait(days=4)
    site.run_jobs("email_changes")
    assert email_of(site) == OLD
    site.visitor().get(started)
    assert email_of(site) == NEW


@pytest.mark.parametrize("event", ["old address", "admin", "made an admin", "taken"])
def test_what_stops_an_admins_change(smtp, site, admin, started, wait, event):
    site.visitor().get(started)
    if event == "old address":
        for _ in range(2):
            page = admin.follow(site.visitor().post(smtp.link(OLD, "cancel-email-change")))
            assert "This change is cancelled" in page.text
    elif event == "admin":
        admin.submit("/admin/creators/comics/cancel_email_change", reason="A mistake")
    elif event == "made an admin":
        site.sql("UPDATE users SET is_admin = true")
    else:
        site.admin(NEW)
    wait(hours=73)
    site.run_jobs("email_changes", "outbox")
    assert email_of(site) == OLD
    assert site.sql("SELECT status FROM email_changes") != [("pending",)]
    assert ("Your email was not changed" in smtp.subjects(NEW)) == (event == "taken")


def test_an_old_cancel_link_leaves_a_newer_change_alone(smtp, site, creator, ask):
    ask()
    cancel, newer = smtp.link(OLD, "cancel-email-change"), ask("newer@example.com")
    assert "Another change has been asked for" in creator.follow(creator.post(cancel)).text
    assert creator.get(newer).status == 200


def test_a_thief_cannot_stop_a_suspended_account_from_going_back(
    smtp, site, creator, admin, ask, wait
):
    creator.get(ask())
    admin.submit("/admin/creators/comics/suspend", reason="Stolen")
    admin.submit("/admin/creators/comics/change_email", email=OLD, reason="Back to its owner")
    site.run_jobs("outbox")
    site.visitor().get(smtp.link(OLD, "confirm-email"))

    assert creator.submit("/account/email/cancel").status == 409
    assert creator.post(smtp.link(NEW, "cancel-email-change")).status == 409
    assert creator.submit("/account/email", email="x@example.com", password=PASSWORD).status == 409
    assert creator.submit("/account", password=PASSWORD, new_password=PASSWORD * 2).status == 303
    wait(hours=73)
    site.run_jobs()
    assert email_of(site) == OLD


def test_no_admin_starts_it_for_an_admin(site, admin):
    owner = site.creator("owner", "NGN", is_admin=True)
    for client in (admin, owner):
        assert "Change their email" not in client.get("/admin/creators/owner").text
        page = client.submit("/admin/creators/owner/change_email", email=NEW, reason="Lost")
        assert page.status == 403
    assert site.count("email_changes") == site.count("admin_actions") == 0


def test_both_addresses_are_exported_and_erased(site, creator, admin, ask):
    creator.get(ask())
    site.start(TIPJAR_SMTP_URL=None)  # So that the site keeps the mail.
    admin.submit("/admin/creators/comics/change_email", email="third@example.com", reason="Lost")
    site.run_jobs("outbox")
    changes = json.loads(site.cli("privacy", "export", NEW).stdout)["email_changes"]
    assert [(each["old_email"], each["new_email"], each["status"]) for each in changes] == [
        (OLD, NEW, "done"),
        (NEW, "third@example.com", "pending"),
    ]
    assert site.count("kept_mail") == 4
    assert site.cli("privacy", "erase", NEW, "--yes").exit_code == 0
    site.run_jobs("outbox")
    assert not [address for address in (OLD, NEW, "third@") if address in site.dump()]
