"""Takes keys, tokens, card data and personal details out of what a gateway said."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from pydantic import SecretStr

from app.core.ids import REFERENCE_PATTERN, digest
from app.core.logs import MASK, mask
from app.gateways.interface import AnyGateway
from app.gateways.parsing import GATEWAY_ID, TEXT_LENGTH_MAX, Fields, to_json
from app.gateways.transport import Exchange

REMOVED = "removed"
DEPTH_MAX = 12
SHORT_KEY_LENGTH_MAX = 7  # One this short can be part of an id or an amount by chance.
NUMBER_MAX = 10**15  # A float writes any shorter decimal back as it came.
REFERENCE = re.compile(rf"\b{REFERENCE_PATTERN.pattern}\b", re.IGNORECASE)
TIME = re.compile(r"(\d{4}-\d\d-\d\d|\d\d/\d\d/\d{4})[\d:.+TZ -]*( [AP]M)?")
CARD = re.compile(r"\d{0,8}[*xX•]{4,12}\d{2,4}")
KEY_LIKE = re.compile(r"(?<![\w-])(?=[\w-]{0,200}\d)[\w-]{16,}")  # Words may quote part of a key.


class Scrubber:
    """Keeps the shape of what it is given. Each key and each reference of ours has its own
    stand-in, so that an adapter which compares them still can."""

    def __init__(self, gateway: AnyGateway) -> None:
        settings = (value if isinstance(value, tuple) else [value] for _, value in gateway.settings)
        keys = [key for each in settings for key in each if isinstance(key, SecretStr) and key]
        # 16 characters, so that one can pass for an AES key.
        self._keys = {key.get_secret_value(): f"removed-key-{n:04}" for n, key in enumerate(keys)}

    def words(self, said: object) -> str:
        """A gateway's own words, fit to show and to store."""
        return KEY_LIKE.sub(
            MASK, CARD.sub(MASK, mask(self._replace_keys(str(said), lambda _: MASK)))
        )

    def text(self, text: str) -> str:
        """An id or a name. Our references go too: whoever has one can open that payment's page."""
        text = self._replace_keys(text, self._keys.__getitem__)[: 2 * TEXT_LENGTH_MAX]
        text = REFERENCE.sub(lambda found: digest(found[0].upper())[:20].upper(), text)
        return mask(text) if "@" in text else text

    def fields(self, value: object, plain: Collection[str], depth: int = 0) -> object:
        """Only what has a plain name keeps its value. With no such names, nothing does."""
        if value is None or isinstance(value, bool) or value == "":
            return value
        if depth > DEPTH_MAX:
            return REMOVED
        if isinstance(value, Mapping):
            return {
                self.text(name): self.fields(item, plain if name in plain else (), depth + 1)
                for name, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.fields(item, plain, depth + 1) for item in value]
        if isinstance(value, str) and (encoded := Fields(value).raw):
            return to_json(self.fields(encoded, plain, depth + 1))
        return self._scalar(value, is_plain=bool(plain))

    def _scalar(self, value: object, *, is_plain: bool) -> object:
        text = value.get_secret_value() if isinstance(value, SecretStr) else str(value)
        if text in self._keys:
            return self._keys[text]
        if text.startswith(("http://", "https://")):
            references = REFERENCE.findall(text)[:1]
            return "/".join(["https://removed.example", *map(self.text, references)])
        if isinstance(value, str) and is_plain:
            is_id_or_time = GATEWAY_ID.fullmatch(text) or TIME.fullmatch(text)
            return self.text(text) if is_id_or_time else self.words(text[: 2 * TEXT_LENGTH_MAX])
        if isinstance(value, int | Decimal) and is_plain and -NUMBER_MAX < value < NUMBER_MAX:
            return float(value) if isinstance(value, Decimal) else value
        return REMOVED if isinstance(value, str) else f"{REMOVED} number"

    def _replace_keys(self, text: str, replacement: Callable[[str], str]) -> str:
        patterns = [
            re.escape(key) if len(key) > SHORT_KEY_LENGTH_MAX else rf"(?<!\w){re.escape(key)}(?!\w)"
            for key in sorted(self._keys, key=len, reverse=True)
        ]
        return (
            re.sub("|".join(patterns), lambda key: replacement(key[0]), text) if patterns else text
        )


def masked(gateway: AnyGateway, said: object) -> str:
    return Scrubber(gateway).words(said)


def without_other_payments(listing: Sequence[Exchange], charge_id: str) -> Iterator[Exchange]:
    """A list shows other people's payments. Their rows go, and so do the calls that fetch one of
    them and the pages that have nothing else. The last page stays, so that the list can end."""
    others: set[str] = set()  # The values in those rows, among which are their ids.
    empty_page = None
    for exchange in listing:
        asked_about = exchange.path.rpartition("/")[2]
        if asked_about == charge_id:
            yield exchange
        elif asked_about not in others:
            reply = Fields(exchange.content.decode(errors="replace")).raw
            kept, dropped = _keep_own_rows(reply, charge_id, others)
            page = replace(exchange, content=to_json(reply).encode()) if dropped else exchange
            empty_page = page if dropped and not kept else None
            if not empty_page:
                yield page
    if empty_page:
        yield empty_page


def _keep_own_rows(reply: dict[str, object], charge_id: str, others: set[str]) -> tuple[int, int]:
    """In place. Gives the number of rows kept, and the number dropped."""
    kept = dropped = 0
    for holder in (reply, *(each for each in reply.values() if isinstance(each, dict))):
        for name, rows in holder.items():
            if isinstance(rows, list) and all(isinstance(row, dict) for row in rows):
                own = [row for row in rows if charge_id in map(str, row.values())]
                others.update(
                    str(value) for row in rows if row not in own for value in row.values()
                )
                kept, dropped, holder[name] = kept + len(own), dropped + len(rows) - len(own), own
    return kept, dropped
