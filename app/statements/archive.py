"""Checks a workbook before calamine opens it, as running out of memory there ends the process."""

import io
import re
import zipfile
import zlib
from xml.parsers import expat

from app.core.errors import Refusal
from app.statements.limits import COLUMNS_MAX, MEGABYTE, TITLE_LINES_MAX, check_rows
from app.statements.rows import on_line

UNPACKED_BYTES_MAX = 300 * MEGABYTE
PACKING_RATIO_MAX = 100  # Statements pack to about a tenth.
CELLS_MAX = 15_000_000
TEXT_LENGTH_MAX = 1000 * MEGABYTE
CELL_NAME = re.compile(r"([A-Za-z]{1,3})(\d+)")
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError)


def check_workbook(content: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked_bytes = sum(part.file_size for part in archive.infolist())
            if unpacked_bytes > min(
                UNPACKED_BYTES_MAX, MEGABYTE + len(content) * PACKING_RATIO_MAX
            ):
                raise too_large()
            if "xl/workbook.xml" not in archive.namelist():
                raise Refusal("This archive is not an XLSX workbook. Use an XLSX or CSV file.")
            survey = Survey()
            for part in archive.infolist():
                survey.add(part.filename, _unpack(archive, part))
    except (*ZIP_ERRORS, expat.ExpatError, LookupError, ValueError):
        raise damaged() from None


def damaged() -> Refusal:
    return Refusal("The XLSX workbook is damaged or has a password. Export it again.")


def too_large() -> Refusal:
    return Refusal("The workbook is too large once unpacked, as a zip bomb is. Export it as CSV.")


def _unpack(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise damaged()
    part.file_size += 1  # A part that understates its size gives this byte too.
    with archive.open(part) as packed:
        unpacked = packed.read(part.file_size)
    if len(unpacked) == part.file_size:
        raise damaged()
    return unpacked


class Survey:
    """What calamine would hold: a sheet's whole rectangle, and a copy of each cell's text."""

    def __init__(self) -> None:
        self.cells = self.shared_texts = self.text_length = self.longest_text = 0
        self.row = self.column = self.height = self.width = 0

    def add(self, name: str, part: bytes) -> None:
        self.row = self.column = self.height = self.width = 0
        check_rows(part.count(b"</v></c></row>") - TITLE_LINES_MAX)  # Spares most a long parse.
        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._text
        try:
            parser.Parse(part, True)
        except expat.ExpatError:
            if name.endswith((".xml", ".rels")) or self.row:  # Pictures are not XML.
                raise
        self.cells += self.height * self.width
        if self.width > COLUMNS_MAX or self.cells > CELLS_MAX:
            raise too_large()
        if self.shared_texts * self.longest_text > TEXT_LENGTH_MAX:
            raise too_large()

    def _refuse_entities(self, *_: object) -> None:
        raise Refusal("The workbook has a DOCTYPE, which can declare XML entities. It is not read.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "c":
                self._enter_cell(attributes)
            case "v" | "is":
                self.height, self.width = max(self.height, self.row), max(self.width, self.column)
            case "row":
                self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            case "si":
                self.text_length = 0
            case "sst" if int(attributes.get("uniqueCount", 0)) > CELLS_MAX:
                raise too_large()

    def _enter_cell(self, attributes: dict[str, str]) -> None:
        self.column += 1
        if "r" in attributes:
            if not (name := CELL_NAME.fullmatch(attributes["r"])):
                raise damaged()
            self.row, self.column = int(name[2]), 0
            for letter in name[1].upper():
                self.column = self.column * 26 + ord(letter) - ord("A") + 1
        self.text_length = 0
        self.shared_texts += attributes.get("t") == "s"
        if attributes.get("t") == "e":  # calamine would give it as an empty cell.
            raise on_line(self.row, Refusal("A cell holds a spreadsheet error, such as #N/A."))

    def _text(self, text: str) -> None:
        self.text_length += len(text)
        self.longest_text = max(self.longest_text, self.text_length)
