"""How much a statement may hold."""

from app.core.errors import UserError

MEGABYTE = 1024 * 1024
FILE_BYTES_MAX = 50 * MEGABYTE
UNPACKED_BYTES_MAX = 300 * MEGABYTE
ROWS_MAX = 500_000
LINES_MAX = 3_000_000  # Blank ones too. MT940 takes several for each row.
TITLE_LINES_MAX = 100
COLUMNS_MAX = 1000
ROW_LENGTH_MAX = 40_000  # More than a spreadsheet's cell can hold.


def check_size(size_bytes: int) -> None:
    if size_bytes > FILE_BYTES_MAX:
        raise UserError(
            "The file is larger than %(limit)s MB. Export a shorter period.",
            limit=FILE_BYTES_MAX // MEGABYTE,
        )


def check_rows(count: int) -> None:
    if count > ROWS_MAX:
        raise UserError(
            "The file has more than %(limit)s rows. Export a shorter period.", limit=f"{ROWS_MAX:,}"
        )


def too_long() -> UserError:
    return UserError(
        "The row is longer than %(limit)s characters, which no statement's is. Export it again.",
        limit=f"{ROW_LENGTH_MAX:,}",
    )


def too_wide() -> UserError:
    return UserError(
        "There are too many columns for a statement: more than %(limit)s.", limit=f"{COLUMNS_MAX:,}"
    )


def too_much_text() -> UserError:
    return UserError("The file holds too much text to read at once. Export a shorter period.")
