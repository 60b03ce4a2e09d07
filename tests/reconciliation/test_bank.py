from app.bank_statements.size_limits import FILE_BYTES_MAX
from tests.support.statements import claimed, statement, suggestions


def test_each_row_is_kept_once_and_identical_rows_stay_two(site, admin):
    twins = statement("Sample,500,", "Sample,500,")
    counts = []
    for content in (twins, twins.upper().encode("utf-16"), statement("Sample,500,", "Other,700,")):
        admin.uploads(content)
        counts.append(site.count("bank_lines"))
    assert counts == [2, 2, 3]


def test_an_unknown_layout_is_mapped_once_with_a_preview(site, admin):
    odd = "Wann;Was;Wieviel\n03/04/2027;Sample;1.500,00\n"
    url = admin.uploads(odd).location
    assert "Which column is which" in admin.get(url).text
    mapping = {"date": "0", "description": "1", "amount": "2"}
    assert (
        "03/04/2027"
        in admin.follow(admin.submit(url, **mapping)).html.select_one("[role=alert]").text
    )

    preview = admin.follow(admin.submit(url, **mapping, day_first="yes"))
    assert (preview.rows("Preview"), site.count("bank_lines")) == (
        ["2027-04-03 Sample Rs 1,500.00"],
        0,
    )
    admin.submit(f"{url}/accept")
    assert "New: 1" in admin.follow(admin.uploads(odd.replace("03/", "05/"))).text
    assert site.sql("SELECT count(content) FROM uploads") == [(0,)]


def test_a_file_that_cannot_be_read_is_refused_whole(site, admin):
    assert "PDF" in admin.follow(admin.uploads(b"%PDF-1.7")).text
    assert "Line 3" in admin.follow(admin.uploads(statement("Sample,500,", "Sample,lots,"))).text
    assert "50 MB" in admin.uploads(b"x" * (FILE_BYTES_MAX + 1)).error("file")
    assert site.count("bank_lines") == 0


def test_a_large_file_is_left_to_the_job(site, admin):
    upload = admin.uploads(statement(*(f"Sample {n},500," for n in range(5000))))
    assert ("being worked on" in admin.follow(upload).text, site.count("bank_lines")) == (True, 0)
    site.run_jobs("requests")
    assert "New: 5000" in admin.follow(upload).text


def test_the_name_decides_between_equal_amounts_and_a_person_confirms(site, poet, admin):
    first, second = claimed(poet, "Sample Alpha"), claimed(poet, "Sample Béta")
    lone = poet.is_given("700")
    admin.uploads(statement("From SAMPLE BETA,1500,", "From A STRANGER,1500,", "Anyone,700,FT-7"))
    assert (suggestions(admin), site.ledger()) == ([second.reference, None, lone.reference], {})

    for line, checkout in ((1, second), (3, lone)):
        assert admin.submit(f"/admin/bank/{line}/match", reference=checkout.reference).status == 303
    assert admin.submit("/admin/bank/1/match", reference=first.reference).status == 409
    assert [each.status for each in (first, second, lone)] == ["pending", "succeeded", "succeeded"]

    admin.on_payment(lone, "void", reason="A mistake")
    assert suggestions(admin) == [first.reference, None]


def test_two_rows_that_fit_one_payment_suggest_nothing(site, poet, admin):
    poet.is_given("700")
    admin.uploads(statement("Anyone,700,", "Someone,700,"))
    assert suggestions(admin) == [None, None]


def test_the_row_of_a_confirmed_payment_confirms_no_other(site, poet, admin):
    by_reference, by_amount = poet.receives("500"), poet.receives("700")
    poet.is_given("500")
    admin.uploads(statement(f"Anyone,500,{by_reference.attempt.id}", "Anyone,700,OTHER"))
    assert suggestions(admin) == [by_amount.reference]

    ledger = site.ledger()
    admin.submit("/admin/bank/2/match", reference=by_amount.reference)
    assert (suggestions(admin), site.ledger()) == ([], ledger)


def test_a_row_completes_a_payout_that_was_taken(site, poet, admin):
    poet.receives("5000")
    reference = poet.withdraws("1000")
    for action in ("approve", "take"):
        admin.on_withdrawal(reference, action)
    admin.uploads(statement("To SAMPLE PAYEE,-1000,FT-9", "Bank charge,-999,"))
    assert suggestions(admin) == [reference, None]

    assert admin.submit("/admin/bank/2/match", reference=reference).error("reference")
    admin.submit("/admin/bank/1/match", reference=reference)
    assert (site.export("withdrawals")[0]["bank_reference"], site.ledger()["cash:bank"]) == (
        "FT9",
        -1000_00,
    )
