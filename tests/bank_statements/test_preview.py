import json
import sys

import pytest

from app.bank_statements.reading import FILE_BYTES_MAX
from app.cli.statement import read_file
from tests.support.site import cli
from tests.support.statements import SAMPLES, camt


def preview(path, *options):
    return cli({}, "statement", "preview", str(path), *options)


def test_preview_goes_by_the_content_and_stores_nothing(tmp_path):
    misnamed = tmp_path / "statement.pdf"
    misnamed.write_bytes((SAMPLES / "hbl.csv").read_bytes())
    shown = preview(misnamed, "--currency", "pkr", "--json")

    row = {"date": "2027-04-03", "amount_minor": 200_000, "description": "Raast from SAMPLE DONOR"}
    assert json.loads(shown.stdout) == {"rows": [row | {"reference": None}], "warnings": []}
    assert (shown.exit_code, shown.stderr) == (0, "")
    assert list(tmp_path.iterdir()) == [misnamed]


def test_preview_shows_a_person_which_payments_failed():
    assert "750.50  Other Sample  TIP-2  (failed)" in preview(SAMPLES / "paystack.csv").stdout


def test_preview_warns_and_marks_only_a_banks_unbooked_rows(tmp_path):
    (path := tmp_path / "bank.xml").write_text(camt(["5 BOOK", "2 PDNG"], OPBD=0, CLBD=9))
    shown = json.loads(preview(path, "--json").stdout)
    assert [row.get("status", "none") for row in shown["rows"]] == ["none", "pdng"]
    assert f"Rows: 2. Not booked: 1\nWarning: {shown['warnings'][0]}" in preview(path).stdout
    assert "status" not in preview(SAMPLES / "paystack.csv", "--json").stdout


@pytest.mark.parametrize(("currency", "code", "cause"), [("BDT", 1, "Line 2"), ("ZZZ", 2, "code")])
def test_a_refusal_and_wrong_usage_have_their_exit_codes(currency, code, cause):
    refused = preview(SAMPLES / "paystack.csv", "--currency", currency, "--json")
    assert (refused.exit_code, refused.stdout) == (code, "")
    assert cause in refused.stderr


def test_a_file_over_the_limit_is_refused(tmp_path):
    with (tmp_path / "large.csv").open("wb") as large:
        large.truncate(FILE_BYTES_MAX + 1)
    assert "50 MB" in preview(large.name).stderr


def test_a_terminal_is_shown_progress(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    read_file(SAMPLES / "plain.csv", None, {})
    shown = capsys.readouterr()
    assert "100%" in shown.err and shown.out == ""
