"""Bytes into text. Encoding guessers are wrong on short files, so the order is fixed."""

import codecs
import io
import re
from collections.abc import Iterator

from app.bank_statements.rows import on_line
from app.bank_statements.size_limits import LINES_MAX, ROW_LENGTH_MAX, too_long
from app.core.errors import UserError
from app.core.text import BYTE_ORDER_MARKS, UNREADABLE

CHUNK_LENGTH = 64 * 1024
UNMARKED_UTF16 = ((rb"(?:[^\0]\0){4}", "utf-16-le"), (rb"(?:\0[^\0]){4}", "utf-16-be"))
# Western words have an accent here and there. A run of them is another script, misread.
OTHER_SCRIPT = re.compile(r"[^\x00-\x7f\xa0•–—]{4}")
DAMAGED = "\udfff"  # Stands for bytes that cannot be decoded. No valid text has it.
DOS_END = "\x1a"

codecs.register_error("statement", lambda error: (DAMAGED, error.end))


class Text:
    """A file's text, with every line ending in a line feed. It is never held whole, as one emoji
    would make it four times the file's size."""

    def __init__(self, content: bytes) -> None:
        self._content, self._encoding = content, _encoding_of(content)
        if b"\0" in content and not self._encoding.startswith(("utf-16", "utf-32")):
            raise UserError(
                "The file holds binary data: it is not CSV, TSV, XLSX, MT940 or camt.053."
            )
        self.start = next(self.chunks(), "")
        self.line_count = self._checked_line_count()

    def chunks(self) -> Iterator[str]:
        file = io.TextIOWrapper(io.BytesIO(self._content), self._encoding, "statement")
        chunk = file.read(CHUNK_LENGTH)
        while chunk:
            following = file.read(CHUNK_LENGTH)
            yield chunk if following else chunk.removesuffix(DOS_END)
            chunk = following

    def lines(self) -> Iterator[str]:
        """Without their line feeds."""
        if self.line_count > LINES_MAX:
            raise UserError(
                "The file has more than %(limit)s lines, counting blank ones. Remove those, or "
                "export a shorter period.",
                limit=f"{LINES_MAX:,}",
            )
        number, last = 1, ""
        for chunk in self.chunks():
            *whole, last = lines = (last + chunk).split("\n")
            if len(longest := max(lines, key=len)) > ROW_LENGTH_MAX:
                raise on_line(number + lines.index(longest), too_long())
            yield from whole
            number += len(whole)
        yield last

    def _checked_line_count(self) -> int:
        count, before = 1, ""
        for chunk in self.chunks():
            misread = self._encoding == "cp1252" and OTHER_SCRIPT.search(before + chunk)
            at = max(misread.start() - len(before), 0) if misread else chunk.find(DAMAGED)
            if at >= 0:
                cause = UserError(
                    "A character is damaged or in another encoding. Save the file as UTF-8."
                )
                raise on_line(count + chunk.count("\n", 0, at), cause)
            count, before = count + chunk.count("\n"), chunk[-3:]
        return count


def _encoding_of(content: bytes) -> str:
    for start, encoding in (*BYTE_ORDER_MARKS, *UNMARKED_UTF16):
        if re.match(start, content):
            return encoding
    # Windows-1252 is hardly ever valid UTF-8 by chance, so a file that mostly is has been damaged.
    invalid, beyond_ascii = -content.count(UNREADABLE.encode()), 0
    file = io.TextIOWrapper(io.BytesIO(content), "utf-8", "replace")
    while chunk := file.read(CHUNK_LENGTH):
        invalid += chunk.count(UNREADABLE)
        beyond_ascii += len(chunk) - len(chunk.encode("ascii", "ignore"))
    return "cp1252" if 2 * invalid > beyond_ascii else "utf-8"
