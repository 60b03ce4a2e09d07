from concurrent.futures import ThreadPoolExecutor

from tests.support.statements import day, on_row, statement, suggestions

SETTLED = {"cash:bank": 3000_00, "cash:safepay": -3000_00}


def under_cash(admin, amount="3000", **fields):
    fields = {"gateway": "safepay", "currency": "PKR", "amount": amount, **fields}
    return admin.submit("/admin/cash", **fields)


def settle(admin, line_id=1, gateway="safepay"):
    return on_row(admin, line_id, "settle", gateway=gateway)


def undo_latest(admin):
    url = admin.get("/admin/cash").html.select_one("tbody [href^='/admin/cash/']")["href"]
    return admin.submit(f"{url}/undo", reason="Typed twice"), url


def test_settlements_move_cash_from_the_gateway_to_the_bank_once(site, poet, admin):
    poet.receives("5000", gateway="safepay")
    admin.uploads(statement("Safepay,3000,"))
    assert [settle(admin).status for _ in range(2)] == [303, 409]
    for _ in range(2):
        page = admin.follow(under_cash(admin, "1,800", fee="50", token="one form"))
    assert page.rows("Cash") == ["Cash at the bank PKR Rs 4,800.00", "Cash at Safepay PKR Rs 0.00"]
    assert page.rows("Settlements") == [
        f"{day()} Safepay No bank line yet Rs 50.00 Rs 1,800.00",
        f"{day()} Safepay Matched to its bank line Rs 0.00 Rs 3,000.00",
    ]


def test_a_row_is_linked_to_the_settlement_recorded_under_cash(site, admin):
    under_cash(admin)
    admin.uploads(statement("Safepay,3000,A1", "Safepay,3000,A2", days_ago=2))
    assert "Nothing more was booked" in admin.follow(settle(admin)).text
    assert site.ledger() == SETTLED

    settle(admin, 2)  # An equal one, which is another.
    assert site.ledger()["cash:bank"] == 6000_00
    for line_id in (1, 2):
        assert on_row(admin, line_id, "undo").status == 303
    assert site.ledger() == SETTLED


def test_cash_after_the_row_adds_only_the_fee(site, admin):
    admin.uploads(statement("Safepay,3000,", days_ago=2))
    settle(admin)
    assert "3,000" in under_cash(admin, "3050", fee="50").error("amount")
    for _ in range(2):
        under_cash(admin, fee="50", token="one form")
    both = {"cash:bank": 3000_00, "cash:safepay": -3050_00, "platform:costs": 50_00}
    assert site.ledger() == both

    on_row(admin, 1, "undo")
    assert site.ledger() == both
    undo_latest(admin)
    assert site.ledger() == {}


def test_two_admins_who_tell_of_one_settlement_at_once_book_it_once(site, admin):
    other = site.admin("other@example.com")
    amounts = [str(n) for n in range(100, 108)]
    admin.uploads(statement(*(f"Safepay,{amount}," for amount in amounts)))
    assert other.csrf_token
    with ThreadPoolExecutor() as threads:
        for line_id, amount in enumerate(amounts, 1):
            both = threads.submit(settle, admin, line_id), threads.submit(under_cash, other, amount)
            assert [each.result().status for each in both] == [303, 303]
    assert site.ledger()["cash:bank"] == sum(map(int, amounts)) * 100


def test_a_second_equal_settlement_can_be_recorded_under_cash(site, admin):
    admin.uploads(statement("Safepay,3000,"))
    settle(admin)
    assert "record it once more" in admin.follow(under_cash(admin)).text
    under_cash(admin)
    assert site.ledger()["cash:bank"] == 6000_00


def test_a_settlement_recorded_with_its_fee_inside_is_not_booked_again(site, admin):
    under_cash(admin, "3050", fee="50")
    admin.uploads(statement("Safepay,3000,"))
    refused = settle(admin)
    assert (refused.status, site.ledger()["cash:bank"]) == (409, 3050_00)
    assert "Rs 3,050" in refused.text


def test_one_of_another_month_is_linked_only_by_its_reference(site, admin):
    under_cash(admin, day=day(30))
    admin.uploads(statement("Safepay,3000,A1", "Safepay,3000,A2"))
    assert suggestions(admin) == [None, None]
    settle(admin)
    (reference,) = site.sql("SELECT reference FROM settlements WHERE id = 1")[0]
    assert on_row(admin, 2, "match", reference=reference).status == 303
    assert site.ledger()["cash:bank"] == 6000_00


def test_a_settlement_is_undone_once_by_a_reversing_entry_and_frees_its_row(site, admin):
    under_cash(admin, fee="50", to_gateway="on")
    admin.uploads(statement("To Safepay,-3000,"))
    on_row(admin, 1, "match", reference=suggestions(admin)[0])
    assert suggestions(admin) == []

    (first, url), (second, _) = undo_latest(admin), undo_latest(admin)
    assert (first.status, second.status, site.ledger()) == (303, 409, {})
    assert (site.count("ledger_entries"), suggestions(admin)) == (2, [None])
    assert "Typed twice" in admin.get(url).text

    settle(admin)
    assert site.ledger() == {"cash:bank": -3000_00, "cash:safepay": 3000_00}


def test_a_row_that_was_settled_with_the_wrong_gateway_is_settled_again(site, admin):
    admin.uploads(statement("Safepay,3000,"))
    settle(admin, gateway="jazzcash")
    assert on_row(admin, 1, "undo", reason="").status == 422
    assert [on_row(admin, 1, "undo").status for _ in range(2)] == [303, 409]
    assert site.ledger() == {}
    settle(admin)
    assert site.ledger() == SETTLED


def test_a_settlement_that_cannot_be_is_refused(site, admin):
    admin.uploads(statement("Sample,3000,"))
    for refused in (settle(admin, gateway="paystack"), under_cash(admin, gateway="paystack")):
        assert (refused.status, "does not take PKR" in refused.error("gateway")) == (422, True)
    assert "not come yet" in under_cash(admin, day=day(-2)).error("day")
    assert site.ledger() == {}
    assert not admin.get("/admin/bank/1").html.select("option[value=paystack]")


def test_confirmed_transfers_can_be_moved_to_the_banks_figure(site, poet, admin):
    poet.receives("3000")
    assert under_cash(admin, gateway="raast", amount="3000", fee="").status == 303
    assert ("cash:raast" in site.ledger(), site.ledger()["cash:bank"]) == (False, 3000_00)


def test_a_settlement_recorded_weeks_late_is_missed_until_it_has_its_row(site, admin):
    missed = "Settlements that no uploaded bank line is matched to: 1"
    under_cash(admin, day=day(5))
    admin.uploads(statement("Safepay,3000,", days_ago=25) + f"\n{day()},Bank charge,-10,")
    assert missed in admin.get("/admin/reconciliation").text
    settle(admin)
    assert (site.ledger(), missed in admin.get("/admin/reconciliation").text) == (SETTLED, False)


def test_the_page_of_a_removed_row_cannot_book_a_later_one(site, admin):
    admin.uploads(statement("Safepay,3000,"))
    admin.submit("/admin/statements/1/remove", reason="The wrong file")
    admin.uploads(statement("Another,99000,"))
    assert (settle(admin).status, site.ledger()) == (404, {})


def test_moving_confirmed_transfers_waits_for_no_row(site, admin):
    under_cash(admin, gateway="raast", amount="3000", fee="", day=day(5))
    admin.uploads(statement("Charge,-10,", days_ago=10) + f"\n{day()},A donor,3000,")
    assert suggestions(admin) == [None, None]
    assert "no uploaded bank line" not in admin.get("/admin/reconciliation").text
    assert "Needs no bank line" in admin.get("/admin/cash").text

    ((reference,),) = site.sql("SELECT reference FROM settlements")
    assert "have no lines" in on_row(admin, 2, "match", reference=reference).error("reference")
    assert "have no lines" in settle(admin, 2, gateway="raast").error("gateway")
    assert not admin.get("/admin/bank/2").html.select("option[value=raast]")
