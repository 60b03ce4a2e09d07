"""Bytes into text. Encoding guessers are wrong on short files, so the order is fixed: a
byte-order mark, UTF-8, what the file declares, Windows-1252."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from app.bank_statements.cells import quoted, tidy
from app.bank_statements.rows import Doubt, on_line
from app.bank_statements.size_limits import LINES_MAX, ROW_LENGTH_MAX, too_long
from app.core.errors import UserError
from app.core.text import BYTE_ORDER_MARKS, UNREADABLE

CHUNK_LENGTH = 64 * 1024
UNMARKED_UTF16 = ((rb"(?:[^\0]\0){4}", "utf-16-le"), (rb"(?:\0[^\0]){4}", "utf-16-be"))
DECLARED = re.compile(
    rb"(?i)(?:<\?xml[^>]{0,99}encoding|<meta[^>]{0,99}charset|\nCHARSET)[=: \"']+([-\w]+)"
)
CODE_PAGES = re.compile(r"cp(?!1252)\d{3,4}|iso8859-(?!1$)\d+|koi8-.|gb.*|big5|euc_..|shift_jis")
ACCENTED = "[À-ÖØ-öø-ÿŠšŽžŒœŸ]"
# What other code pages look like when they are read as Windows-1252.
MISREAD = re.compile(
    rf"[^\x00-\x7f\xa0•–—]{{4}}|{ACCENTED}{{3}}"  # Western words have an accent here and there.
    r"|(?<=[\x00-@\[-`{-\x7f])[¡-ÿ]{2,3}(?<![ªº°»])(?=[\x00-@\[-`{-\x7f])"  # Among plain letters.
    r"|[‚ƒ„†‡ˆ‰‹›˜¤¦¨¬¯¸ðþýÐÞÝ]|ø[áíé]|[áí]ø|[A-Za-z]“[A-Za-z]"  # Hardly ever meant.
    r"|(?<=[a-z])[À-ÖØ-ÞŽŒŸ](?=[^A-Z])"  # A capital inside a word.
    r"|(?<=[A-Za-z]{2})[¡¢£¥±³µ¶¹¼¾¿](?=[^\d ]| \D)|[¢£¥³¹¼¾][a-z]{2}"  # Or a sign.
)
# These are French, Italian or Nordic letters, but Czech or Polish ones have the same bytes.
# So has the Hungarian ő, whereas a Portuguese õ comes before an e.
DOUBTFUL = re.compile("[æøåèìòùïûœÆØÅÈÌÒÙÏÛŒ]|[õÕ][^eE]")
# UTF-8 that was opened as Windows-1252 and saved again, as in JoÃ£o.
TWICE_ENCODED = re.compile("[ÃØÙÐ][¡-©«-¹»-¿‡‰]|à[¤-§]")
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
                "The file holds binary data: it is not CSV, TSV, XLSX, OFX, MT940 or camt."
            )
        self.start = next(self.chunks(), "")
        self.doubt: Doubt | None = None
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
        count, before = 0, ""
        for chunk in chain(self.chunks(), "\n"):
            at, seen = chunk.find(DAMAGED), before + chunk
            if self._encoding == "cp1252" and not seen.isascii():
                if misread := MISREAD.search(seen):
                    at = max(misread.start() - len(before), 0)
                elif not self.doubt and (found := DOUBTFUL.search(chunk)):
                    self.doubt = _doubt(count + 1, chunk, found.start())
            elif not self.doubt and (found := TWICE_ENCODED.search(chunk)):
                cause_of_doubt = "A word seems garbled by an earlier save. Use the original file."
                self.doubt = Doubt(count + 1 + chunk.count("\n", 0, found.start()), cause_of_doubt)
            if at >= 0:
                cause = UserError(
                    "A character is damaged or in another encoding. Save the file as UTF-8."
                )
                raise on_line(count + 1 + chunk.count("\n", 0, at), cause)
            count, before = count + chunk.count("\n"), seen[-8:]
        return count


def _doubt(first_line: int, chunk: str, at: int) -> Doubt:
    word = (
        re.split(r"\W", chunk[max(at - 20, 0) : at])[-1] + re.split(r"\W", chunk[at : at + 20])[0]
    )
    return Doubt(
        first_line + chunk.count("\n", 0, at),
        f"The file does not say how it is encoded. If {quoted(tidy(word))} is garbled, save the "
        "file as UTF-8.",
    )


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
    if invalid and (declared := _declared_code_page(content[:CHUNK_LENGTH])):
        return declared
    return "cp1252" if 2 * invalid > beyond_ascii else "utf-8"


def _declared_code_page(start: bytes) -> str | None:
    """Only one that is not a program's default, since those are declared whatever follows."""
    if found := DECLARED.search(start):
        with suppress(LookupError):
            name = codecs.lookup(found[1].decode()).name
            return name if CODE_PAGES.fullmatch(name) else None
    return None
