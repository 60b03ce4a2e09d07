"""Keeps people and secrets out of the logs, whatever a message or a traceback quotes."""

import re
from collections.abc import MutableMapping
from typing import Any

MASK = "***"
PERSONAL_KEYS = re.compile(r"name|email|phone|account|token|password|secret")
# Ours, and of no person. Some would otherwise pass for account numbers.
PLAIN_KEYS = frozenset({"timestamp", "correlation_id", "reference", "host"})
PATTERNS = [
    re.compile(pattern, re.MULTILINE)
    for pattern in (
        r"(?<=^DETAIL:)[\s\S]*?(?=^\[SQL|\Z)",  # PostgreSQL quotes the row that it refused.
        r"(?<=://)[^\s/@]{1,300}(?=@)",  # A password in an address.
        r"[^\s@<>\"'(),:/]{1,64}@[^\s@<>\"'(),:/]{1,255}\.\w+",
        r"(?<=[?&])[\w.-]{1,40}=[^\s&\"']+",
        r"(?<=/)(?![\w.-]*\.py\b)[\w.-]{24,}",  # A token in a path.
        r"\b[A-Z]{2}\d{2}(?: ?[A-Z0-9]{4}){4,7}\b",  # An IBAN.
        r"(?<![\w-])(?!\d{4}-\d\d-\d\d)\+?\d(?:[ .-]?\d){8,}\b",
    )
]
# In a traceback's own words, which are not indented, a quoted value may be anybody's name.
EXCEPTION_LINE = re.compile(r"^[\w.]+: .*", re.MULTILINE)
QUOTED = re.compile(r"'(?![a-z_.]+')[^']*'(?!\w)|\"(?![a-z_.]+\")[^\"]*\"(?!\w)")


def mask_event(_logger: object, _level: str, event: MutableMapping[str, Any]) -> dict[str, Any]:
    return {key: _masked(key, value) for key, value in event.items()}


def _masked(key: str, value: object) -> object:
    if PERSONAL_KEYS.search(key):
        return MASK
    if key in PLAIN_KEYS or isinstance(value, int | float | None):
        return value
    text = EXCEPTION_LINE.sub(lambda line: QUOTED.sub(MASK, line[0]), str(value))
    for pattern in PATTERNS:
        text = pattern.sub(MASK, text)
    return text
