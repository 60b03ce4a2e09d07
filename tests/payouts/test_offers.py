"""The withdrawals page offers its form only when it will work, and messages give their figures."""

import pytest


def seen_by(creator):
    page = creator.get("/dashboard/withdrawals")
    return bool(page.html.select("[name=amount]")), page.text


def test_it_says_what_is_missing(site, creator):
    offered, text = seen_by(creator)
    assert not offered and "First, add a payout method" in text
    creator.set_payout_method()
    site.sql("UPDATE users SET email_confirmed_at = NULL")
    offered, text = seen_by(creator)
    assert not offered and "only once your email is confirmed" in text
    site.sql("UPDATE users SET email_confirmed_at = created_at")
    assert seen_by(creator)[0]


@pytest.mark.parametrize(
    ("withdrawn", "words"),
    [("4575", "Nothing is available"), ("4000", "You have ₦575 available, so you need ₦425 more")],
)
def test_too_little_is_not_offered(creator, withdrawn, words):
    creator.withdraws(withdrawn)
    offered, text = seen_by(creator)
    assert not offered and words in text


def test_a_closing_creator_is_told_of_no_minimum(creator):
    creator.withdraws("4000")
    creator.submit("/account/close/begin")
    offered, text = seen_by(creator)
    assert offered and "withdraw all that is available: ₦575" in text
    assert "At least" not in text and "smallest" not in text
    for typed in ("500", "600"):
        assert "₦575" in creator.submit("/dashboard/withdrawals", amount=typed).error("amount")
    assert creator.submit("/dashboard/withdrawals", amount="575").status == 303


def test_saving_a_payout_method_says_what_it_did(creator):
    creator.withdraws("1000")
    assert "nothing was changed" in creator.follow(creator.set_payout_method()).text
    text = creator.follow(creator.set_payout_method(bank_code="044")).text
    assert "will go to Sample Bank One 0123456789" in text
    assert "for 24 hours. Withdrawals cancelled: 1." in text


def test_an_admin_is_told_what_each_action_did(creator, admin):
    def said(action, **fields):
        done = admin.submit(f"/admin/creators/comics/{action}", reason="A sample reason", **fields)
        return admin.follow(done).html.select_one("[role=status]").text

    added = "₦425 was added to the balance of @comics. ₦5,000 is now available."
    assert said("add", amount="425") == added
    assert said("deduct", amount="6000").endswith("balance of @comics. They now owe ₦1,000.")
    assert "given to @comics: 2. They are now paid until" in said("free_months", months="2")
    assert said("suspend").startswith("@comics is suspended.")
    assert said("suspend") == "@comics was suspended already."
    assert said("reinstate").startswith("@comics is reinstated")
    assert said("reinstate") == "@comics was neither suspended nor closed."
