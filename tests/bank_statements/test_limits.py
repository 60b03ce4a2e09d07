"""Files that would fill the memory."""

import io
import random
import zipfile

import pytest

from tests.support.memory import BOUND_BYTES, linux_only, with_peak
from tests.support.site import cli
from tests.support.statements import HEADER, sheet, with_parts, workbook

LARGE = 49_000_000
ENTRY = "<BkToCstmrStmt><Ntry>"
MT940 = ":20:A\n:60F:C270101PKR0,\n:61:270101C1,NTRFNONREF\n"


def book(**parts):
    """With enough that does not pack for its size to pass."""
    return with_parts(workbook([[]]), filler=random.Random(1).randbytes(10**6), **parts)


def many_files():
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for number in range(10_001):
            archive.writestr(str(number), "")
    return saved.getvalue()


def far_apart():
    cells = '<row><c r="A1"><v>1</v></c></row><row><c r="AD499000"><v>1</v></c></row>'
    return with_parts(workbook([[]]), sheet1=sheet(cells))


def one_text_everywhere():
    texts = f"<sst><si><t>😀{'a' * 32_000}</t></si></sst>"
    return book(sharedStrings=texts, sheet1=sheet('<row><c t="s"><v>0</v></c></row>' * 20_000))


FILES = {
    "commas": (lambda: "," * LARGE, "Line 1: The row is longer than 40,000 characters"),
    "a wide row": (lambda: HEADER + "," * 1000, "Line 2: There are too many columns"),
    "empty lines": (lambda: "\n" * LARGE, "more than 3,000,000 lines"),
    "a cell of many lines": (lambda: HEADER + '"😀' + f"{'a' * 99}\n" * 490_000, "Line 2: A quot"),
    "many cells": (lambda: f"{'ab,' * 999}\n" * 4000, "headers do not plainly name"),
    "a bad last row": (
        lambda: HEADER + f"2027-01-15,😀{'a' * 4880},5\n" * 10_000 + "x,y,z",
        'Line 10002: "x" is not a date',
    ),
    "headers that unfold": (lambda: f"{'ﷺ' * 39_000},a\n" * 100, "No headers were found"),
    "endless MT940 notes": (lambda: MT940 + ":86:Sample words\n" * 2_000_000, "row is longer"),
    "nested XML": (lambda: "<a>" * 3_000_000, "nested more than 100 deep"),
    "XML siblings": (lambda: "<a>" + "<b/>" * (LARGE // 4), "over a million elements"),
    "XML attributes": (lambda: "<a " + 'b="" ' * (LARGE // 5) + "/>", "tag or comment of over"),
    "XML names": (lambda: "<a>" + "".join(f"<a{n}/>" for n in range(10**5)), "different tags"),
    "a long XML name": (lambda: ENTRY + f"<{'a' * 90_000}>" * 90, "very long name"),
    "XML text": (lambda: f"{ENTRY}<Amt>😀" + "a" * LARGE, "entry has over a million characters"),
    "nested tables": (lambda: "<table>" * 3_000_000, "nested more than 100 deep"),
    "an endless comment": (lambda: "<table><!--" + "a" * LARGE, "comment of over a megabyte"),
    "HTML siblings": (lambda: "<table>" + "<b>" * (LARGE // 3), "over a million elements"),
    "an HTML cell": (lambda: "<table><td>😀" + "a" * LARGE, "row is longer"),
    "a wide span": (lambda: "<table><td colspan=999999999><td>", "too many columns"),
    "many spans": (lambda: "<table>" + "<tr><td colspan=999>a" * 20_000, "15,000,000 cells"),
    "an OFX memo": (lambda: "<OFX><STMTRS><STMTTRN><MEMO>😀" + "a" * LARGE, "row is longer"),
    "two cells far apart": (far_apart, "No headers were found"),
    "many files": (many_files, "too many files"),
    "many sheets": (lambda: workbook(*[[]] * 101), "more than 100 sheets"),
    "many styles": (lambda: book(styles="<cellXfs>" + "<xf/>" * 10**7), "too many styles"),
    "a long text": (lambda: book(sharedStrings="<si><t>" + "a" * 10**8), "far too long"),
    "many texts": (
        lambda: book(sharedStrings="<sst>" + f"<si><t>{'a' * 30_000}</t></si>" * 3000),
        "too much text",
    ),
    "one text everywhere": (one_text_everywhere, "too much text"),
    "a wide sheet": (
        lambda: book(sheet1="<row>" + "<c><v>1</v></c>" * 1001),
        "columns",
    ),
    "a nested sheet": (lambda: book(sheet1="<a>" * 3_000_000), "nested more than 100 deep"),
}


def preview(path):
    result = cli({}, "statement", "preview", path)
    return result.exit_code, result.stderr


@linux_only
@pytest.mark.parametrize("name", FILES)
def test_the_command_names_the_cause_in_bounded_memory(name, tmp_path):
    make, cause = FILES[name]
    content, path = make(), tmp_path / "statement"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    (exit_code, said), peak_bytes = with_peak(preview, str(path))
    path.unlink()
    assert (exit_code, cause in said) == (1, True), said
    assert peak_bytes < BOUND_BYTES
