"""Finding a transaction id in what somebody typed, or pasted from a receipt.

Where in doubt it keeps too much, since an id can still be found among other numbers.
"""

import re
from itertools import accumulate, groupby

from app.core.errors import UserError
from app.core.text import (
    NAME_LENGTH_MAX,
    NOTE_LENGTH_MAX,
    parse_line,
    plain_digits,
    without_accents,
)
from app.payments.admin.transaction_ids import LABELS, plain_reference, without_label

SHORT_WORDS = {*LABELS, "NO", "NR", "TRX", "TXN", "E2E", "IS", "TO", "BY", "MY", "OK", "DE", "DA"}
# Not "Ref" or "ID", which a receipt also prints before the payer's own note or number.
SURE_LABEL = re.compile(
    r"\b(?:(?:trx|txn?|transaction|session|e2e) ?(?:id|no|number)|tid|id da transacao)\b",
    re.IGNORECASE,
)
DATE_TIME_OR_AMOUNT = re.compile(
    r"""(?<![\w/.-])(?:(?:at|on|em|as)\s)?(?:
        \d\d?[/.-]\d\d?[/.-](?:20)?\d\d | 20\d\d-\d\d-\d\d
      | \d\d?[\s-](?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*(?:-\d\d|[\s,-]+20\d\d)?
      | \d\d?:\d\d(?::\d\d)?(?:\s?[ap]m)?
      | (?:tk|bdt|rs|pkr|ngn|r\$|[৳₦])\.?\s?\d{1,5}(?:[.,]\d{2,3})*
      | \d{1,5}(?:[.,]\d{2,3})*\s?(?:tk|taka|bdt|rs|pkr|ngn|reais)
    )(?![\w/-])""",
    re.IGNORECASE | re.VERBOSE,
)
WALLET_NUMBER = re.compile(r"(?<!\w)(?:(?:\+?88)?01[3-9]\d{8}|(?:\+92|0)3\d{9})\b")
LETTERS_ONLY = re.compile(r"\W*([A-Z]{8,})\b")
ID_LENGTH_MIN = 6


def parse_claimed_id(typed: str) -> str:
    """Of a wallet's whole message, which also tells the payer's balance, only the id is kept."""
    if len(typed) > NOTE_LENGTH_MAX:
        raise _not_alone()
    line = parse_line(typed, NOTE_LENGTH_MAX)
    if len(line) > NAME_LENGTH_MAX:
        line = _clear_id(_in_latin(line)) or line
    if len(line) > NAME_LENGTH_MAX:
        raise _not_alone()
    return line


def _not_alone() -> UserError:
    return UserError(
        "Give the transaction id alone, in at most %(limit)s characters.", limit=NAME_LENGTH_MAX
    )


def parse_bank_reference(typed: str) -> str:
    """All of it, as a bank's may have several words, unless it is a line of a receipt.

    A payer can offer it, so a letter that only looks like a Latin one is refused.
    """
    line = _in_latin(parse_claimed_id(typed))
    plain = plain_reference(line)
    is_receipt = SURE_LABEL.search(line) or DATE_TIME_OR_AMOUNT.search(line)
    if is_receipt and (clear := _clear_id(line)) and clear != without_label(plain):
        plain = clear
    if not plain:
        raise UserError("A bank's reference has letters or digits.")
    if not plain.isascii():
        raise UserError("A transaction id has only the letters A to Z, and digits.")
    return plain


def id_within(pasted: str) -> str:
    """If it is not clear which part is the id, all that may be."""
    text = _in_latin(pasted)
    return _clear_id(text) or "".join(_numbers(text)) or _lone_word(text)


def ids_within(pasted: str) -> set[str]:
    """Each part of `id_within` that may be an id by itself."""
    pieces, kept = re.findall(r"[^\W_]+", _in_latin(pasted).upper()), id_within(pasted)
    runs = {run for first in range(len(pieces)) for run in accumulate(pieces[first:])}
    return {run for run in runs if len(run) >= ID_LENGTH_MIN and _has_digit(run) and run in kept}


def _clear_id(text: str) -> str | None:
    """What follows the one label, or else the only number."""
    _before, *labelled = SURE_LABEL.split(text)
    if len(labelled) != 1:
        return numbers[0] if len(numbers := _numbers(text)) == 1 else None
    letters = LETTERS_ONLY.match(labelled[0])  # An id with no digit, or a word in capitals.
    return "".join([letters[1] if letters else "", *_numbers(labelled[0])[:1]]) or None


def _numbers(text: str) -> list[str]:
    """Those that are long enough for an id. A wallet's counts only if there is no other."""
    text = DATE_TIME_OR_AMOUNT.sub(",", text)
    return _joined(WALLET_NUMBER.sub(",", text)) or _joined(text)


def _joined(text: str) -> list[str]:
    """Words with digits, each joined to its neighbours, since an id may be written in groups."""
    runs = (
        plain_reference("".join(words))
        for phrase in re.split(r"[,;|()]", text)
        for is_group, words in groupby(re.findall(r"[^\s:]+", phrase), _is_group)
        if is_group
    )
    return [run for run in runs if len(run) >= ID_LENGTH_MIN and _has_digit(run)]


def _is_group(word: str) -> bool:
    plain = plain_reference(word)
    is_short = plain.isascii() and len(plain) <= (4 if word.isupper() else 2)  # FT 2612 0001.
    return plain not in SHORT_WORDS and (_has_digit(plain) or is_short)


def _lone_word(text: str) -> str:
    """An id with few digits or none is printed in capitals, unlike "I have paid"."""
    words = map(plain_reference, re.split(r"[\s:]+", DATE_TIME_OR_AMOUNT.sub("", text)))
    word = "".join(filter(str.isascii, words))  # Without a label in another script.
    return word if word in text and not word.isdigit() else ""


def _in_latin(text: str) -> str:
    return without_accents(plain_digits(text))


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))
