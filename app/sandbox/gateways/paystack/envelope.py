"""The shape that all of Paystack's responses share."""

from datetime import datetime
from typing import Any

from flask import request
from flask.typing import ResponseReturnValue


def sent() -> dict[str, Any]:
    """Paystack's own SDK posts forms."""
    return request.get_json(silent=True) or request.form.to_dict()


def success(message: str, data: object, **more: object) -> ResponseReturnValue:
    return {"status": True, "message": message, "data": data, **more}


def failure(message: str, code: str, status: int = 400) -> ResponseReturnValue:
    return {"status": False, "message": message, "type": "validation_error", "code": code}, status


def page_of(message: str, rows: list[dict[str, Any]]) -> ResponseReturnValue:
    page, size = request.args.get("page", 1, int), request.args.get("perPage", 50, int)
    meta = {"total": len(rows), "page": page, "perPage": size, "pageCount": -(-len(rows) // size)}
    return success(message, rows[(page - 1) * size : page * size], meta=meta)


def in_period(moment: datetime) -> bool:
    """Whether a list's `from` and `to` let it through."""
    since, until = (request.args.get(end, moment, datetime.fromisoformat) for end in ("from", "to"))
    return since <= moment <= until


def time(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
