from tests.support.statements import on_row, statement, suggestions

ODD = "Wann;Was;Wieviel;Saldo\n2027-04-03;Sample;1.500,00;9.000,00\n"


def remove(admin, upload):
    return admin.submit(f"{upload.location}/remove", reason="A sample reason")


def stored(site):
    return site.sql("SELECT description, currency, amount_minor FROM bank_lines ORDER BY id")


def test_a_file_in_the_wrong_currency_is_removed_and_uploaded_again(site, admin):
    upload = admin.uploads(statement("Sample,500,"), "NGN")
    on_row(admin, 1, "settle", gateway="paystack")
    refused = remove(admin, upload)
    assert (refused.status, "Undo those first" in refused.text) == (409, True)
    assert refused.html.select("[href='/admin/bank/1']")

    on_row(admin, 1, "undo")
    assert [remove(admin, upload).status for _ in range(2)] == [303, 409]
    admin.uploads(statement("Sample,500,"), "PKR")
    assert (stored(site), site.ledger()) == ([("Sample", "PKR", 500_00)], {})


def test_a_row_that_another_file_has_stays_until_that_goes_too(site, admin):
    first = admin.uploads(statement("A,100,", "B,200,"))
    second = admin.uploads(statement("B,200,", "C,300,"))
    on_row(admin, 2, "settle", gateway="safepay")
    assert "Lines removed: 1" in admin.follow(remove(admin, first)).text
    assert [row[0] for row in stored(site)] == ["B", "C"]
    assert remove(admin, second).status == 409
    on_row(admin, 2, "undo")
    remove(admin, second)
    assert stored(site) == []


def test_a_repeat_takes_the_place_of_a_row_that_is_removed(site, poet, admin):
    donation = poet.receives("500")
    first = admin.uploads(statement(f"A,500,{donation.attempt.id}"))
    for line_id, row in ((2, "Cr A,500,"), (3, "In A,500,")):
        admin.uploads(statement(row))
        assert on_row(admin, line_id, "repeat").status == 303
    assert remove(admin, first).status == 303
    assert (suggestions(admin), donation.status) == ([donation.reference], "succeeded")


def test_a_wrong_mapping_is_removed_and_asked_for_again(site, admin):
    upload = admin.uploads(ODD)
    admin.submit(upload.location, date="0", description="1", amount="3")
    admin.submit(f"{upload.location}/accept")
    page = admin.get("/admin/statements")
    assert "Amount: Saldo" in page.rows("Saved column mappings")[0]

    url = page.html.select_one("[action*='/mappings/']")["action"]
    assert [admin.submit(url).status for _ in range(2)] == [303, 409]
    remove(admin, upload)
    assert "Which column is which" in admin.follow(admin.uploads(ODD)).text
    assert stored(site) == []


def test_a_mapping_uses_each_column_once(site, admin):
    refused = admin.submit(admin.uploads(ODD).location, date="0", description="2", amount="2")
    assert (refused.status, site.count("column_mappings")) == (422, 0)
    assert "Column 3 is already the description" in refused.error("amount")


def test_a_currency_that_cannot_be_the_files_is_refused(site, admin, tmp_path):
    export = admin.uploads(statement("Sample,500,"), "PKR", gateway="paystack")
    assert "Paystack does not take PKR" in export.error("currency")

    stated = "Date,Description,Amount (PKR)\n2027-04-03,Sample,500"
    assert "should be in NGN" in admin.follow(admin.uploads(stated, "NGN")).text
    (tmp_path / "export.csv").write_text(stated)
    result = site.cli("reconcile", "paystack", "--file", str(tmp_path / "export.csv"))
    assert (result.exit_code, "does not take PKR" in result.output) == (1, True)
    assert (stored(site), site.count("reconciliation_runs")) == ([], 0)
