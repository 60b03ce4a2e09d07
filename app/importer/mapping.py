"""The `--map` file: the operator's answers to whatever the old database leaves open."""

import json
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from app.core.errors import UserError
from app.core.text import UNREADABLE, decode_file

FILE_BYTES_MAX = 10_000_000
ENTRIES_MAX = 50_000
MISTAKES_SHOWN_MAX = 20


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)


class TableMapping(_Strict):
    table: str | None = None
    columns: dict[str, str | None] = {}
    ignore: list[str] = []
    units: dict[str, Literal["major", "minor"]] = {}
    statuses: dict[str, str] = {}
    purposes: dict[str, str] = {}
    rows: dict[str, Literal["skip"] | dict[str, Any]] = {}


class ImportMapping(_Strict):
    site: str = ""
    currency: str | None = None
    round_amounts: bool = False
    dates: Literal["day_first", "month_first"] | None = None
    stored_balance: Literal["report", "after_open_withdrawals", "before_open_withdrawals"] = (
        "report"
    )
    months_without_end_date: int = Field(1, ge=0, le=1200)
    ignore_tables: list[str] = []

    # None leaves the table out.
    users: TableMapping = TableMapping()
    logins: TableMapping | None = TableMapping()
    admins: TableMapping | None = TableMapping()
    subscriptions: TableMapping | None = TableMapping()
    donations: TableMapping | None = TableMapping()
    payments: TableMapping | None = TableMapping()
    withdrawals: TableMapping | None = TableMapping()


def read_mapping(path: Path) -> ImportMapping:
    try:
        with path.open("rb") as file:
            content = file.read(FILE_BYTES_MAX + 1)
        if len(content) > FILE_BYTES_MAX:
            raise ValueError("it is larger than 10 MB")
        if UNREADABLE in (text := decode_file(content)) or "\0" in text:
            raise ValueError("save it as UTF-8")
        if sum(map(text.count, ",[{")) > ENTRIES_MAX:  # Each can take a hundred times its text.
            raise ValueError(f"it has more than {ENTRIES_MAX:,} entries")
        return ImportMapping.model_validate(
            json.loads(text, parse_float=Decimal, object_pairs_hook=_without_repeats)
        )
    except ValidationError as error:
        why = "; ".join(
            f"{'.'.join(map(str, each['loc'])) or 'the whole file'}: {each['msg']}"
            for each in error.errors(include_url=False, include_context=False)[:MISTAKES_SHOWN_MAX]
        )
    except json.JSONDecodeError as error:
        why = f"it is not JSON ({error})"
    except ArithmeticError:
        why = "it holds an absurd number"
    except (OSError, ValueError, RecursionError) as error:
        why = str(error)
    raise UserError("The map %(path)s cannot be used: %(why)s.", path=path, why=why)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep the last of two entries, and silently drop an answer."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key.strip() in found:
            raise ValueError(f"“{key}” is there twice, so join the two entries into one")
        found[key.strip()] = value
    return found
