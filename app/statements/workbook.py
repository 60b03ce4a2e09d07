"""XLSX into lines of cells."""

import io
from decimal import Context, Decimal

from python_calamine import CalamineWorkbook

from app.core.errors import Refusal
from app.statements.archive import check_workbook, damaged
from app.statements.cells import Line, Number, quoted, tidy
from app.statements.table import holds_transactions

# A spreadsheet keeps fifteen digits. Any after them are the noise of its arithmetic.
SPREADSHEET_DIGITS = Context(prec=15)


def sheet_lines(content: bytes) -> list[Line]:
    """The lines of the one sheet that holds the statement."""
    check_workbook(content)
    sheets = _sheets(content)
    tables = [name for name, lines in sheets.items() if holds_transactions(lines)]
    if len(tables) > 1:
        raise Refusal(
            "The sheets %(first)s and %(second)s both hold transactions, and one may repeat the "
            "other. Save each as a file of its own.",
            first=quoted(tidy(tables[0])),
            second=quoted(tidy(tables[1])),
        )
    return sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])


def _sheets(content: bytes) -> dict[str, list[Line]]:
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            return {name: _lines(workbook, name) for name in workbook.sheet_names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in calamine is no Exception, and has no class to import.
        raise damaged() from None


def _lines(workbook: CalamineWorkbook, name: str) -> list[Line]:
    rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    lines = (Line(number, [_cell(value) for value in row]) for number, row in enumerate(rows, 1))
    return [line for line in lines if any(line.cells)]


def _cell(value: object) -> str:
    if type(value) in (int, float):
        number = Decimal(str(value))
        whole = number.to_integral_value()  # Left unrounded, as it may be a long reference.
        return Number(f"{whole if whole == number else number.normalize(SPREADSHEET_DIGITS):f}")
    return tidy(str(value))  # Dates come out year first.
