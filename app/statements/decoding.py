"""Bytes into text. Encoding guessers are wrong on short files, so the order is fixed."""

import re

from app.core.errors import Refusal
from app.core.text import BYTE_ORDER_MARKS, UNREADABLE
from app.statements.rows import on_line

UNMARKED_UTF16 = ((rb"(?:[^\0]\0){4}", "utf-16-le"), (rb"(?:\0[^\0]){4}", "utf-16-be"))
# Western words have an accent here and there. A run of them is another script, misread.
OTHER_SCRIPT = re.compile(r"[^\x00-\x7f\xa0•–—]{4}")


def decode(content: bytes) -> str:
    """The text, with every line ending in a line feed."""
    encoding = _encoding_of(content)
    if b"\0" in content and not encoding.startswith(("utf-16", "utf-32")):
        raise Refusal("The file holds binary data: it is not CSV, TSV, XLSX, MT940 or camt.053.")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise _unreadable_after(error.object[: error.start].decode(encoding, "replace")) from None
    if encoding == "cp1252" and (misread := OTHER_SCRIPT.search(text)):
        raise _unreadable_after(text[: misread.start()])
    return _with_line_feeds(text).removesuffix("\x1a")  # DOS's end-of-file mark.


def _encoding_of(content: bytes) -> str:
    for start, encoding in (*BYTE_ORDER_MARKS, *UNMARKED_UTF16):
        if re.match(start, content):
            return encoding
    # Windows-1252 is hardly ever valid UTF-8 by chance, so a file that mostly is has been damaged.
    text = content.decode(errors="replace")
    invalid = text.count(UNREADABLE) - content.count(UNREADABLE.encode())
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return "cp1252" if 2 * invalid > beyond_ascii else "utf-8"


def _unreadable_after(text: str) -> Refusal:
    cause = Refusal("A character is damaged or in another encoding. Save the file as UTF-8.")
    return on_line(_with_line_feeds(text).count("\n") + 1, cause)


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
