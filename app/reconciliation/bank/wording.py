"""Finding references and ids in a bank's line. Banks split them, and join them to other words."""

import re
from functools import cached_property
from itertools import accumulate
from string import ascii_uppercase

from app.core.ids import REFERENCE_LENGTH, references_in
from app.core.text import plain_digits
from app.payments.admin.pasted_ids import id_within
from app.payments.admin.transaction_ids import plain_reference
from app.reconciliation.bank.duplicates import mentions, real_reference, words
from app.reconciliation.bank.models import BankLine

SEARCHED_LENGTH_MAX = 500  # Of a description, and of a reference.
ID_LENGTHS = range(6, 41)
ID_PIECES_MAX = 10
COUNTING = "01234567890 9876543210"
SUBFIELD = re.compile(r"\?[0-36]\d")  # In MT940, as in `?20first part?21second part`.


class Wording:
    """One line's description and reference."""

    def __init__(self, line: BankLine) -> None:
        self.line = line
        self._pieces = _pieces(line.description)
        self._reference = (real_reference(line.reference) or "")[:SEARCHED_LENGTH_MAX]
        # A quick look here spares most lines the making of the sets below.
        self._all = f"{''.join(self._pieces)} {self._reference}"

    @cached_property
    def our_references(self) -> set[str]:
        """All that may be one. Ours are too long and random to appear by chance, so one counts
        wherever it stands, even if it runs from a word of the description into the reference."""
        text = "".join(self._pieces)
        found = references_in(text) | references_in(self._reference)
        if self._reference:
            head, tail = self._reference[:REFERENCE_LENGTH], self._reference[-REFERENCE_LENGTH:]
            for gap in accumulate(map(len, self._pieces), initial=0):
                found |= references_in(text[:gap][-REFERENCE_LENGTH:] + head)
                found |= references_in(tail + text[gap : gap + REFERENCE_LENGTH])
        return found

    @cached_property
    def ids(self) -> set[str]:
        """All that may be the bank's id of the transfer. These are short, so one has to be whole
        words, though it may follow a label as in `TID884213`."""
        joined = {self._reference}
        for first in range(len(self._pieces)):
            joined.update(accumulate(self._pieces[first : first + ID_PIECES_MAX]))
        joined |= {each.lstrip(ascii_uppercase) for each in joined}
        found = mentions(self.line) | {each for each in joined if len(each) in ID_LENGTHS}
        return set(filter(real_reference, found))

    def has_our_reference(self, reference: str) -> bool:
        half = REFERENCE_LENGTH // 2  # Wherever it was cut, one half is whole.
        is_likely = reference[:half] in self._all or reference[half:] in self._all
        return is_likely and reference in self.our_references

    def has_name(self, name: str | None) -> bool:
        return bool(wanted := words(name or "")) and wanted <= self._words

    def has_bank_reference(self, recorded: str | None) -> bool:
        """As an admin recorded it, so it may be short."""
        plain = real_reference(plain_reference(recorded or ""))
        return bool(plain and (plain.casefold() in self._words or plain in self.ids))

    def has_claimed_id(self, claimed: str | None) -> bool:
        """A payer can type anything, so what could be guessed does not count."""
        pieces = _pieces(claimed or "")
        without_label = pieces[1:] if pieces and pieces[0].isalpha() else pieces
        spellings = {"".join(pieces), "".join(without_label)}
        if any(len(piece) >= 4 and piece in self._all for piece in pieces):
            spellings.add(id_within(claimed or ""))  # It may be a line of their receipt.
        likely = (each for each in spellings if each and each in self._all)
        return any(each in self.ids and not self._is_guessable(each) for each in likely)

    def _is_guessable(self, plain: str) -> bool:
        day, amount_minor = self.line.day, abs(self.line.amount_minor)
        dates = (f"{day:{form}}" for form in ("%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y"))
        return (
            len(plain) not in ID_LENGTHS
            or plain.isalpha()
            or len(set(plain)) < 3
            or plain in COUNTING
            or plain in dates
            or plain.rstrip("0") == str(amount_minor).rstrip("0")
        )

    @cached_property
    def _words(self) -> set[str]:
        return words(f"{self.line.description[:SEARCHED_LENGTH_MAX]} {self._reference}")


def _pieces(text: str) -> list[str]:
    """Its words, in the spelling of `plain_reference`."""
    text = plain_digits(text[:SEARCHED_LENGTH_MAX]).upper()
    without_codes, codes = SUBFIELD.subn(" ", text)
    return re.findall(r"[^\W_]+", without_codes if codes > 1 else text)
