"""How much a statement may hold."""

from app.core.errors import Refusal

MEGABYTE = 1024 * 1024
FILE_BYTES_MAX = 50 * MEGABYTE
ROWS_MAX = 500_000
TITLE_LINES_MAX = 100
COLUMNS_MAX = 1000


def check_size(size_bytes: int) -> None:
    if size_bytes > FILE_BYTES_MAX:
        raise Refusal(
            "The file is larger than %(limit)s MB. Export a shorter period.",
            limit=FILE_BYTES_MAX // MEGABYTE,
        )


def check_rows(count: int) -> None:
    if count > ROWS_MAX:
        raise Refusal(
            "The file has more than %(limit)s rows. Export a shorter period.", limit=f"{ROWS_MAX:,}"
        )
