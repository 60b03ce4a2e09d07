"""The backup's format, which is the same on both engines. Every later release must read it.

A gzip of JSON lines: the `Header`; for each table `{"table": …, "columns": […]}` and then its rows
as arrays; last `{"end": {table: number of rows}}`. gzip's checksum covers all of it.
"""

import gzip
import json
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from app.core.errors import UserError

FORMAT = "tipjar-backup"
VERSION = 1
HEADER_BYTES_MAX = 4096
LINE_BYTES_MAX = 256 * 1024 * 1024  # Far above the largest row, an uploaded statement.
NEWER = "This backup was made by a newer Tipjar. Upgrade this installation first."
END_OF_FILE = object()

Counts = dict[str, int]


class Header(BaseModel):
    format: str = FORMAT
    version: int = VERSION
    revision: str
    mode: Literal["sandbox", "live"]
    created_at: AwareDatetime
    key_check: str  # Encrypted, so that a restore can tell whether it has the site's SECRET_KEY.


@dataclass(frozen=True)
class Section:
    table: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]


class Damaged(UserError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            "The backup is damaged or incomplete: %(cause)s. Nothing was restored.", cause=cause
        )


def write(path: Path, header: Header, sections: Iterable[Section]) -> Counts:
    counts: Counts = {}
    with _new_file(path) as file, gzip.open(file, "wt", 6, "ascii", newline="\n") as text:
        text.write(_line(header.model_dump(mode="json")))
        for section in sections:
            text.write(_line({"table": section.table, "columns": section.columns}))
            counts[section.table] = 0
            for row in section.rows:
                text.write(_line(row))
                counts[section.table] += 1
        text.write(_line({"end": counts}))
    return counts


def _line(value: object) -> str:
    return json.dumps(value, separators=(",", ":")) + "\n"


@contextmanager
def _new_file(path: Path) -> Iterator[IO[bytes]]:
    """It gets its name only once it is whole and on disk, and only its owner can read it."""
    try:
        if os.path.lexists(path):
            raise FileExistsError
        descriptor, name = tempfile.mkstemp(".partial", ".tipjar-", path.parent)
        try:
            with os.fdopen(descriptor, "wb") as draft:
                yield draft
                draft.flush()
                os.fsync(descriptor)
            path.touch(0o600, exist_ok=False)  # Of two backups with one name, the first wins.
            Path(name).replace(path)
        finally:
            Path(name).unlink(missing_ok=True)
    except FileExistsError:
        raise UserError("%(path)s already exists. Choose a new name.", path=path) from None
    except OSError as error:
        raise UserError(
            "%(path)s cannot be written (%(cause)s).", path=path, cause=error.strerror
        ) from None


@contextmanager
def read(path: Path) -> Iterator["Reader"]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise UserError(
            "%(path)s cannot be read (%(cause)s).", path=path, cause=error.strerror
        ) from None
    with file, gzip.GzipFile(fileobj=file) as content:
        yield Reader(content)


class Reader:
    """The file is known to be whole only once `sections` has ended."""

    def __init__(self, content: gzip.GzipFile) -> None:
        self._content = content
        self._ahead: Any = None
        self.counts: Counts = {}
        self.header = self._read_header()

    def sections(self) -> Iterator[Section]:
        """Each one's rows must be used up before the next is taken."""
        self._ahead = self._next()
        while True:
            match self._ahead:
                case {"table": str(table), "columns": list(columns)} if table not in self.counts:
                    self.counts[table] = 0
                    yield Section(table, [str(name) for name in columns], self._rows(table))
                case {"end": counts} if counts == self.counts and self._next() is END_OF_FILE:
                    return
                case _:
                    raise Damaged("it does not end with the count of the rows that it holds")

    def _rows(self, table: str) -> Iterator[list[Any]]:
        while isinstance(line := self._next(), list):
            self.counts[table] += 1
            yield line
        self._ahead = line

    def _next(self) -> Any:
        try:
            line = self._content.readline(LINE_BYTES_MAX)
            return json.loads(line) if line else END_OF_FILE
        except EOFError:
            raise Damaged("it is cut short") from None
        except (OSError, zlib.error, ValueError, RecursionError):
            raise Damaged("part of it cannot be read") from None

    def _read_header(self) -> Header:
        first = None
        try:
            with suppress(gzip.BadGzipFile, ValueError, RecursionError):
                first = json.loads(self._content.readline(HEADER_BYTES_MAX))
        except (EOFError, OSError, zlib.error):
            raise Damaged("its beginning cannot be read") from None
        if not isinstance(first, dict) or first.get("format") != FORMAT:
            raise UserError(
                "This is not a Tipjar backup. Give the file as `tipjar backup` wrote it, "
                "without unpacking it."
            )
        if first.get("version") != VERSION:
            raise UserError(NEWER)
        try:
            return Header.model_validate(first)
        except ValidationError:
            raise Damaged("its first line lacks something") from None
