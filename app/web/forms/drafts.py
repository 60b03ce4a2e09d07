"""What was typed into a form that could not be sent is put back when the form is next drawn.

A form becomes a draft when its login has ended, when it meets an error page, when the language is
switched, and when a button of another form is pressed. A cookie names the browser's drafts, and the
stash holds them. Passwords and one-time codes are never kept.
"""

import json
import re
from contextlib import suppress
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

from flask import Flask, Response, g, request

from app import wiring
from app.core import rate_limits, stash
from app.core.db.errors import unless_away
from app.core.errors import RateLimited
from app.core.i18n import translatable
from app.core.ids import digest, new_token
from app.core.settings import Settings
from app.web.forms.refill import LEFT_ASIDE, Draft, refill
from app.web.forms.tokens import (
    Sent,
    Values,
    drawn_for,
    posted_values,
    token_in,
    was_sent,
    without_secrets,
)
from app.web.http import (
    FORM_BYTES_MAX,
    has_read_form,
    is_page,
    kept_for_back,
    page_for,
    posted_token,
    set_cookie,
)
from app.web.throttle import client_address, throttle

COOKIE = "drafts"
LIFETIME = timedelta(hours=1)  # Long enough to reset a password on the way.
DRAFTS_MAX = 12
UNSENT = "unsent"  # The field in which a script sends the page's other forms.
HAS_FIELDS = re.compile('<textarea|<select|<input type="(?!hidden)')

NOT_SENT = translatable("Your form has not gone through. Check it, and send it again.")
SENT = translatable("Your form had already gone through, so there is nothing to send again.")
SENT_THEN_CHANGED = translatable(
    "This form had already gone through before you changed it. Send it only to do it once more."
)


def install(flask: Flask, _settings: Settings) -> None:
    flask.after_request(_carry)
    flask.add_template_global(claim_main_form)


def claim_main_form(action: str, body: str) -> bool:
    """The language buttons submit a page's first form with fields, so that needs no script."""
    if "main_form" in g or not HAS_FIELDS.search(body):
        return False
    g.main_form = urlsplit(action).path
    return True


def keep_posted(action: str, notice: str = "") -> None:
    """Keeps this request's values for the form that posts to `action`."""
    if posted_token():
        _add(action, posted_values(), notice)


def leave_notice(action: str, notice: str) -> None:
    """For the page of that form. A flashed message would replace the cookie of whoever is logged
    in, if the request came from another site and so without it."""
    _add(action, {}, notice)


def forget() -> None:
    g.forget_drafts = True


def typed_into(action: str, name: str) -> str | None:
    """For a public view that works something out from a field."""
    found = (each.values.get(name) for each in _stashed() if each.action == action)
    return next((values[0] for values in found if values), None)


def _add(action: str, values: Values, notice: str) -> None:
    if request.headers.get("Sec-Fetch-Site") == "cross-site":  # Nobody typed it on our page.
        return
    draft = Draft(action, without_secrets(values), drawn_for(token_in(values)), notice)
    if len(json.dumps(draft, ensure_ascii=False)) <= FORM_BYTES_MAX:  # Anyone can send one.
        g.setdefault("drafts", []).append(draft)


def _unless_sent(draft: Draft) -> Draft:
    """Its work may have been done, and only the answer lost."""
    match was_sent(draft.values) if draft.owner_id else Sent.NEVER:
        case Sent.AS_IT_IS:
            return draft._replace(values={}, notice=SENT)
        case Sent.WITH_OTHER_VALUES:
            return draft._replace(values=draft.values | {"token": []}, notice=SENT_THEN_CHANGED)
    return draft


def _add_unsent() -> None:
    """Each is the form's address, a space, and its values as a query string."""
    for unsent in request.form.getlist(UNSENT)[:DRAFTS_MAX]:
        action, _space, query = unsent.partition(" ")
        _add(action, parse_qs(query, keep_blank_values=True), LEFT_ASIDE)


def _stashed() -> list[Draft]:
    if COOKIE not in request.cookies:
        return []
    kept = stash.get(wiring.session(), wiring.context().vault, _key(request.cookies[COOKIE]))
    return [Draft(*each) for each in json.loads(kept or "[]")]


def _key(cookie: str) -> str:
    return digest("drafts", cookie)


def _carry(response: Response) -> Response:
    """Fills this page's forms in, and keeps the other drafts for a later page."""
    if request.method != "POST" and COOKIE not in request.cookies:  # As for most requests.
        return response
    if "forget_drafts" in g:
        return _named(response, None)
    if response.status_code == 503 or (request.method != "POST" and not is_page(response)):
        return response
    if has_read_form():
        _add_unsent()
    if "drafts" not in g and COOKIE not in request.cookies:
        return response
    with unless_away(wiring.session()), suppress(RateLimited):
        wiring.session().rollback()
        stashed, new = _stashed(), [_unless_sent(each) for each in g.get("drafts", [])]
        outdated = {each.action for each in new}
        if request.method == "POST":
            outdated.add(request.path)
        drafts = [*new, *(each for each in stashed if each.action not in outdated)][:DRAFTS_MAX]
        if is_page(response):
            drafts = _fill(response, drafts)
        if drafts == stashed:
            return response
        if not new and "public" in request.blueprints:
            # Back uses the browser's copy of a page only while its cookies stay the same.
            _stash(request.cookies[COOKIE], drafts)
        else:
            _named(response, _stash_anew(drafts) if drafts else None)
    return response


def _fill(response: Response, drafts: list[Draft]) -> list[Draft]:
    """Returns those that still wait. One ends on its own page even if its form has gone from
    there, or it would turn up when an undo had brought that form back."""
    page = response.get_data(as_text=True)
    own = [each for each in drafts if each.owner_id == g.get("page_owner_id")]
    is_opened = request.method == "GET" and response.status_code == 200
    at_home = [each for each in own if is_opened and page_for(each.action) == request.path]
    if not (due := [each for each in own if each in at_home or f'action="{each.action}' in page]):
        return drafts
    page, used = refill(page, due, at_home)
    response.set_data(page)
    if "public" in request.blueprints:
        kept_for_back(response)
    return [each for each in drafts if each not in used]


def _stash_anew(drafts: list[Draft]) -> str:
    """Under a new name, so that the other half of a double tap still finds the earlier ones."""
    owner_id = next((each.owner_id for each in drafts if each.owner_id), None)
    throttle((rate_limits.DRAFTS, owner_id or client_address()))
    return _stash(new_token(), drafts)


def _stash(cookie: str, drafts: list[Draft]) -> str:
    content = json.dumps(drafts).encode()
    stash.put(wiring.session(), wiring.context().vault, _key(cookie), content, LIFETIME)
    wiring.session().commit()
    return cookie


def _named(response: Response, cookie: str | None) -> Response:
    if cookie or COOKIE in request.cookies:
        set_cookie(response, COOKIE, cookie or "", LIFETIME if cookie else timedelta(0))
    return response
