"""A table as text, whichever kind of file it came from."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from app.core.text import without_accents

CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff\u202a-\u202e\u2066-\u2069]")
# How a spreadsheet shortens a long number, as a rule losing digits.
EXPONENT_FORM = re.compile(r"-?\d\.(\d{1,20})E([-+]\d\d)", re.IGNORECASE)
QUOTED_LENGTH_MAX = 40
PLACEHOLDERS = frozenset(
    {"", "NA", "NAN", "NIL", "NONE", "NULL", "SN", "UNKNOWN", "NOTAVAILABLE", "NOTAPPLICABLE"}
    | {"NONREF", "NOREF", "NOREFERENCE", "NOTPROVIDED", "SEMDOCUMENTO", "SEMREFERENCIA"}
    # How the money came, which is the same for many transfers.
    | {"PIX", "TED", "RAAST", "IBFT", "NIP", "EFT", "TRANSFER", "TRF", "DEPOSIT", "CASH", "ONLINE"}
    | {"BKASH", "NAGAD", "ROCKET", "JAZZCASH", "EASYPAISA"}
)


class FileLine(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Number(str):
    """A number that its file stores as one, so its point is always a decimal mark."""


def tidy(text: str) -> str:
    """One line, without the controls that a payer could aim at a terminal, or use to turn the
    words after theirs around."""
    return " ".join((text if text.isprintable() else CONTROLS.sub(" ", text)).split())


def unaccented(text: str) -> str:
    """In lower case."""
    return without_accents(text).casefold()


def is_placeholder(reference: str) -> bool:
    """Some banks write `0`, `-` or `N/A` where a transfer has no reference."""
    plain = reference if reference.isalnum() else "".join(filter(str.isalnum, reference))
    return plain.upper().strip("0") in PLACEHOLDERS


def first_reference(written: Iterable[str]) -> str | None:
    return next((str(each) for each in written if each and not is_placeholder(each)), None)


def quoted(text: str) -> str:
    return f'"{text[:QUOTED_LENGTH_MAX]}{"…" * (len(text) > QUOTED_LENGTH_MAX)}"'
