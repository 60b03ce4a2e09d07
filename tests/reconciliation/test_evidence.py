"""One movement at the bank is booked once, whichever page hears of it first."""

import re
from functools import partial

import pytest

from tests.reconciliation.payouts import batch_of, taken
from tests.support.processes import at_once
from tests.support.statements import on_row, statement


@pytest.fixture(
    params=["a return", "a settlement", "a donation", "a donation, repeated", "a donation, known"]
)
def book_the_row(request, poet, admin):
    """Rs 3,000 came with the reference FT123456. This books its row as something."""
    if request.param == "a donation, repeated":
        admin.uploads(statement("SAMPLE ALPHA,3000,"))
    elif request.param == "a donation, known":
        admin.uploads(statement("IBFT SAMPLE ALPHA,3000,"))
    admin.uploads(statement("IBFT SAMPLE ALPHA,3000,FT123456"))
    if request.param == "a settlement":
        return partial(on_row, admin, 1, "settle", gateway="safepay")
    if request.param == "a return":
        poet.receives("5000")
        admin.pays_out(reference := poet.withdraws("3000"))
    else:
        reference = poet.is_given("3000").reference
    return partial(on_row, admin, 1, "match", reference=reference)


@pytest.fixture
def confirm_by_hand(site, poet, book_the_row):
    donation, other_admin = poet.is_given("3000"), site.admin("other@example.com")
    return partial(
        other_admin.on_payment, donation, "confirm", amount="3000", bank_reference="ft-123456"
    )


def test_a_booked_row_confirms_no_donation_until_it_is_undone(
    site, admin, book_the_row, confirm_by_hand
):
    assert book_the_row().status == 303
    before = site.ledger()
    assert re.search("is matched to|already confirmed", confirm_by_hand().error("bank_reference"))
    assert site.ledger() == before
    on_row(admin, 1, "undo")
    assert confirm_by_hand().status == 303


def test_a_row_that_confirmed_a_donation_is_nothing_else(site, book_the_row, confirm_by_hand):
    assert confirm_by_hand().status == 303
    before, refused = site.ledger(), book_the_row()
    assert (refused.status, "FT123456 has already confirmed" in refused.text) == (409, True)
    assert site.ledger() == before


def test_of_two_admins_at_once_one_books_it(book_the_row, confirm_by_hand):
    assert [page.status for page in at_once(book_the_row, confirm_by_hand)].count(303) == 1


def test_a_reference_that_the_bank_uses_again_bars_no_other_amount(site, poet, admin):
    admin.on_payment(poet.is_given("700"), "confirm", amount="700", bank_reference="004512")
    admin.uploads(statement("Safepay,30000,004512", "Safepay,20000,004513"))
    assert [on_row(admin, row, "settle", gateway="safepay").status for row in (1, 2)] == [303, 303]
    later = poet.is_given("800")
    admin.on_payment(later, "confirm", amount="800", bank_reference="004513")
    assert later.status == "succeeded"


@pytest.mark.parametrize("came_back", [False, True])
@pytest.mark.parametrize("in_a_batch", [False, True])
def test_a_debit_that_paid_one_payout_completes_no_other(site, poet, admin, came_back, in_a_batch):
    poet.receives("9000")
    admin.on_withdrawal(paid := taken(admin, poet, "2500"), "complete", bank_reference="ft-1")
    if came_back:
        admin.on_withdrawal(paid, "return", reason="It came back")
    other = batch_of(admin, poet, "1000", "1500")[0] if in_a_batch else taken(admin, poet, "2500")
    admin.uploads(statement("Bulk,-2500,FT1", "Bulk,-2500,FT1"))
    refused = on_row(admin, 1, "match", reference=other)
    assert (refused.status, paid in refused.html.select_one("[role=alert]").text) == (409, True)

    # A bank may give one reference to several debits.
    assert on_row(admin, 1, "match", reference=paid).status == 303
    assert on_row(admin, 2, "match", reference=other).status == 303
    assert site.ledger()["cash:bank"] == (-2500_00 if came_back else -5000_00)
