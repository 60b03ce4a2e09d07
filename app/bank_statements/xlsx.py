"""XLSX into lines of cells. Libraries hold a whole sheet, or all its texts and styles, whatever
their size, so the few parts that a statement needs are read here."""

import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from app.bank_statements.cells import FileLine, quoted, tidy
from app.bank_statements.find_table import holds_transactions
from app.bank_statements.packed_list import Packed, Room
from app.bank_statements.xlsx_archive import Archive, damaged
from app.bank_statements.xlsx_sheets import Book, Part, SheetReader, TextReader
from app.core.errors import UserError

WORKBOOK = "xl/workbook.xml"
LINKS = "xl/_rels/workbook.xml.rels"
STYLES = "xl/styles.xml"
SHARED_TEXTS = "xl/sharedStrings.xml"

SHEETS_MAX = 100
ATTRIBUTES_LENGTH_MAX = 10_000
STYLES_MAX = 200_000  # Excel allows 65,490.
DATE_FORMATS = (*range(14, 23), *range(27, 37), 45, 47, *range(50, 59))  # The built-in ones.
FORMAT_NUMBER = re.compile(r"[0-9]{1,9}")
# In a number format: quoted, escaped and padding characters, colours, later sections, "General".
NOT_CODES = re.compile(r'"[^"]*"?|[\\_*].|\[[^\]]*\]?|;.*|general')
# After an "a", only a month or A/P shows a date, so that "0.00 CAD" shows none. An era's year
# and a weekday count only by themselves, since EUR and GBP are spelt with the same letters.
DATE_CODES = re.compile(r"[^a]*[dyhs]|.*(?:m|a/p)|[beg]+$|a{3,}$")


def sheet_lines(content: bytes) -> Sequence[FileLine]:
    """The lines of the one sheet that holds the statement."""
    return statement_sheet(_sheets(Archive(content)))


def statement_sheet(named: Iterable[tuple[str, Sequence[FileLine]]]) -> Sequence[FileLine]:
    sheets = {name: lines for name, lines in named if lines}
    tables = (name for name, lines in sheets.items() if holds_transactions(lines))
    match list(islice(tables, 2)) if len(sheets) > 1 else []:
        case [first, second]:
            raise UserError(
                "The sheets %(first)s and %(second)s both hold transactions, and one may repeat "
                "the other. Save each as a file of its own.",
                first=quoted(tidy(first)),
                second=quoted(tidy(second)),
            )
        case [only]:
            return sheets[only]
    return max(sheets.values(), key=len, default=[])


def too_many_sheets() -> UserError:
    return UserError(
        "The workbook has more than %(limit)s sheets. Save the statement's by itself.",
        limit=SHEETS_MAX,
    )


def _sheets(archive: Archive) -> Iterator[tuple[str, Sequence[FileLine]]]:
    if not archive.has(WORKBOOK):
        raise UserError("This archive is not an XLSX workbook. Use an XLSX or CSV file.")
    book, room = Book(), Room()
    parts = _sheet_parts(archive, book)
    if archive.has(STYLES):
        book.date_styles = _date_styles(archive)
    if archive.has(SHARED_TEXTS):
        for text in archive.read(SHARED_TEXTS, TextReader()):
            book.add_text(text)
    for name, part in parts.items():
        reader = SheetReader(book)
        lines = filter(None, archive.read(part, reader))
        yield name, Packed(reader.extent.padded, lines, room)


def _sheet_parts(archive: Archive, book: Book) -> dict[str, str]:
    """By the sheet's name."""
    names: dict[str | None, str] = {}
    for place, said in archive.read(WORKBOOK, Elements("workbook/workbookPr", "sheets/sheet")):
        if place == "workbook/workbookPr":
            book.counts_from_1904 = said.get("date1904") in ("1", "true")
        elif len(names) < SHEETS_MAX:
            names[said.get("id")] = said.get("name", "")
        else:
            raise too_many_sheets()
    parts = {
        names[said.get("Id")]: posixpath.normpath(posixpath.join("/xl", said.get("Target", "")))[1:]
        for _, said in archive.read(LINKS, Elements("Relationships/Relationship"))
        if said.get("Id") in names
    }
    if len(parts) < len(names):
        raise damaged()
    return {name: parts[name] for name in names.values()}


def _date_styles(archive: Archive) -> set[int]:
    """A date is a number whose style shows it as one."""
    shows_date = dict.fromkeys(DATE_FORMATS, True)
    styles: list[bool] = []
    for place, said in archive.read(STYLES, Elements("numFmts/numFmt", "cellXfs/xf")):
        number = int(found[0]) if (found := FORMAT_NUMBER.match(said.get("numFmtId", ""))) else 0
        if place == "cellXfs/xf":
            styles.append(shows_date.get(number, False))
        else:
            codes = NOT_CODES.sub("", said.get("formatCode", "").lower())
            shows_date[number] = bool(DATE_CODES.match(codes))
        if len(styles) + len(shows_date) > STYLES_MAX:
            raise UserError("The workbook has too many styles. Export it as CSV.")
    return {style for style, is_date in enumerate(styles) if is_date}


class Elements(Part[tuple[str, dict[str, str]]]):
    """Finds the attributes of the elements at these places, each written as `parent/name`."""

    def __init__(self, *places: str) -> None:
        super().__init__()
        self._places = places

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if (place := "/".join(self.path[-2:])) in self._places:
            said = {key.rpartition(":")[2]: value for key, value in attributes.items()}
            if sum(map(len, said.values())) > ATTRIBUTES_LENGTH_MAX:
                raise damaged()
            self.found.append((place, said))
