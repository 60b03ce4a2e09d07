"""The same form again gets the first answer, and nothing is done twice.

"The same" is the same browser, address, token and values. A refusal is not kept: it did nothing, so
the form is judged afresh.
"""

import hashlib
import time
from copy import deepcopy
from datetime import timedelta
from typing import Any, NamedTuple

from flask import Flask, Response, abort, current_app, g, request, session
from flask.json.tag import TaggedJSONSerializer
from flask_babel import gettext as _

from app import wiring
from app.accounts.logins import user_of_session
from app.core import stash
from app.core.db.errors import unless_away
from app.core.errors import Conflict
from app.core.ids import digest
from app.core.settings import Settings
from app.gateways.errors import NoFreeSlot
from app.gateways.slots import slot
from app.web.access import BROWSER, is_public, login_token
from app.web.forms.tokens import Sent, note_sent, posted_values, was_sent
from app.web.http import View, from_htmx, is_page, posted_token

LIFETIME = timedelta(minutes=5)
POLL_SECONDS = 0.1
BEING_ANSWERED = b""

_serializer = TaggedJSONSerializer()
_afresh: set[object] = set()


class Answer(NamedTuple):
    status: int
    headers: list[tuple[str, str]]
    body: bytes
    cookie_changes: dict[str, Any]  # Such as a new login or a message. None removes a name.
    login_before: str | None
    login_after: str | None


def answers_afresh(view: View) -> View:
    """For a route that is harmless to repeat, and too busy to spend two more commits on."""
    _afresh.add(view)
    return view


def refuse_late_repeat() -> None:
    """For a form that makes a secret. A tab that is reloaded next day must not make a second."""
    if was_sent(posted_values()) == Sent.AS_IT_IS:
        raise Conflict("This was made earlier, and its secret cannot be shown again.")


def install(flask: Flask, _settings: Settings) -> None:
    """Before the access guard, since the first answer may have ended the login that was sent."""
    flask.before_request(_repeat_or_claim)
    flask.after_request(_keep)


def _repeat_or_claim() -> Response | None:
    if request.method != "POST" or not request.endpoint:
        return None
    if current_app.view_functions[request.endpoint] in _afresh:
        return None
    if not (is_public() or BROWSER in session) or not posted_token():
        return None
    key = _key()
    if kept := _first_answer(key):
        return _repeat(Answer(*_serializer.loads(kept.decode())))
    g.claim = key, deepcopy(dict(session)), login_token()
    return None


def _key() -> str:
    """With the site's key in it, so that it gives no hold on a password among the values."""
    files = [(name, _checksum(file.stream)) for name, file in request.files.items(multi=True)]
    sender = (current_app.secret_key, session.get(BROWSER), from_htmx())
    return digest("answer", sender, request.full_path, sorted(request.form.lists()), files)


def _checksum(file: Any) -> str:
    checksum = hashlib.file_digest(file, "sha256").hexdigest()
    file.seek(0)
    return checksum


def _first_answer(key: str) -> bytes | None:
    """None if this request is the first, and has claimed the key. While another holds it, this one
    waits, as the browser shows only the answer to the last tap."""
    database, context = wiring.session(), wiring.context()
    # A claim lapses, in case its process was killed.
    lapse = timedelta(seconds=2 * context.settings.gateway_timeout)
    while True:
        is_first = stash.put(database, context.vault, key, BEING_ANSWERED, lapse, replace=False)
        kept = None if is_first else stash.get(database, context.vault, key)
        database.commit()
        if is_first or kept:
            return kept
        try:
            with slot("a form"):
                time.sleep(POLL_SECONDS)
        except NoFreeSlot:
            abort(503, _("This form has arrived, and is being worked on. Reload in a moment."))


def _repeat(answer: Answer) -> Response | None:
    """Not once its user has logged out, or somebody else has logged in here."""
    if login_token() not in (answer.login_before, answer.login_after):
        return None
    if _live_login(answer.login_after) != answer.login_after:
        return None
    is_behind = login_token() == answer.login_before  # Else it has moved on from that cookie.
    for name, value in answer.cookie_changes.items():
        if value is not None:
            session[name] = value
        elif is_behind:
            session.pop(name, None)
    return Response(answer.body, answer.status, answer.headers)


def _live_login(token: str | None) -> str | None:
    return token if token and user_of_session(wiring.session(), token) else None


def _keep(response: Response) -> Response:
    if "claim" not in g or response.status_code == 503:
        return response
    database, (key, cookie, login_before) = wiring.session(), g.pop("claim")
    vault = wiring.context().vault
    with unless_away(database):  # The work is done, so its answer must go out.
        database.rollback()  # What the view did not commit, it did not want.
        if _is_outcome(response):
            sent = (response.status_code, list(response.headers), response.get_data())
            names = (name for name in {*cookie, *session} if cookie.get(name) != session.get(name))
            changes = {name: session.get(name) for name in names}
            answer = Answer(*sent, changes, login_before, _live_login(login_token()))
            content = _serializer.dumps(list(answer)).encode()
            stash.put(database, vault, key, content, LIFETIME)
            if "page_owner_id" in g and "preview" not in request.form:
                note_sent(posted_values())
        else:
            stash.drop(database, key)
        database.commit()
    return response


def _is_outcome(response: Response) -> bool:
    """A download or a part of a page leaves its form on the screen, to be used again."""
    leads_on = response.status_code == 303 or "HX-Redirect" in response.headers
    return leads_on or (response.status_code == 200 and is_page(response))
