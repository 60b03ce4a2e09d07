"""The ZIP archive that a workbook is, unpacked a piece at a time."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import TypeVar
from xml.parsers.expat import ExpatError

from app.bank_statements.size_limits import MEGABYTE, UNPACKED_BYTES_MAX
from app.bank_statements.xml_reader import XmlReader
from app.core.errors import UserError

PACKING_RATIO_MAX = 100  # Statements pack to about a tenth.
PARTS_MAX = 10_000
CHUNK_BYTES = 64 * 1024
DIRECTORY_ENTRY = b"PK\x01\x02"
ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(ExpatError, ArithmeticError, LookupError, ValueError),
)

T = TypeVar("T")


class Archive:
    def __init__(self, content: bytes) -> None:
        if content.count(DIRECTORY_ENTRY) > PARTS_MAX:  # Opening it lists them all.
            raise UserError("This archive holds too many files to be a workbook. Use XLSX or CSV.")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except ERRORS:
            raise damaged() from None
        parts = self._zip.infolist()
        # No part gives more than the size that it states.
        room_bytes = min(UNPACKED_BYTES_MAX, MEGABYTE + len(content) * PACKING_RATIO_MAX)
        if sum(part.file_size for part in parts) > room_bytes:
            raise too_large()
        self._unread = {part.filename.replace("\\", "/").lower(): part for part in parts}

    def has(self, name: str) -> bool:
        return name.lower() in self._unread

    def read(self, name: str, reader: XmlReader[T]) -> Iterator[T]:
        """Each part can be read once, so that none counts for more than its size."""
        try:
            part = self._unread.pop(name.lower())
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise damaged()
            with self._zip.open(part) as file:
                yield from reader.read(iter(lambda: file.read(CHUNK_BYTES), b""))
        except ERRORS:
            raise damaged() from None


def damaged() -> UserError:
    return UserError("The XLSX workbook is damaged or has a password. Export it again.")


def too_large() -> UserError:
    return UserError("The workbook is too large once unpacked, as a zip bomb is. Export it as CSV.")
