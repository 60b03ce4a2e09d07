"""Finding a transaction id in what somebody typed, or pasted from a receipt."""

import re
from itertools import accumulate, takewhile

from app.core.errors import UserError
from app.core.text import (
    NAME_LENGTH_MAX,
    NOTE_LENGTH_MAX,
    parse_line,
    plain_digits,
    without_accents,
)
from app.payments.admin.transaction_ids import LABELS, plain_reference, without_label

LABEL_WORDS = {*LABELS, "NO", "NR", "TRX", "TXN", "IS"}
# Not "Ref" or "ID", which a receipt also prints before the payer's own note or number.
SURE_LABEL = re.compile(
    r"\b(?:(?:trx|txn?|transaction|session|e2e) ?(?:id|no|number)|tid|id da transacao)\b",
    re.IGNORECASE,
)
DATE_TIME_OR_AMOUNT = re.compile(
    r"""(?<![\w/.-])(?:(?:at|on|em|as)\s)?(?:
        \d\d?[/.-]\d\d?[/.-](?:20)?\d\d | 20\d\d-\d\d-\d\d
      | \d\d?:\d\d(?::\d\d)?(?:\s?[ap]m)?
      | (?:tk|bdt|rs|pkr|ngn|r\$|[৳₦])\.?\s?\d{1,5}(?:[.,]\d{2,3})*
      | \d{1,5}(?:[.,]\d{2,3})*\s?(?:tk|taka|bdt|rs|pkr|ngn|reais)
    )(?![\w/-])""",
    re.IGNORECASE | re.VERBOSE,
)
WALLET_NUMBER = re.compile(r"\b(?:(?:88)?01[3-9]\d{8}|(?:92|0)3\d{9})\b")
WHOLE_LENGTH = 8  # A shorter word may be one group of an id.
WHOLE_ID = re.compile(rf"(?=.*\d)(?=.*[A-Z]).{{{WHOLE_LENGTH},}}")


def parse_claimed_id(typed: str) -> str:
    """Of a wallet's whole message, which also tells the payer's balance, only the id is kept."""
    line = parse_line(typed, NOTE_LENGTH_MAX)
    return parse_line(line if len(line) <= NAME_LENGTH_MAX else _marked_id(line) or line)


def parse_bank_reference(typed: str) -> str:
    """All of it, as a bank's may have several words, unless it is a line of a receipt.

    A payer can offer it, so a letter that only looks like a Latin one is refused.
    """
    line = _in_latin(parse_claimed_id(typed))
    plain = plain_reference(line)
    is_receipt = SURE_LABEL.search(line) or DATE_TIME_OR_AMOUNT.search(line)
    if is_receipt and (marked := _marked_id(line)) and marked != without_label(plain):
        plain = marked
    if not plain:
        raise UserError("A bank's reference has letters or digits.")
    if not plain.isascii():
        raise UserError("A transaction id has only the letters A to Z, and digits.")
    return plain


def id_within(pasted: str) -> str:
    """The likeliest. A payer may paste a line of their receipt, or type an id in groups."""
    words = _words(pasted)
    others = [word for word in words if not WALLET_NUMBER.fullmatch(word)]
    return _marked_id(pasted) or _first_id(others if any(map(_has_digit, others)) else words)


def ids_within(pasted: str) -> set[str]:
    """All that may be one, wherever it begins and ends."""
    pieces = re.findall(r"[^\W_]+", _without_asides(pasted).upper())
    runs = {run for first in range(len(pieces)) for run in accumulate(pieces[first:])}
    likely = (run for run in runs if len(run) >= 6 and _has_digit(run))
    return {run for run in likely if not WALLET_NUMBER.fullmatch(run)}


def _marked_id(pasted: str) -> str | None:
    """The one that a label points at, or else the only word that looks like one."""
    text = _in_latin(pasted)
    if label := SURE_LABEL.search(text):
        words = _words(after := text[label.end() :])
        if words and len(words[0]) >= WHOLE_LENGTH and words[0] in after:  # Even with no digit.
            return words[0]
        if any(map(_has_digit, words)):
            return _first_id(words)
    whole = list(filter(WHOLE_ID.fullmatch, _words(text)))
    return whole[0] if len(whole) == 1 else None


def _first_id(words: list[str]) -> str:
    if not (starts := [n for n, word in enumerate(words) if _has_digit(word)]):
        return "".join(words)
    first = next((n for n in starts if len(words[n]) >= WHOLE_LENGTH), starts[0])
    before = words[first - 1] if first else ""
    is_prefix = before.isalpha() and len(before) <= 3 and before not in LABEL_WORDS
    prefix = before if is_prefix else ""  # As in FT 2612 0001.
    if len(words[first]) >= WHOLE_LENGTH:
        return prefix + words[first]
    return prefix + "".join(takewhile(lambda w: _has_digit(w) or len(w) <= 4, words[first:]))


def _words(pasted: str) -> list[str]:
    """Each in its one spelling, without labels in other scripts."""
    text = WALLET_NUMBER.sub(r" \g<0> ", _without_asides(pasted))
    words = map(plain_reference, re.split(r"[\s:,;|()]+", text))
    return [word for word in words if word and (word.isascii() or _has_digit(word))]


def _without_asides(pasted: str) -> str:
    return DATE_TIME_OR_AMOUNT.sub(" ", _in_latin(pasted))


def _in_latin(text: str) -> str:
    return without_accents(plain_digits(text))


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))
