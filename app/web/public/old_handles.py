"""Sends a link with a creator's old handle on to their page. Only a 404 pays for the lookup."""

from string import punctuation
from urllib.parse import quote

from flask import redirect, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import NotFound

from app import wiring
from app.accounts.registration import find_creator
from app.web.errors import http_error


def follow(error: NotFound) -> ResponseReturnValue:
    asked = (request.view_args or {}).get("handle", "")
    creator = find_creator(wiring.session(), asked)
    if not creator or creator.closed_at or creator.handle == asked.lower():
        return http_error(error)
    path = quote(f"/@{creator.handle}{request.path.removeprefix(f'/@{asked}')}", safe="/@")
    query = quote(request.query_string, safe=punctuation.replace("#", ""))
    # Never permanent: a browser would keep that, and loop once the creator had changed back.
    return redirect(f"{path}?{query}" if query else path, 307 if request.method == "POST" else 302)
