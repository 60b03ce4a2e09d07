from functools import partial

import pytest

from tests.ledger.interruptions import race
from tests.support.processes import at_once

WITHDRAW = "/dashboard/withdrawals"


def test_a_request_reserves_and_completion_pays_out(site, creator, admin):
    reference = creator.withdraws("3,000")
    assert creator.balance() == {"available": 1575_00, "reserved": 3000_00}

    admin.pays_out(reference)

    assert (creator.balance(), site.ledger()["cash:bank"]) == ({"available": 1575_00}, -3000_00)
    logged = [row.split()[-3:] for row in admin.get("/admin/log").rows("Admin actions")]
    assert logged[0] == ["withdrawal.complete", reference, "BANK-1"]
    assert [row[1] for row in logged[1:]] == ["withdrawal.take", "withdrawal.approve"]


@pytest.mark.parametrize("steps", [["reject"], ["approve", "reject"], ["approve", "take", "fail"]])
def test_a_refused_or_failed_payout_is_given_back_once(creator, admin, steps):
    reference = creator.withdraws("3000")
    for action in steps:
        assert admin.on_withdrawal(reference, action, reason="Wrong number").status == 303
    assert admin.on_withdrawal(reference, steps[-1], reason="Again").status == 409
    assert creator.balance() == {"available": 4575_00}
    assert "Wrong number" in creator.get(WITHDRAW).text


def test_a_creator_can_cancel_until_it_is_being_sent(creator, admin):
    first, second = creator.withdraws("1000"), creator.withdraws("2000")
    assert [creator.submit(f"{WITHDRAW}/{first}/cancel").status for _ in range(2)] == [303, 409]
    admin.on_withdrawal(second, "approve")
    admin.on_withdrawal(second, "take")
    assert creator.submit(f"{WITHDRAW}/{second}/cancel").status == 409
    assert creator.balance() == {"available": 2575_00, "reserved": 2000_00}


def test_steps_cannot_be_skipped_or_repeated_or_left_unexplained(creator, admin):
    reference, fields = creator.withdraws("3000"), {"reason": "Why", "bank_reference": "B-2"}
    assert admin.on_withdrawal(reference, "reject").status == 422
    for action in ("take", "complete", "fail"):
        assert admin.on_withdrawal(reference, action, **fields).status == 409
    admin.pays_out(reference)
    for action in ("approve", "reject", "take", "complete", "fail"):
        assert admin.on_withdrawal(reference, action, **fields).status == 409
    assert creator.balance() == {"available": 1575_00}


def test_of_requests_that_together_exceed_the_balance_one_succeeds(creator):
    creator.set_payout_method()
    answers = at_once(*(partial(creator.submit, WITHDRAW, amount="3000", token=t) for t in "abcd"))
    assert sorted(answer.status for answer in answers) == [303, 422, 422, 422]
    assert creator.balance() == {"available": 1575_00, "reserved": 3000_00}


def test_a_double_click_withdraws_once(creator):
    creator.set_payout_method()
    answers = at_once(*[partial(creator.submit, WITHDRAW, amount="1000", token="a")] * 3)
    assert {answer.status for answer in answers} == {303}
    assert creator.balance() == {"available": 3575_00, "reserved": 1000_00}


def test_two_admins_on_one_withdrawal_pay_it_once(site, creator, admin):
    reference, admins = creator.withdraws("3000"), (admin, site.admin("second@example.com"))
    for action in ("approve", "take", "complete"):
        answers = at_once(
            *(partial(each.on_withdrawal, reference, action, bank_reference="B") for each in admins)
        )
        assert sorted(answer.status for answer in answers) == [303, 409]
    assert site.ledger()["cash:bank"] == -3000_00


def test_only_the_admin_who_took_it_finishes_it_unless_it_is_taken_over(site, creator, admin):
    reference, second = creator.withdraws("3000"), site.admin("second@example.com")
    admin.on_withdrawal(reference, "approve")
    admin.on_withdrawal(reference, "take")
    assert second.on_withdrawal(reference, "fail", reason="Unsure").status == 409
    assert second.on_withdrawal(reference, "take_over", reason="They are away").status == 303
    assert second.on_withdrawal(reference, "complete", bank_reference="B").status == 303


@pytest.mark.parametrize(
    ("typed", "cause"), [("4575.01", "available balance of ₦4,575"), ("999", "smallest withdrawal")]
)
def test_a_request_out_of_bounds_is_refused(creator, typed, cause):
    assert "payout method" in creator.submit(WITHDRAW, amount=typed).error("amount")
    creator.set_payout_method()
    page = creator.submit(WITHDRAW, amount=typed)
    assert (page.status, page.value("amount")) == (422, typed)
    assert cause in page.error("amount")


def test_the_payout_method_is_frozen_at_the_request(creator, admin):
    reference = creator.withdraws("3000")
    assert creator.set_payout_method(account="9999999999").status == 303
    assert "0123456789" in admin.get(f"/admin/withdrawals/{reference}").text


def test_an_expired_subscription_never_blocks_a_withdrawal(site, creator, wait):
    wait(days=400)
    creator.log_in(creator.email)
    creator.withdraws("4575")
    assert creator.balance() == {"reserved": 4575_00}


def test_an_admin_cannot_take_a_withdrawal_that_another_is_just_taking(site, creator, admin):
    reference, admins = creator.withdraws("3000"), (admin, site.admin("second@example.com"))
    admin.on_withdrawal(reference, "approve")
    takes = [partial(each.on_withdrawal, reference, "take") for each in admins]
    assert [answer.status for answer in race(site, *takes, "update withdrawals")] == [303, 409]


def test_a_withdrawal_that_is_just_being_rejected_cannot_be_approved(site, creator, admin):
    reference = creator.withdraws("3000")
    reject = partial(admin.on_withdrawal, reference, "reject", reason="Wrong number")
    approve = partial(site.clerk.on_withdrawal, reference, "approve")
    answers = race(site, reject, approve, "update withdrawals")
    assert [answer.status for answer in answers] == [303, 409]
