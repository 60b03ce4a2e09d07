"""What an upload stores of a bank's file, and when."""

import pytest

from app.core.ids import digest
from tests.support.statements import camt, day, statement

GAP = "Date,Description,Amount,Balance\n2027-01-15,A,10,110\n2027-01-17,C,7,87\n"


def stored(site):
    return [row[0] for row in site.sql("SELECT amount_minor FROM bank_lines ORDER BY id")]


def test_nothing_is_stored_until_an_admin_has_seen_the_warning(site, admin):
    upload = admin.uploads(GAP)
    assert "It is 87.00, and they give 117.00" in admin.follow(upload).text
    assert admin.submit(upload.location, date="0", amount="2").status == 409
    assert stored(site) == []

    assert [admin.submit(f"{upload.location}/accept").status for _ in range(2)] == [303, 409]
    assert (stored(site), site.count("column_mappings")) == ([1000, 700], 0)
    assert "Rows read: 2" in admin.follow(upload).text


def test_a_file_with_a_warning_can_be_removed_instead(site, admin):
    upload = admin.uploads(GAP)
    assert admin.submit(f"{upload.location}/remove", reason="A sample reason").status == 303
    assert (admin.submit(f"{upload.location}/accept").status, stored(site)) == (409, [])


def test_a_mappings_preview_shows_the_warning_too(site, admin):
    upload = admin.uploads(GAP.replace("Date,Description", "Wann,Was"))
    admin.submit(upload.location, date="0", description="1", amount="2")
    assert "do not add up" in admin.follow(upload).text
    admin.submit(f"{upload.location}/accept")
    assert (stored(site), site.count("column_mappings")) == ([1000, 700], 1)


@pytest.mark.parametrize(
    ("early", "late"),
    [
        (
            "Date,Details,Amount,Balance\n2027-01-15,(Pending) Shop,-99,",
            "Date,Details,Amount,Balance\n2027-01-17,Shop,-99,1",
        ),
        (
            "Date,Details,Amount,Status\n2027-01-15,Shop,-99,Reversed",
            "Date,Details,Amount,Status\n2027-01-15,Shop,-99,Completed",
        ),
        (camt(["-99 PDNG", "5 INFO"], kind="052"), camt(["-99 BOOK"])),
    ],
)
def test_a_row_is_stored_once_it_is_booked(site, admin, early, late):
    admin.uploads(early)
    assert stored(site) == []
    for content in (late, early, late):
        admin.uploads(content)
    assert stored(site) == [-9900]


@pytest.mark.parametrize(
    ("header", "written", "keyed_by"),
    [("Reference", "0", "0"), ("Reference", "N/A", "NA"), ("Número do documento", "71", None)],
)
def test_a_file_that_an_earlier_release_stored_is_not_stored_again(
    site, admin, header, written, keyed_by
):
    row = "2027-01-15,A Tip,5"
    admin.uploads(f"Date,Description,Amount\n{row}\n{row}")
    for line_id in (1, 2):
        key = f"{digest('PKR', '2027-01-15', 500, 'a tip', keyed_by)}/{line_id}"
        site.sql(f"UPDATE bank_lines SET key = '{key}' WHERE id = {line_id}")

    again = f"Date,Description,Amount,{header}\n" + f"{row},{written}\n" * 2
    assert "New: 0" in admin.follow(admin.uploads(again)).text
    admin.uploads(f"{again}{row},{written}")
    assert stored(site) == [500] * 3
    assert {row[0] for row in site.sql("SELECT reference FROM bank_lines")} == {
        None if keyed_by else written
    }


def test_a_row_with_a_reference_is_not_lost_to_one_that_had_none(site, admin):
    admin.uploads(statement("A tip,5,0", "Other,7,R1"))
    admin.uploads(statement("A tip,5,R2"))
    assert stored(site) == [500, 700, 500]


def test_every_row_of_a_file_on_one_line_is_reconciled(site, poet, tmp_path):
    donations = [poet.receives(amount) for amount in ("500", "700")]
    content = camt([f"{amount} BOOK" for amount in (500, 700)]).replace("2027-01-15", day())
    (tmp_path / "bank.xml").write_text(content.replace("\n", ""))
    result = site.cli("reconcile", "raast", "--file", str(tmp_path / "bank.xml"))
    assert (result.exit_code, f"Checked {len(donations)} " in result.output) == (0, True)
