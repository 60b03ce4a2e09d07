"""Becoming a platform, and becoming a site of one creator."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.sandbox.state import Progress
from tests.support.clients import PASSWORD


def become(site, kind):
    return site.cli("policy", "set", "site_kind", kind)


def sign_up(site, handle="second"):
    fields = {"name": "Sample", "handle": handle, "currency": "NGN", "password": PASSWORD}
    return site.visitor().submit("/signup", email=f"{handle}@example.com", **fields)


def test_a_platform_keeps_the_history_and_owes_its_owner_nothing(site, owner):
    owner.receives("5000", name="Sample Donor")
    press = owner.filled("/admin/site-kind")
    assert "₦4,825.00" in owner.get("/admin/site-kind").text
    assert (press().status, press().status, become(site, "platform").exit_code) == (303, 303, 0)

    assert owner.balance() == {}
    assert site.ledger() == {"cash:paystack": 4825_00, "platform:capital": -4825_00}
    assert "Sample Donor" in site.visitor().get("/@comics").text
    assert "before the site became a platform" in owner.get("/dashboard/statement").text
    assert sign_up(site).status == 303
    later = owner.receives("5000")
    assert owner.balance() == {"held": 4575_00}
    assert owner.submit(f"/admin/payments/{later.reference}/verify").status == 403


def test_a_payment_under_way_keeps_its_terms(site, owner):
    begun = owner.is_given("5000")
    become(site, "platform")
    begun.pay().notify()
    assert owner.balance() == {"held": 4825_00}


def test_a_loss_is_the_owners_too_and_never_becomes_a_debt(site, owner):
    paid = owner.receives("5000")
    become(site, "platform")
    become(site, "solo")
    paid.refund(5000_00)
    assert owner.balance() == {"debt": 4825_00}
    assert "Loss ₦4,825.00" in owner.get("/dashboard").text
    become(site, "platform")
    assert owner.balance() == {}
    assert site.ledger() == {"cash:paystack": -175_00, "platform:costs": 175_00}


def test_what_is_frozen_stays_so_until_its_dispute_ends(site, owner):
    paid = owner.receives("5000")
    dispute = paid.dispute()
    become(site, "platform")
    assert owner.balance() == {"disputed": 4825_00}
    paid.announce(dispute, Progress.DONE)
    assert owner.balance() == {}


def test_becoming_solo_ends_the_holds_and_the_reminders(site, smtp, wait):
    owner = site.creator("comics", "NGN", is_admin=True, free_months=1)
    owner.receives("5000")
    assert owner.filled("/admin/site-kind")().status == 303
    assert owner.balance() == {"available": 4575_00}
    assert "Net ₦4,825.00" in owner.get("/dashboard").text  # The platform's fee was theirs too.
    assert len(owner.get("/dashboard/statement").rows("Statement")) == 1
    wait(days=40)
    site.run_jobs()
    assert [subject for subject in smtp.subjects(owner.email) if "subscription" in subject] == []
    assert owner.receives()


def _with_another_creator(site, _owner):
    site.creator("second", "NGN")


def _with_a_withdrawal(site, owner):
    site.set_policy("hold_days", 0)
    owner.receives()
    owner.withdraws("1000")


@pytest.mark.parametrize(
    ("prepare", "why"),
    [
        (_with_another_creator, "more than one creator, such as @second"),
        (_with_a_withdrawal, "@comics has a withdrawal that is not finished"),
        (lambda site, _: site.sql("UPDATE users SET is_admin = false"), "not one of its admins"),
        (lambda _, owner: owner.submit("/account/close/begin"), "closing their account"),
    ],
)
def test_solo_is_refused_while_any_money_is_not_plainly_the_owners(site, prepare, why):
    prepare(site, site.creator("comics", "NGN", is_admin=True))
    refused, admin = become(site, "solo"), site.admin()
    assert (refused.exit_code, why in refused.stderr) == (1, True)
    assert admin.submit("/admin/policy/site_kind", value="solo").status == 409
    assert admin.submit("/admin/site-kind", kind="solo").status == 409
    assert why in admin.get("/admin/site-kind").text
    assert site.visitor().get("/signup").status == 200


def test_no_command_adds_a_second_creator(site, owner):
    create = ("creator", "create", "second", "--email", "s@example.com", "--currency", "NGN")
    refused = site.cli(*create)
    assert (refused.exit_code, "make it a platform" in refused.stderr) == (1, True)
    assert "site_kind platform" in site.cli("import-legacy", "sqlite:///old.db").stderr
    assert site.count("users") == 1


def test_the_first_creator_of_an_empty_solo_site_owns_it(site):
    become(site, "solo")
    assert "no page yet" in site.visitor().get("/").text
    site.cli("creator", "create", "comics", "--email", "c@example.com", "--currency", "NGN")
    assert site.visitor().get("/").html.select_one("form.give")
    assert site.sql("SELECT count(*) FROM users WHERE is_admin") == [(1,)]


def test_a_signup_comes_wholly_before_or_after_becoming_solo(open_site):
    for _ in range(5):
        with open_site({}) as site, ThreadPoolExecutor() as pool:
            owner = site.creator("comics", "NGN", is_admin=True)
            signup = pool.submit(sign_up, site)
            change = pool.submit(owner.submit, "/admin/site-kind", kind="solo")
            assert [signup.result().status, change.result().status].count(303) == 1


def test_the_terms_that_will_apply_can_be_seen_beforehand(site, owner):
    site.cli("policy", "set", "platform_fee_percent", "10")
    assert site.cli("policy", "show").stderr == "On a platform, platform_fee_percent would be 10.\n"
    page = owner.get("/admin/site-kind").text
    assert all(words in page for words in ("keep 10%", "after 7 days", "₦1,200 a month"))
