"""The one parser for amounts that people type. It reads what is plain and asks about the rest."""

import re

from app.core.currencies import Notation, notation_of
from app.core.errors import UserError
from app.core.money import AMOUNT_MINOR_MAX
from app.core.text import plain_digits

TYPED_LENGTH_MAX = 60

# Arabic-script and full-width marks, and the apostrophes that some keyboards group with.
MARKS = str.maketrans({"٫": ".", "．": ".", "٬": ",", "،": ",", "，": ",", "'": " ", "’": " "})
NUMBER = re.compile(r"[0-9., ]*[0-9][0-9., ]*")
THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(_[0-9]{3})+")
LAKHS = re.compile(r"[1-9][0-9]?(_[0-9]{2})+_[0-9]{3}")


def parse_amount(typed: str, code: str, *, zero_allowed: bool = False) -> int:
    """The amount in minor units, or a UserError that names what is wrong with it."""
    if len(typed) > TYPED_LENGTH_MAX:
        raise UserError("That is too long for an amount.")
    currency = notation_of(code)
    whole, fraction = _split_at_decimal_mark(_bare_number(typed, currency), currency)
    _check_decimals(fraction, currency)
    amount_minor = to_minor(_ungrouped(whole), fraction, currency)
    if amount_minor == 0 and not zero_allowed:
        raise UserError("The amount must be more than zero.")
    if amount_minor > AMOUNT_MINOR_MAX:
        raise UserError("That amount is too large.")
    return amount_minor


def to_minor(whole: int, fraction: str, currency: Notation) -> int:
    """`fraction` is the digits after the decimal mark. Those past the minor unit are dropped."""
    decimals = fraction[: currency.exponent].ljust(currency.exponent, "0")
    return whole * currency.minor_per_major + int(decimals or 0)


def _bare_number(typed: str, currency: Notation) -> str:
    text = " ".join(plain_digits(typed).translate(MARKS).lower().split())
    if not text:
        raise UserError("Enter an amount.")
    spellings = sorted((currency.code.lower(), *currency.spellings), key=len, reverse=True)
    # A dot after letters ends an abbreviation (Rs.500); after a sign it is a decimal mark (₦.50).
    sign = "|".join(re.escape(word) + (r"\.?" if word[-1:].isalpha() else "") for word in spellings)
    text = re.sub(rf"^(?:{sign}) ?| ?(?:/[-=] ?)?(?:{sign})?(?: ?/[-=])?$", "", text)
    if re.match(r"[-−–(]", text):
        raise UserError("The amount cannot be negative.")
    if not NUMBER.fullmatch(text):
        raise UserError(
            "Write the amount in %(currency)s as a number, like 500, with no other sign or letter.",
            currency=currency.code,
        )
    return text


def _split_at_decimal_mark(number: str, currency: Notation) -> tuple[str, str]:
    marks = re.findall("[.,]", number)
    if not marks or marks.count(marks[-1]) > 1:
        return number, ""
    whole, mark, fraction = number.rpartition(marks[-1])
    if " " in fraction or whole.endswith(" "):
        raise UserError("Remove the space beside the decimal mark or after it.")
    if len(marks) > 1 or len(fraction) != 3 or " " in whole:
        return whole, fraction
    # One mark before three digits may group thousands or start decimals.
    if currency.decimals_look_grouped:
        if mark == currency.decimal_mark or not THOUSANDS.fullmatch(f"{whole}_{fraction}"):
            return whole, fraction
    elif mark == currency.grouping_mark:
        return number, ""
    raise _which_was_meant(whole, mark, fraction, currency)


def _which_was_meant(whole: str, mark: str, fraction: str, currency: Notation) -> UserError:
    grouped = int(whole + fraction)
    if not currency.exponent:
        return UserError("Did you mean %(grouped)s? Write it with no mark.", grouped=grouped)
    if currency.decimals_look_grouped:
        return UserError(
            "Did you mean %(grouped)s or %(decimal)s? Write it in one of these two ways.",
            grouped=grouped,
            decimal=whole + currency.decimal_mark + fraction,
        )
    return UserError(
        "Did you mean %(grouped)s or %(decimal)s? Write it with no mark, or with two decimals.",
        grouped=grouped,
        decimal=whole + mark + fraction[:2],
    )


def _check_decimals(fraction: str, currency: Notation) -> None:
    if currency.exponent == 0 and fraction not in ("", "0", "00"):  # 500.00 is a common habit.
        raise UserError(
            "%(currency)s has no decimals. Write a whole amount.", currency=currency.code
        )
    if currency.exponent == 2 and len(fraction) > 2:
        raise UserError("Use at most two digits after the decimal mark.")
    if currency.exponent == 3 and len(fraction) > 3:
        raise UserError("Use at most three digits after the decimal mark.")


def _ungrouped(whole: str) -> int:
    marks = set(re.findall("[., ]", whole))
    grouped = re.sub("[., ]", "_", whole)
    if marks and (len(marks) > 1 or not (THOUSANDS.fullmatch(grouped) or LAKHS.fullmatch(grouped))):
        raise UserError(
            "The digits are grouped in an unusual way. Write the amount without grouping."
        )
    return int(grouped or 0)
