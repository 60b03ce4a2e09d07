"""Takes keys, tokens, card data and personal details out of what a gateway said."""

import hmac
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from decimal import Decimal

from pydantic import SecretStr

from app.core.ids import REFERENCE_PATTERN
from app.core.logs import MASK, mask
from app.gateways.interface import AnyGateway
from app.gateways.parsing import TEXT_LENGTH_MAX, Fields, to_json

DEPTH_MAX = 12
SHORT_SECRET_LENGTH_MAX = 7  # One this short can be part of an id or an amount by chance.
NUMBER_MAX = 10**15  # A float writes any smaller decimal back as it came.
REFERENCE = re.compile(rf"\b{REFERENCE_PATTERN.pattern}\b", re.IGNORECASE)
KEY_LIKE = re.compile(
    r"(?<![\w-])(?=[\w-]{0,200}\d)[\w-]{16,}"
)  # A reason may quote part of a key.


def masked(gateway: AnyGateway, words: object) -> str:
    """A gateway's own words, fit to show and to store."""
    return KEY_LIKE.sub(MASK, mask(_replace_secrets(gateway, str(words), lambda _: MASK)))


class Scrubber:
    """Keeps the shape of what it is given. Equal values get equal stand-ins, so an adapter that
    compares two of them still can. Without the salt, a stand-in cannot be guessed back."""

    def __init__(self, gateway: AnyGateway, salt: str) -> None:
        self._gateway, self._salt = gateway, salt.encode()

    def fields(self, value: object, plain: Collection[str], depth: int = 0) -> object:
        """Only what has a plain name keeps its value. With no such names, nothing does."""
        if value is None or isinstance(value, bool) or value == "":
            return value
        if depth > DEPTH_MAX:
            return MASK
        if isinstance(value, Mapping):
            return {
                self.text(name): self.fields(item, plain if name in plain else (), depth + 1)
                for name, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.fields(item, plain, depth + 1) for item in value]
        if isinstance(value, str) and (encoded := Fields(value).raw):
            return to_json(self.fields(encoded, plain, depth + 1))
        return self._kept(value) if plain else self.stand_in(value)

    def text(self, text: str) -> str:
        """Our references go too: whoever has one can open that payment's page."""
        text = _replace_secrets(self._gateway, text[: 4 * TEXT_LENGTH_MAX], self.stand_in)
        text = REFERENCE.sub(lambda found: self._digest(found[0].upper())[:20].upper(), text)
        return mask(text) if "@" in text else text

    def stand_in(self, value: object) -> str:
        text = value.get_secret_value() if isinstance(value, SecretStr) else str(value)
        if text.startswith(("http://", "https://")):
            return "/".join(["https://removed.example", *map(self.text, REFERENCE.findall(text))])
        return f"removed-{self._digest(text)[:8]}"  # 16 characters, so it can pass for an AES key.

    def _kept(self, value: object) -> object:
        if isinstance(value, str):
            if value.startswith(("http://", "https://")):
                return self.stand_in(value)
            is_prose = " " in value and not value[0].isdigit()
            return masked(self._gateway, value[:TEXT_LENGTH_MAX]) if is_prose else self.text(value)
        is_number = isinstance(value, int | Decimal) and -NUMBER_MAX < value < NUMBER_MAX
        if not is_number or str(value) in _secrets(self._gateway):
            return self.stand_in(value)
        return float(value) if isinstance(value, Decimal) else value

    def _digest(self, text: str) -> str:
        return hmac.digest(self._salt, text.encode(errors="replace"), "sha256").hex()


def _secrets(gateway: AnyGateway) -> Iterator[str]:
    for _, setting in gateway.settings:
        for each in setting if isinstance(setting, tuple) else [setting]:
            if isinstance(each, SecretStr) and each.get_secret_value():
                yield each.get_secret_value()


def _replace_secrets(gateway: AnyGateway, text: str, replacement: Callable[[str], str]) -> str:
    patterns = [
        re.escape(secret)
        if len(secret) > SHORT_SECRET_LENGTH_MAX
        else rf"(?<!\w){re.escape(secret)}(?!\w)"
        for secret in sorted(_secrets(gateway), key=len, reverse=True)
    ]
    return (
        re.sub("|".join(patterns), lambda found: replacement(found[0]), text) if patterns else text
    )
