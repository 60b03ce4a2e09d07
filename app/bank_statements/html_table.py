"""The tables of a web page or of an Excel 2003 XML workbook, which banks both hand out as `.xls`.

Lines are numbered by row, since the whole file is often on one line of text.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter

from app.bank_statements.cells import FileLine, tidy
from app.bank_statements.dates import is_date
from app.bank_statements.decoding import Text
from app.bank_statements.packed_list import Packed, Room
from app.bank_statements.rows import on_line
from app.bank_statements.size_limits import (
    COLUMNS_MAX,
    ROW_LENGTH_MAX,
    TITLE_LINES_MAX,
    check_rows,
    too_long,
    too_wide,
)
from app.bank_statements.tag_reader import TagReader
from app.bank_statements.xlsx import SHEETS_MAX, statement_sheet, too_many_sheets
from app.bank_statements.xlsx_sheets import CELLS_MAX, stored_number, too_many_cells
from app.bank_statements.xml_reader import DEPTH_MAX

ROWS, CELLS = ("tr", "row"), ("td", "th", "cell")
UNSEEN = ("script", "style", "comment")
BREAKS = ("br", "p", "div", "li")


@dataclass
class OpenTable:
    cells: list[str] = field(default_factory=list)  # Of the open row.
    length: int = 0
    in_cell: bool = False
    is_number: bool = False
    across: int = 1
    down: int = 1
    spans: dict[int, tuple[int, str]] = field(
        default_factory=dict
    )  # Rows left and text, by column.
    is_layout: bool = False  # It holds another table.


class TableReader(TagReader[tuple[str, FileLine]]):
    """Finds each row that is not blank, with the name of its sheet."""

    def __init__(self) -> None:
        super().__init__()
        self.is_cut_short = False
        self._tables: list[OpenTable] = []
        self._sheet = self._unseen = ""
        self._sheets = self._row = self._count = self._cells = 0

    def lines(self, text: Text) -> Sequence[FileLine]:
        room = Room()
        sheets = groupby(self._all(text), itemgetter(0))
        return statement_sheet(
            (name, Packed(FileLine, map(itemgetter(1), found), room)) for name, found in sheets
        )

    def _all(self, text: Text) -> Iterator[tuple[str, FileLine]]:
        yield from self.read(text)
        self.is_cut_short = bool(self._tables)
        self.end("html")
        yield from self.found

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if self._unseen or name in UNSEEN:
            self._unseen = self._unseen or name
        elif name == "worksheet":
            self._sheets += 1
            self._sheet, self._row = f"{self._sheets}. {attributes.get('name', '')[:100]}", 0
            if self._sheets > SHEETS_MAX:
                raise too_many_sheets()
        elif name == "table":
            self._tables.append(OpenTable())
            if len(self._tables) > DEPTH_MAX:
                raise self.refusal(f"has tables nested more than {DEPTH_MAX} deep")
        elif not self._tables:
            return
        elif name in ROWS:
            self._end_row()
        elif name in CELLS:
            self._start_cell(self._tables[-1], attributes)
        elif name == "data":
            self._tables[-1].is_number = attributes.get("type") == "Number"
        elif name in BREAKS:
            self.handle_data(" ")

    def handle_data(self, data: str) -> None:
        if self._tables and not self._unseen:
            self._write(self._tables[-1], data)

    def end(self, name: str) -> None:
        if self._unseen:
            self._unseen = "" if name == self._unseen else self._unseen
        elif not self._tables:
            return
        elif name in CELLS:
            self._end_cell(self._tables[-1])
        elif name in ROWS:
            self._end_row()
        elif name in ("table", "body", "html"):
            for _ in range(1 if name == "table" else len(self._tables)):
                self._end_row()
                self._tables.pop()
        elif name in BREAKS:
            self.handle_data(" ")

    def _write(self, table: OpenTable, text: str) -> None:
        if table.in_cell:
            table.cells[-1] += text
            table.length += len(text.strip()) or 1
            if max(table.length, len(table.cells[-1])) > ROW_LENGTH_MAX:
                raise on_line(self._row + 1, too_long())

    def _start_cell(self, table: OpenTable, attributes: dict[str, str]) -> None:
        self._end_cell(table)
        self._fill_spanned(table)
        self._pad(table, _count(attributes, "index") - 1 - len(table.cells))
        self._pad(table, 1)
        table.in_cell, table.is_number = True, False
        table.across = _count(attributes, "colspan") or _count(attributes, "mergeacross") + 1
        table.down = _count(attributes, "rowspan") or _count(attributes, "mergedown") + 1

    def _end_cell(self, table: OpenTable) -> None:
        if not table.in_cell:
            return
        table.in_cell, column = False, len(table.cells) - 1
        table.cells[column] = cell = tidy(table.cells[column])
        if table.is_number:
            with suppress(ValueError, ArithmeticError):
                table.cells[column] = stored_number(float(cell))
        self._pad(table, table.across - 1)
        if table.down > 1:
            # A date holds for each row that it spans. An amount must count only once.
            table.spans |= dict.fromkeys(range(column, len(table.cells)), (table.down, ""))
            table.spans[column] = table.down, cell if is_date(cell) else ""

    def _fill_spanned(self, table: OpenTable) -> None:
        while span := table.spans.get(len(table.cells)):
            self._pad(table, 1)
            table.cells[-1] = span[1]

    def _pad(self, table: OpenTable, count: int) -> None:
        self._cells += max(count, 0)
        if len(table.cells) + count > COLUMNS_MAX:
            raise on_line(self._row + 1, too_wide())
        if self._cells > CELLS_MAX:
            raise on_line(self._row + 1, too_many_cells())
        table.cells += [""] * count

    def _end_row(self) -> None:
        *outer, table = self._tables
        self._end_cell(table)
        if not table.cells:
            return
        self._fill_spanned(table)
        self._cells += len(table.spans)
        table.spans = {at: (left - 1, text) for at, (left, text) in table.spans.items() if left > 1}
        cells, table.cells, table.length = table.cells, [], 0
        filled = list(filter(None, cells))
        if outer and outer[-1].in_cell and not outer[-1].is_layout and len(filled) < 2:
            self._write(outer[-1], f" {''.join(filled)} ")  # The table only arranges a cell's text.
            return
        for each in outer:  # What they have so far stands above this row.
            self._find([tidy(cell) for cell in each.cells if cell.strip()])
            each.cells, each.length, each.is_layout = [""] * each.in_cell, 0, True
        self._row += not filled
        self._find(cells)

    def _find(self, cells: list[str]) -> None:
        if any(cells):
            self._row, self._count = self._row + 1, self._count + 1
            check_rows(self._count - TITLE_LINES_MAX)
            self.found.append((self._sheet, FileLine(self._row, cells)))


def _count(attributes: dict[str, str], name: str) -> int:
    written = attributes.get(name, "").strip()
    return int(written[:9]) if written.isdecimal() else 0
