"""The one source of time. The database's clock is never used, so tests can move this one."""

from datetime import UTC, date, datetime, time, tzinfo


def now() -> datetime:
    return datetime.now(UTC)


def start_of(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time.min, zone)


def end_of(day: date, zone: tzinfo) -> datetime:
    return datetime.combine(day, time.max, zone)


def this_minute() -> str:
    """Names an occasion, so that a button pressed again and again sends one email."""
    return f"{now():%Y%m%d%H%M}"
