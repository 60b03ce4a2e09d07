"""Text as people type and save it."""

import codecs
import re
import unicodedata

from app.core.errors import UserError

EMAIL_LENGTH_MAX = 254
NAME_LENGTH_MAX = 80
NOTE_LENGTH_MAX = 500

ERASED = "[erased]"  # In place of what a person had removed.
UNREADABLE = "\ufffd"
# They could turn the words after a name around. The harmless direction marks are kept.
DIRECTION_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")
# Drawn as nothing, though Unicode files them under letters, symbols or unassigned.
FILLERS = re.compile(
    "[\u115f\u1160\u2065\u2800\u303f\u3164\uffa0\ufff0-\ufff8\ufffc"
    "\U00013441\U00013442\U0001d159\U000e0000-\U000e0fff]"
)

# UTF-32's marks begin with UTF-16's, so they are tried first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode_file(content: bytes) -> str:
    """Goes by the byte-order mark, or else UTF-8. What cannot be read becomes UNREADABLE."""
    marked = (encoding for mark, encoding in BYTE_ORDER_MARKS if content.startswith(mark))
    return content.decode(next(marked, "utf-8"), errors="replace")


def plain_digits(typed: str) -> str:
    """Turns any script's digits into 0-9, and drops the invisible marks that pasting brings."""
    visible = (char for char in typed if unicodedata.category(char) != "Cf")
    return "".join(str(unicodedata.decimal(char, char)) for char in visible)


def is_invisible(typed: str) -> bool:
    """Whether it has only spaces, fillers, invisible characters, and marks with no letter."""
    categories = map(unicodedata.category, FILLERS.sub("", typed))
    return all(each in ("Cc", "Cf") or each[0] in "MZ" for each in categories)


def parse_text(typed: str, length_max: int = NOTE_LENGTH_MAX) -> str:
    """Empty if nothing of it would show. Any other text keeps its joiners and marks."""
    if is_invisible(typed):
        return ""
    text = DIRECTION_OVERRIDES.sub("", typed).replace("\r\n", "\n").replace("\r", "\n").strip()
    if len(text) > length_max:
        raise UserError(
            "Use at most %(limit)s characters; this has %(length)s.",
            limit=length_max,
            length=len(text),
        )
    if any(unicodedata.category(char) in ("Cc", "Cs") and char not in "\n\t" for char in text):
        raise UserError("This contains an invisible control character. Please type it again.")
    return text


def parse_line(typed: str, length_max: int = NAME_LENGTH_MAX) -> str:
    return parse_text(" ".join(typed.split()), length_max)


def without_accents(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def slug(name: str, length_max: int) -> str:
    """For an address. Empty for a name in another script."""
    latin = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", latin))[:length_max].rstrip("-")


def parse_count(typed: str, least: int, most: int) -> int:
    number = plain_digits(typed).strip()
    if not re.fullmatch("[0-9]{1,9}", number) or not least <= int(number) <= most:
        raise UserError("Give a whole number from %(least)s to %(most)s.", least=least, most=most)
    return int(number)


def parse_email(typed: str) -> str:
    from email_validator import EmailNotValidError, validate_email

    address = parse_line(typed, EMAIL_LENGTH_MAX)
    try:
        checked = validate_email(address, check_deliverability=False, test_environment=True)
    except EmailNotValidError:
        raise UserError("That is not an email address. Write it like name@example.com.") from None
    return checked.normalized.lower()
