"""A workbook's cells: where they are, and what they say."""

import re
from array import array
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Context, Decimal
from functools import lru_cache
from typing import TypeVar

from app.bank_statements.cells import FileLine, Number, tidy
from app.bank_statements.rows import on_line
from app.bank_statements.size_limits import (
    COLUMNS_MAX,
    MEGABYTE,
    ROW_LENGTH_MAX,
    TITLE_LINES_MAX,
    check_rows,
    too_long,
    too_much_text,
    too_wide,
)
from app.bank_statements.xlsx_archive import damaged
from app.bank_statements.xml_reader import XmlReader
from app.core.errors import UserError

CELLS_MAX = 15_000_000
SHEET_ROWS_MAX = 2**20  # The format's own.
SHARED_TEXT_BYTES_MAX = 60 * MEGABYTE
FOUND_LENGTH_MAX = 2_000_000
CELL_NAME = re.compile(r"([A-Za-z]{1,3})(\d+)")
PLAIN_NUMBER = re.compile(r"-?[1-9][0-9]{0,10}(?:\.[0-9]{0,3}[1-9])?")
ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
# A spreadsheet keeps fifteen digits. Any after them are the noise of its arithmetic.
SPREADSHEET_DIGITS = Context(prec=15)
DAY_ZERO, DAY_ZERO_1904 = date(1899, 12, 30), date(1904, 1, 1)

T = TypeVar("T")


class Book:
    """What the sheets have in common."""

    def __init__(self) -> None:
        self.counts_from_1904 = False
        self.date_styles: set[int] = set()
        self.cells = self.area = 0  # The cells that are written, and those in the sheets' extents.
        self._texts, self._ends = bytearray(), array("I", [0])

    def add_text(self, text: str) -> None:
        self._texts += text.encode()
        self._ends.append(len(self._texts))
        if len(self._texts) + len(self._ends) * self._ends.itemsize > SHARED_TEXT_BYTES_MAX:
            raise too_much_text()

    def cell(self, kind: str, style: str, written: str) -> str:
        match kind:
            case "s":
                if (index := int(written)) < 0:
                    raise damaged()
                return self._texts[self._ends[index] : self._ends[index + 1]].decode()
            case "b":
                return str(written not in ("0", "false"))
            case "d":
                with suppress(ValueError):
                    if not (moment := datetime.fromisoformat(written)).tzinfo:
                        return _moment(moment)
            case "n" if written.isascii() and "_" not in written:  # Python would read 1_0 as 10.
                is_date = (int(style) if style.isdecimal() else 0) in self.date_styles
                if not is_date and PLAIN_NUMBER.fullmatch(written):  # Most are, and this is quick.
                    return Number(written)
                with suppress(ValueError, ArithmeticError):
                    return self._date(float(written)) if is_date else stored_number(float(written))
        return tidy(written)

    def _date(self, days: float) -> str:
        zero = datetime.combine(DAY_ZERO_1904 if self.counts_from_1904 else DAY_ZERO, time())
        moment = zero + timedelta(milliseconds=round(days * 24 * 60 * 60 * 1000))
        return str(moment.time()) if days < 1 else _moment(moment)


def _moment(moment: datetime) -> str:
    return str(moment).removesuffix(" 00:00:00")


def stored_number(value: float) -> Number:
    number = Decimal(str(value))
    whole = number.to_integral_value()  # Left unrounded, as it may be a long reference.
    return Number(f"{whole if whole == number else number.normalize(SPREADSHEET_DIGITS):f}")


def _unescaped(written: str) -> str:
    if "_x" not in written:
        return written
    halves = ESCAPED.sub(lambda found: chr(int(found[1], 16)), written)  # An emoji takes two.
    return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


class Part(XmlReader[T]):
    def refusal(self, cause: str) -> UserError:
        return UserError("The workbook %(cause)s", cause=cause)


class Values(Part[T]):
    """Gathers a value in `written`, from its runs of text but not from their pronunciation."""

    written = _run = ""
    _keeps_spaces = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name in ("v", "t"):
            self._run, self._keeps_spaces = "", attributes.get("xml:space") == "preserve"
        elif name in ("is", "si"):
            self.written = ""

    def text(self, text: str) -> None:
        if self.path[-1] in ("v", "t"):
            self._run += text
            if len(self.written) + len(self._run) > ROW_LENGTH_MAX:
                raise self.refusal("has a cell that is far too long. Export it again.")

    def end(self, name: str) -> None:
        if name == "t" and "rPh" not in self.path:
            run = self._run if self._keeps_spaces else self._run.strip(" \t\r\n")
            self.written += _unescaped(run)


class TextReader(Values[str]):
    """The texts that cells refer to by number."""

    def end(self, name: str) -> None:
        if name == "si":
            self.found.append(tidy(self.written))
        else:
            super().end(name)


@dataclass
class Extent:
    """From A1 to the furthest value."""

    height: int = 0
    width: int = 0

    def padded(self, number: int, cells: list[str]) -> FileLine:
        return FileLine(number, cells + [""] * (self.width - len(cells)))


class SheetReader(Values[FileLine | None]):
    """Finds a line for each row that has values, and None for each `row` element, as progress.

    A row's cells may be spread over several elements. Of a cell's values, the last one counts.
    """

    def __init__(self, book: Book) -> None:
        super().__init__()
        self.book, self.extent = book, Extent()
        self._row = self._column = self._row_elements = self._count = 0
        self._length = self._found_length = 0
        self._line = FileLine(0, [])
        self._cell: dict[str, str] = {}
        self._kind = ""

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "c":
            self._cell, self._kind, self.written = attributes, attributes.get("t", "n"), ""
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        else:
            super().start(name, attributes)

    def end(self, name: str) -> None:
        if name == "c":
            self._end_cell()
        elif name == "v":
            if self._kind != "inlineStr":  # There it is a copy of the text, at best.
                self.written = _unescaped(self._run)
        elif name == "is":
            self._kind = "inlineStr"
        elif name == "row":
            self._end_row()
        elif len(self.path) == 1:
            self._end_line()
        else:
            super().end(name)

    def _end_cell(self) -> None:
        row, self._column = self._row, self._column + 1
        self.book.cells += 1
        if self.book.cells > CELLS_MAX:
            raise on_line(row, too_many_cells())
        if "r" in self._cell:
            if not (name := CELL_NAME.fullmatch(self._cell["r"])):
                raise damaged()
            row, self._column = int(name[2]), _column_number(name[1])
        if (kind := self._kind) == "e":
            raise on_line(row, UserError("A cell holds a spreadsheet error, such as #N/A."))
        if self.written and (cell := self.book.cell(kind, self._cell.get("s", "0"), self.written)):
            self._reach(row, self._column)
            self._put(row, cell)

    def _reach(self, row: int, column: int) -> None:
        extent = self.extent
        if row > extent.height or column > extent.width:
            self.book.area -= extent.height * extent.width
            extent.height, extent.width = max(extent.height, row), max(extent.width, column)
            self.book.area += extent.height * extent.width
            if column > COLUMNS_MAX:
                raise on_line(row, too_wide())
            if self.book.area > CELLS_MAX:
                raise on_line(row, too_many_cells())

    def _put(self, row: int, cell: str) -> None:
        if not 0 < row <= SHEET_ROWS_MAX:
            raise damaged()
        if row < self._line.number:
            raise on_line(row, _out_of_order())
        if row > self._line.number:
            self._end_line()
            self._line, self._length = FileLine(row, []), 0
        self._row, self._length = row, self._length + len(cell)
        if self._length > ROW_LENGTH_MAX:
            raise on_line(row, too_long())
        cells = self._line.cells
        cells += [""] * (self._column - len(cells))
        cells[self._column - 1] = cell

    def _end_row(self) -> None:
        self._row_elements += 1
        if self._row_elements > SHEET_ROWS_MAX:
            raise damaged()
        self._find(None, 0)

    def _end_line(self) -> None:
        if self._line.cells:
            self._find(self._line, self._length)
            self._count += 1
            check_rows(self._count - TITLE_LINES_MAX)

    def _find(self, line: FileLine | None, length: int) -> None:
        # Cells can repeat a long text, so a little XML can stand for any amount of it.
        self._found_length = length + (self._found_length if self.found else 0)
        if self._found_length > FOUND_LENGTH_MAX:
            raise too_much_text()
        self.found.append(line)


def _out_of_order() -> UserError:
    return UserError(
        "The workbook stores its rows out of order. "
        "Open it in a spreadsheet program and save it again, or export it as CSV."
    )


def too_many_cells() -> UserError:
    return UserError(
        "The workbook spans more than %(limit)s cells, counting empty ones, as a zip bomb does. "
        "Delete the rows and columns beyond the table, or export it as CSV.",
        limit=f"{CELLS_MAX:,}",
    )


@lru_cache(maxsize=COLUMNS_MAX)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number
