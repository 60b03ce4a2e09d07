from tests.reconciliation.payouts import batch_of, taken
from tests.support.statements import claimed, on_row, statement, suggestions


def statuses(site):
    return [status for (status,) in site.sql("SELECT status FROM withdrawals ORDER BY id")]


def test_a_row_of_another_amount_than_the_confirmation_is_refused(site, poet, admin):
    donation = poet.receives("3000")
    admin.uploads(statement("Anyone,2950,FT-1"))
    refused = on_row(admin, 1, "match", reference=donation.reference)
    assert (refused.status, site.ledger()["cash:raast"]) == (409, 3000_00)
    said = refused.html.select_one("[role=alert]").text
    assert [words for words in ("3,000", "2,950", "void it") if words not in said] == []

    admin.on_payment(donation, "void", reason="It was less")
    matched = admin.follow(on_row(admin, 1, "match", reference=donation.reference))
    assert "waits in Review" in matched.text
    assert site.ledger() == {"cash:raast": 2950_00, "suspense": -2950_00}


def test_a_real_second_transfer_is_recorded_and_then_matched(site, poet, admin):
    donation = poet.receives("3000")
    admin.on_payment(donation, "confirm", amount="2950", bank_reference="FT-2")
    admin.uploads(statement("Anyone,2950,", "Anyone,3000,", "Anyone,100,"))
    assert suggestions(admin) == [donation.reference, donation.reference, None]
    for line_id in (1, 2):
        assert on_row(admin, line_id, "match", reference=donation.reference).status == 303
    assert site.ledger()["cash:raast"] == 5950_00

    on_row(
        admin, 3, "match", reference=donation.reference
    )  # Each confirmation has its own row now.
    assert site.ledger()["suspense"] == -3050_00


def test_a_row_whose_reference_confirmed_a_payment_is_for_no_other(site, poet, admin):
    donation, other = poet.receives("3000"), poet.is_given("2950")
    admin.uploads(statement(f"Anyone,2950,{donation.attempt.id}"))
    assert suggestions(admin) == [None]
    assert donation.reference in on_row(admin, 1, "match", reference=other.reference).text
    assert other.status == "pending"


def test_undoing_a_match_voids_what_it_confirmed(site, poet, admin):
    wrong = claimed(poet, "Sample Alpha")
    admin.uploads(statement("From SAMPLE ALPHA,1500,FT-1"))
    on_row(admin, 1, "match", reference=wrong.reference)
    assert [on_row(admin, 1, "undo").status for _ in range(2)] == [303, 409]
    assert (wrong.status, site.ledger(), suggestions(admin)) == ("pending", {}, [None])

    right = poet.is_given("1500")
    assert suggestions(admin) == [right.reference]
    on_row(admin, 1, "match", reference=wrong.reference)  # Typed, it is still taken.
    assert wrong.status == "succeeded"


def test_undoing_a_match_leaves_an_earlier_confirmation(site, poet, admin):
    donation = poet.receives("700")
    admin.uploads(statement(f"Anyone,700,{donation.attempt.id}"))
    ledger = site.ledger()
    assert "No money moved" in admin.follow(on_row(admin, 1, "undo")).text
    assert (donation.status, site.ledger(), suggestions(admin)) == ("succeeded", ledger, [None])


def test_a_voided_match_stays_unsuggested_and_yields_to_the_right_row(site, poet, admin):
    donation = poet.is_given("700")
    admin.uploads(statement("Anyone,700,", "Someone,700,"))
    on_row(admin, 1, "match", reference=donation.reference)
    admin.on_payment(donation, "void", reason="The wrong row")
    assert suggestions(admin) == [None, donation.reference]

    on_row(admin, 1, "explain", note="A sample note")
    on_row(admin, 1, "undo")
    assert suggestions(admin) == [None, donation.reference]


def test_a_confirmation_voided_before_its_row_came_is_not_suggested(site, poet, admin):
    donation = poet.receives("700")
    admin.on_payment(donation, "void", reason="Another donor's")
    admin.uploads(statement(f"Anyone,700,{donation.attempt.id}"))
    assert suggestions(admin) == [None]


def test_an_old_tab_does_not_undo_a_newer_explanation(site, poet, admin):
    donation = poet.is_given("700")
    admin.uploads(statement("Anyone,700,"))
    on_row(admin, 1, "explain", note="A sample note")
    seen = admin.get("/admin/bank/1").html.select_one("[name=seen]")["value"]
    assert on_row(admin, 1, "undo", seen=seen).status == 303
    on_row(admin, 1, "match", reference=donation.reference)
    assert (on_row(admin, 1, "undo", seen=seen).status, donation.status) == (409, "succeeded")


def test_a_match_whose_money_was_refunded_stays(site, poet, admin):
    donation = poet.is_given("700")
    admin.uploads(statement("Anyone,700,"))
    on_row(admin, 1, "match", reference=donation.reference)
    admin.refunds(donation, "100", bank_reference="BACK-1")
    assert (on_row(admin, 1, "undo").status, suggestions(admin)) == (409, [])


def test_undoing_a_payouts_match_reverses_it_and_warns_against_sending_again(site, poet, admin):
    poet.receives("5000")
    reference = taken(admin, poet)
    before = site.ledger(), poet.balance()
    admin.uploads(statement("Wrong,-1000,FT-1", "Right,-1000,FT-2"))
    on_row(admin, 1, "match", reference=reference)
    assert on_row(admin, 2, "match", reference=reference).status == 409
    assert "Undo that line first" in admin.on_withdrawal(reference, "undo", reason="No").text

    on_row(admin, 1, "undo")
    assert (site.ledger(), poet.balance(), statuses(site)) == (*before, ["sending"])
    assert "before you send any money" in admin.get(f"/admin/withdrawals/{reference}").text
    assert suggestions(admin)[1] == reference
    on_row(admin, 2, "match", reference=reference)
    assert (suggestions(admin), site.ledger()["cash:bank"]) == ([None], -1000_00)


def test_a_batchs_one_debit_completes_it(site, poet, admin):
    poet.receives("9000")
    batch, (first, _) = batch_of(admin, poet, "1000", "1500")
    admin.uploads(statement("Bulk,-2500,FT-1", "Other,-1000,", "Bulk,2500,"))
    assert suggestions(admin)[0] == batch
    for line_id in (2, 3):
        assert "2,500" in on_row(admin, line_id, "match", reference=batch).error("reference")

    on_row(admin, 1, "match", reference=batch)
    assert (statuses(site), site.ledger()["cash:bank"]) == (["completed"] * 2, -2500_00)
    assert suggestions(admin) == [None, None]
    assert on_row(admin, 2, "match", reference=first).status == 409
    assert on_row(admin, 1, "undo").status == 303
    assert (statuses(site), "cash:bank" in site.ledger()) == (["sending"] * 2, False)
    assert "before you upload anything" in admin.get(f"/admin/batches/{batch}").text


def test_undoing_a_batchs_debit_leaves_what_was_completed_by_hand(site, poet, admin):
    poet.receives("9000")
    batch, references = batch_of(admin, poet, "1000", "1500")
    admin.uploads(statement("Bulk,-2500,FT1"))
    for reference, after in zip(references, ("sending", "completed"), strict=True):
        admin.on_withdrawal(reference, "complete", bank_reference="FT1")
        assert on_row(admin, 1, "match", reference=batch).status == 303
        assert on_row(admin, 1, "undo").status == 303
        assert statuses(site) == ["completed", after]


def test_undoing_a_batchs_debit_leaves_a_payout_that_has_its_own_row(site, poet, admin):
    poet.receives("9000")
    batch, (single, *_) = batch_of(admin, poet, "1000", "1500", "2000")
    admin.uploads(statement("Single,-1000,FT1", "Bulk,-3500,FT2"))
    on_row(admin, 1, "match", reference=single)
    on_row(admin, 2, "match", reference=batch)
    assert on_row(admin, 2, "undo").status == 303
    assert statuses(site) == ["completed", "sending", "sending"]
    assert site.ledger()["cash:bank"] == -1000_00


def test_a_payout_that_failed_in_its_batch_can_be_sent_after_all_and_have_its_row(
    site, poet, admin
):
    poet.receives("9000")
    batch, (late, _) = batch_of(admin, poet, "1000", "1500")
    admin.on_withdrawal(late, "fail", reason="No such account")
    admin.uploads(statement("Bulk,-1500,", "Single,-1000,"))
    on_row(admin, 1, "match", reference=batch)
    assert "sent after all" in on_row(admin, 2, "match", reference=late).text

    admin.on_withdrawal(late, "paid_after_all", bank_reference="FT-2")
    assert on_row(admin, 2, "match", reference=late).status == 303
    assert site.ledger()["cash:bank"] == -2500_00


def test_a_failed_payout_is_in_its_batchs_debit_only_if_it_came_back(site, poet, admin):
    poet.receives("9000")
    batch, (bounced, _) = batch_of(admin, poet, "1000", "1500")
    admin.on_withdrawal(bounced, "fail", reason="No such account")
    admin.uploads(statement("Bulk,-2500,", "Reversal,1000,"))
    assert on_row(admin, 1, "match", reference=batch).status == 422
    on_row(admin, 2, "match", reference=suggestions(admin)[1])
    assert suggestions(admin) == [batch]
    on_row(admin, 1, "match", reference=batch)
    assert (statuses(site), site.ledger()["cash:bank"]) == (["failed", "completed"], -1500_00)
    assert admin.on_withdrawal(bounced, "paid_after_all", bank_reference="FT-2").status == 409


def test_a_returned_payout_has_a_debit_and_a_credit(site, poet, admin):
    poet.receives("5000")
    reference = poet.withdraws("1000")
    admin.pays_out(reference)
    admin.on_withdrawal(reference, "return", reason="No such account")
    ledger = site.ledger()
    admin.uploads(statement("Out,-1000,", "Back,1000,"))
    assert suggestions(admin) == [reference, reference]
    for line_id in (1, 2):
        on_row(admin, line_id, "match", reference=reference)
    assert (suggestions(admin), site.ledger()) == ([], ledger)


def test_a_credit_returns_a_completed_payout_once_and_only_if_typed(site, poet, admin):
    poet.receives("5000")
    reference = poet.withdraws("1000")
    admin.pays_out(reference)
    admin.uploads(statement("Back,1000,"))
    assert suggestions(admin) == [None]
    for _ in range(2):
        assert on_row(admin, 1, "match", reference=reference).status == 303
        assert (statuses(site), poet.balance()) == (["returned"], {"available": 4750_00})
        on_row(admin, 1, "undo")
        assert (statuses(site), poet.balance()) == (["completed"], {"available": 3750_00})


def test_a_refund_by_hand_has_its_row_until_it_is_undone(site, poet, admin):
    donation = poet.receives("5000")
    admin.uploads(statement("Refund,-2000,BACK-1", "Other,-2000,"))
    assert "no refund" in on_row(admin, 1, "match", reference=donation.reference).error("reference")
    admin.refunds(donation, "2000", bank_reference="BACK-1")
    ledger = site.ledger()
    assert suggestions(admin) == [donation.reference, None]

    answers = [on_row(admin, n, "match", reference=donation.reference).status for n in (1, 2)]
    assert (answers, suggestions(admin), site.ledger()) == ([303, 422], [None], ledger)

    (refund,) = site.sql("SELECT reference FROM refunds")[0]
    assert (
        admin.on_payment(donation, "undo_refund", refund=refund, reason="A mistake").status == 303
    )
    assert suggestions(admin) == [None, None]
    assert on_row(admin, 1, "explain", note="A sample note").status == 303
