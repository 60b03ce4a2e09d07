import pytest

from app.sandbox.state import Progress


def test_an_open_dispute_freezes_and_a_won_one_goes_back_to_the_hold(
    site, disputable_creator, admin
):
    checkout = disputable_creator.receives("5000")
    net = disputable_creator.balance()["held"]
    dispute = checkout.dispute()
    assert (checkout.status, disputable_creator.balance()) == ("disputed", {"disputed": net})
    (queued,) = admin.get("/admin/disputes").rows("Disputes")
    assert f"{dispute.due_at:%b %Y, %H:%M}" in queued

    checkout.announce(dispute, Progress.VOID)
    assert (checkout.status, disputable_creator.balance()) == ("succeeded", {"held": net})
    assert admin.get("/admin/disputes").rows("Disputes") == []


def test_a_dispute_won_after_the_hold_is_available_and_can_be_reopened(site, creator, wait):
    checkout = creator.receives("5000")
    dispute = checkout.dispute(2000_00)
    wait(days=40)
    site.run_jobs()
    dispute.progress = Progress.VOID  # No webhook tells of it.
    wait(hours=2)
    site.run_jobs()
    assert creator.balance() == {"available": 4575_00}

    checkout.announce(dispute, Progress.OPEN)
    assert creator.balance() == {"available": 2745_00, "disputed": 1830_00}


@pytest.mark.parametrize("lost_minor", [5000_00, 2000_00])
@pytest.mark.parametrize("refund_comes", ["never", "first", "last"])
def test_one_loss_is_taken_once_and_nothing_stays_frozen(
    site, disputable_creator, lost_minor, refund_comes
):
    checkout = disputable_creator.receives("5000")
    net = disputable_creator.balance()["held"]
    dispute = checkout.dispute(lost_minor)
    if refund_comes == "first":
        checkout.refund(lost_minor, dispute_id=dispute.id)
    checkout.announce(dispute, Progress.DONE)
    if refund_comes == "last":
        checkout.refund(lost_minor, dispute_id=dispute.id)
    checkout.announce(dispute)

    left = net - net * lost_minor // 5000_00
    assert disputable_creator.balance() == ({"held": left} if left else {})
    assert (checkout.status, checkout.json()["refunded_minor"]) == ("charged_back", lost_minor)
    assert site.count("review_items") == 0


def test_an_earlier_refund_and_a_chargeback_of_the_rest_are_two_losses(site, disputable_creator):
    checkout = disputable_creator.receives("5000")
    checkout.attempt.refund(2500_00)
    checkout.announce(checkout.attempt.refunds[0])
    checkout.dispute(2500_00, Progress.DONE)
    assert (checkout.json()["refunded_minor"], disputable_creator.balance()) == (5000_00, {})


def test_a_lost_dispute_that_turns_to_won_is_for_a_person(site, creator, admin):
    checkout = creator.receives("5000")
    checkout.announce(checkout.dispute(progress=Progress.DONE), Progress.VOID)
    assert (checkout.status, creator.balance()) == ("charged_back", {})

    assert admin.on_payment(checkout, "dismiss", reason="Adjusted by hand").status == 303
    admin.on_payment(checkout, "verify")
    assert "Nothing needs a decision" in admin.get("/admin/review").text


def test_a_chargeback_after_a_payout_is_debt_that_new_money_repays_first(site, creator, admin):
    site.set_policy("hold_days", 0)
    checkout = creator.receives("5000")
    admin.pays_out(creator.withdraws("4000"))
    dispute = checkout.dispute()
    assert creator.balance() == {"disputed": 575_00}

    checkout.announce(dispute, Progress.DONE)
    assert creator.balance() == {"debt": 4000_00}
    assert "so you owe ₦4,000.00" in creator.get("/dashboard").text
    assert "Debt +₦4,000.00" in creator.get("/dashboard/statement").text

    creator.receives("2000")
    assert creator.balance() == {"debt": 2130_00}
    assert "you owe" in creator.submit("/dashboard/withdrawals", amount="1000").error("amount")
    creator.receives("5000")
    assert creator.balance() == {"available": 2445_00}


def test_a_withdrawal_cannot_start_while_there_is_debt(site, creator, admin):
    site.set_policy("hold_days", 0)
    checkout = creator.receives("5000")
    reference = creator.withdraws("4575")
    admin.on_withdrawal(reference, "approve")
    checkout.refund(2000_00)

    assert [admin.on_withdrawal(reference, way).status for way in ("take", "send")] == [409, 409]
    assert admin.submit("/admin/batches", currency="NGN", kind="bank").status == 409
    admin.on_withdrawal(reference, "reject", reason="A refund came")
    assert creator.balance() == {"available": 2745_00}


def test_disputed_money_that_was_on_its_way_out_is_frozen_if_it_comes_back(site, creator, admin):
    site.set_policy("hold_days", 0)
    checkout = creator.receives("5000")
    reference = creator.withdraws("4575")
    checkout.dispute()
    admin.on_withdrawal(reference, "reject", reason="It is disputed")
    assert creator.balance() == {"disputed": 4575_00}


def test_refunding_the_undisputed_half_is_a_second_loss(site, disputable_creator, admin):
    checkout = disputable_creator.receives("5000")
    dispute = checkout.dispute(2500_00)
    admin.refunds(checkout, "2500")
    checkout.announce(dispute, Progress.DONE)
    assert (checkout.json()["refunded_minor"], disputable_creator.balance()) == (5000_00, {})


def test_two_lost_disputes_add_up(site, disputable_creator):
    checkout = disputable_creator.receives("5000")
    for amount_minor in (2000_00, 3000_00):
        checkout.dispute(amount_minor, Progress.DONE)
    assert (checkout.json()["refunded_minor"], disputable_creator.balance()) == (5000_00, {})


def test_another_donations_held_money_is_not_taken_before_its_time(site, creator, admin, wait):
    first = creator.receives("5000")
    wait(days=8)
    site.run_jobs("release")
    admin.pays_out(creator.withdraws("4575"))
    creator.receives("5000")
    first.refund(2000_00)
    assert creator.balance() == {"held": 4575_00, "debt": 1830_00}

    wait(days=8)
    site.run_jobs("release")
    assert creator.balance() == {"available": 2745_00}
