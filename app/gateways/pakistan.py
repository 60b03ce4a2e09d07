"""Pakistan's time zone, in which its gateways write their times."""

from datetime import timedelta, timezone

PAKISTAN_TIME = timezone(timedelta(hours=5))  # Its gateways write times with no zone.
