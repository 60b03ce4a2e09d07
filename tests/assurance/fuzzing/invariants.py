"""What any parser's result must be: a value that both databases can store, or a named error."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from functools import cache
from urllib.parse import urlsplit

from pydantic import TypeAdapter

from app.core.errors import UserError
from app.core.money import AMOUNT_MINOR_MAX

REFUSED = object()


def outcome(parse, *arguments, errors=UserError):
    """The value, or REFUSED. Any other error escapes, and fails the test."""
    try:
        value = parse(*arguments)
    except errors as error:
        check_storable(str(error))
        return REFUSED
    check_storable(value)
    return value


def check_storable(value, name=""):
    if is_dataclass(value):
        for field, kind in _types_of(type(value)).items():
            kind.validate_python(getattr(value, field), strict=True)
            check_storable(getattr(value, field), field)
    elif isinstance(value, Mapping):
        check_storable(list(value.items()))
    elif isinstance(value, list | tuple):
        for item in value:
            check_storable(item)
    elif isinstance(value, str):
        assert b"\0" not in value.encode()
        if name == "url":
            assert urlsplit(value).hostname.encode("idna") and urlsplit(value).port != 0
    elif isinstance(value, int):
        assert abs(value) <= AMOUNT_MINOR_MAX
    elif isinstance(value, datetime):
        assert value.tzinfo and 1970 <= value.astimezone(UTC).year <= 9000


@cache
def _types_of(kind):
    return {field.name: TypeAdapter(field.type) for field in fields(kind)}
