"""CSV and TSV into lines of cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress

from app.bank_statements.cells import FileLine, tidy
from app.bank_statements.dates import is_date
from app.bank_statements.decoding import Text
from app.bank_statements.packed_list import Packed
from app.bank_statements.rows import on_line
from app.bank_statements.size_limits import (
    COLUMNS_MAX,
    ROW_LENGTH_MAX,
    TITLE_LINES_MAX,
    check_rows,
    too_wide,
)
from app.core.errors import UserError

DELIMITERS = ",;\t|"


def split_lines(text: Text) -> Packed[FileLine]:
    """Every line that is not blank."""
    return Packed(
        FileLine, _lines(text, max(DELIMITERS, key=lambda each: _fitness(text.start, each)))
    )


def _lines(text: Text, delimiter: str) -> Iterator[FileLine]:
    # Strict, or a quote left open would swallow the rows after it. That takes dropping the spaces
    # that Meezan Bank puts after a closing quote.
    padded = re.compile(rf'(?<![^{delimiter} ])("[^"]*+(?:""[^"]*+)*+(?:"|$)) *')
    number, count, row_length = 1, 0, 0

    def unpadded() -> Iterator[str]:
        nonlocal row_length
        for line in text.lines():
            reopened = '"' if row_length else ""  # A row goes on only inside a quoted cell.
            row_length += len(line) + 1
            if row_length > ROW_LENGTH_MAX + 1:
                raise csv.Error
            if '" ' in line:
                yield padded.sub(r"\1", reopened + line).removeprefix(reopened) + "\n"
            else:
                yield line + "\n"

    reader = csv.reader(unpadded(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for raw in reader:
            if len(raw) > COLUMNS_MAX:
                raise on_line(number, too_wide())
            if any(raw) and any(cells := [cell and tidy(cell) for cell in raw]):
                count += 1
                check_rows(count - TITLE_LINES_MAX)
                yield FileLine(number, cells)
            number, row_length = reader.line_num + 1, 0
    except csv.Error:
        cause = UserError(
            "A quotation mark is misplaced or never closed, or a cell is far too long."
        )
        raise on_line(number, cause) from None


def _fitness(start: str, delimiter: str) -> tuple[int, int]:
    """The right delimiter leaves dates in cells of their own. Failing that, it splits the most."""
    dated = splits = 0
    with suppress(csv.Error):
        for cells in csv.reader(io.StringIO(start), delimiter=delimiter, skipinitialspace=True):
            dated += len(cells) > 1 and any(is_date(tidy(cell)) for cell in cells)
            splits += len(cells[1:])
    return dated, splits
