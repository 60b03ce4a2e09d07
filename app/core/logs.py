"""Structured logs on standard error, with one id that follows a request into its jobs."""

import logging
import secrets
import sys
from contextlib import suppress

import structlog
from structlog.contextvars import bind_contextvars, get_contextvars

from app.core.masking import mask_event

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


def correlate(existing_id: str | None = None) -> str:
    """Starts a new unit of work in this thread, or continues one that began elsewhere."""
    current = existing_id or secrets.token_hex(8)
    bind_contextvars(correlation_id=current)
    return current


def correlation_id() -> str:
    return get_contextvars().get("correlation_id") or correlate()
