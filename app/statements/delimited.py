"""CSV and TSV into lines of cells."""

import csv
import io
import re
from contextlib import suppress

from app.core.errors import Refusal
from app.statements.cells import Line, tidy
from app.statements.dates import is_date
from app.statements.limits import COLUMNS_MAX, TITLE_LINES_MAX, check_rows
from app.statements.rows import on_line

DELIMITERS = ",;\t|"
SNIFFED_LENGTH = 64 * 1024


def split_lines(text: str) -> list[Line]:
    """Every line that is not blank."""
    delimiter = max(DELIMITERS, key=lambda each: _fitness(text[:SNIFFED_LENGTH], each))
    # Strict, or a quote left open would swallow the rows after it. That takes dropping the spaces
    # that Meezan Bank puts after a closing quote.
    text = re.sub(rf'(?<![^{delimiter}\n ])("[^"]*+(?:""[^"]*+)*+") *', r"\1", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    lines: list[Line] = []
    number = 1
    try:
        for raw in reader:
            if len(raw) > COLUMNS_MAX:
                raise on_line(number, Refusal("There are too many columns for a statement."))
            if any(raw) and any(cells := [tidy(cell) for cell in raw]):
                lines.append(Line(number, cells))
                check_rows(len(lines) - TITLE_LINES_MAX)
            number = reader.line_num + 1
    except csv.Error:
        cause = Refusal("A quotation mark is misplaced or never closed, or a cell is far too long.")
        raise on_line(number, cause) from None
    return lines


def _fitness(start: str, delimiter: str) -> tuple[int, int]:
    """The right delimiter leaves dates in cells of their own. Failing that, it splits the most."""
    dated = splits = 0
    with suppress(csv.Error):
        for cells in csv.reader(io.StringIO(start), delimiter=delimiter, skipinitialspace=True):
            dated += len(cells) > 1 and any(is_date(tidy(cell)) for cell in cells)
            splits += len(cells[1:])
    return dated, splits
