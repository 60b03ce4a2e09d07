"""Structured logs on standard error, with one id that follows a request into its jobs."""

import logging
import re
import secrets
import sys
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager, suppress
from typing import Any

import structlog
from structlog.contextvars import bind_contextvars, get_contextvars

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()


class _Output(structlog.PrintLogger):
    """A line that cannot be written, to a full disk say, must not fail the work it describes."""

    def msg(self, message: str) -> None:
        with suppress(OSError):
            super().msg(message)

    debug = info = warning = error = exception = critical = msg


def configure_logs(*, as_json: bool) -> None:
    # format_exc_info writes plain tracebacks: local variables could hold secrets.
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            mask_event,
            structlog.processors.JSONRenderer()
            if as_json
            else structlog.dev.ConsoleRenderer(
                colors=False, exception_formatter=structlog.dev.plain_traceback
            ),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *_: _Output(sys.stderr),
    )


@contextmanager
def errors_only() -> Iterator[None]:
    """For a command that says in its own words what it does."""
    before = structlog.get_config()["wrapper_class"]
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    try:
        yield
    finally:
        structlog.configure(wrapper_class=before)


def correlate(existing_id: str | None = None) -> str:
    """Starts a new unit of work in this thread, or continues one that began elsewhere."""
    current = existing_id or secrets.token_hex(8)
    bind_contextvars(correlation_id=current)
    return current


def correlation_id() -> str:
    return get_contextvars().get("correlation_id") or correlate()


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
    return mask(EXCEPTION_LINE.sub(lambda line: QUOTED.sub(MASK, line[0]), str(value)))


def mask(text: str) -> str:
    """Without what looks like an email, a token or an account's number."""
    for pattern in PATTERNS:
        text = pattern.sub(MASK, text)
    return text
