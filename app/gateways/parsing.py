"""Reads what gateways send. Any input gives a value, None, or a named error."""

import hmac
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

from app.core.currencies import notation_of
from app.core.environment import is_web_address
from app.core.money import AMOUNT_MINOR_MAX
from app.gateways.errors import OutcomeUnknown

TEXT_LENGTH_MAX = 200
YEARS = range(2000, 3000)
# Ids go into addresses, so one cannot start with a dot or hold a slash.
GATEWAY_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._=-]{0,99}")
NUMBER = re.compile(r"[0-9]{1,18}(\.[0-9]{1,18})?")


def parse_json(content: bytes | str) -> Any:
    try:
        return json.loads(content, parse_float=Decimal)
    except (RecursionError, ArithmeticError):
        raise ValueError("The JSON is nested too deeply or holds an absurd number.") from None


def to_json(value: object) -> str:
    """Writes a Decimal as a number, which the standard encoder can do only through a float."""
    if isinstance(value, Mapping):
        return (
            "{" + ",".join(f"{to_json(key)}:{to_json(item)}" for key, item in value.items()) + "}"
        )
    if isinstance(value, list):
        return "[" + ",".join(map(to_json, value)) + "]"
    return f"{value:f}" if isinstance(value, Decimal) else json.dumps(value)


def signatures_match(expected_hex: str, given_hex: str) -> bool:
    given = given_hex.strip().lower().encode(errors="replace")
    return hmac.compare_digest(expected_hex.lower().encode(), given)


def total_minor(amounts: Iterable[int | None]) -> int | None:
    """None, as for a single amount, if it is more than any can be."""
    total = sum(amount or 0 for amount in amounts)
    return total if total <= AMOUNT_MINOR_MAX else None


class Fields:
    """A JSON object, or an object encoded as text. Anything else reads as an empty one."""

    def __init__(self, value: object) -> None:
        if isinstance(value, str):
            with suppress(ValueError):
                value = parse_json(value)
        self.raw: dict[str, Any] = value if isinstance(value, dict) else {}

    def object(self, name: str) -> "Fields":
        return Fields(self.raw.get(name))

    def items(self, name: str) -> list[Any]:
        value = self.raw.get(name)
        return value if isinstance(value, list) else []

    def objects(self, name: str) -> list["Fields"]:
        return [Fields(item) for item in self.items(name)]

    def rows(self, name: str) -> list["Fields"]:
        """The list that was asked for. A garbled reply must not pass for one with nothing in it."""
        if not isinstance(self.raw.get(name), list):
            raise OutcomeUnknown("The gateway's list could not be understood.")
        return self.objects(name)

    def text(self, name: str) -> str | None:
        printable = "".join(filter(str.isprintable, self._scalar(name)[:TEXT_LENGTH_MAX]))
        return printable.strip() or None

    def id(self, name: str) -> str | None:
        value = self._scalar(name).strip()
        return value if GATEWAY_ID.fullmatch(value) else None

    def url(self, name: str) -> str | None:
        value = self._scalar(name)
        plain = re.fullmatch(r"https?://[A-Za-z0-9\[][!-~]{0,2000}", value)
        return value if plain and is_web_address(value) else None

    def currency(self, name: str) -> str | None:
        """Whatever is reported counts, so that an odd value can never pass for ours."""
        return (self.text(name) or "").upper() or None

    def minor(self, name: str) -> int | None:
        """A whole number, such as an amount sent in the currency's own minor unit."""
        number = self._number(name)
        return int(number) if number is not None and number == int(number) else None

    def major(self, name: str, currency: str) -> int | None:
        """An amount sent in major units, as minor units. A fraction of one is dropped."""
        number = self._number(name, notation_of(currency).minor_per_major)
        return None if number is None else int(number)

    def time(self, name: str) -> datetime | None:
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(self._scalar(name))
            if moment.tzinfo and moment.year in YEARS:
                return moment.astimezone(UTC)
        return None

    def keep(self, allowed: Iterable[str]) -> dict[str, str]:
        """The part that may be stored. Card data and secrets are never on such a list."""
        return {name: text for name in allowed if (text := self.text(name))}

    def _scalar(self, name: str) -> str:
        value = self.raw.get(name)
        return str(value) if type(value) in (str, int, Decimal) else ""

    def _number(self, name: str, scale: int = 1) -> Fraction | None:
        """Not a Decimal, whose arithmetic rounds to 28 digits."""
        value = self._scalar(name).strip()
        if NUMBER.fullmatch(value) and Fraction(value) * scale <= AMOUNT_MINOR_MAX:
            return Fraction(value) * scale
        return None
