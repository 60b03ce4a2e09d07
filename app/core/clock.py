"""The one source of time. The database's clock is never used, so tests can move this one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from app.core.errors import SetupError
from app.core.settings import Settings

_behind = timedelta()


def now() -> datetime:
    return datetime.now(UTC) - _behind


@contextmanager
def set_back(settings: Settings, moment: datetime) -> Iterator[Callable[[datetime], None]]:
    """For the demo's history. The clock of this process runs on from that moment, and the block
    gets a function that skips it ahead, at most to the present."""
    global _behind
    if settings.live:
        raise SetupError("The clock of a live site cannot be set back.")

    def skip_to(later: datetime) -> None:
        global _behind
        _behind = min(_behind, _time_since(later))

    _behind = _time_since(moment)
    try:
        yield skip_to
    finally:
        _behind = timedelta()


def _time_since(moment: datetime) -> timedelta:
    return max(datetime.now(UTC) - moment, timedelta())


def start_of(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time.min, zone)


def end_of(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time.max, zone)


def this_minute() -> str:
    """Names an occasion, so that a button pressed again and again sends one email."""
    return f"{now():%Y%m%d%H%M}"
