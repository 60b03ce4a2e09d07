"""The token in every form, which is new each time that the form is drawn.

It tells a form sent twice from two forms. Behind a login it is signed, and names the user for whom
the form was drawn, so that what they typed can be given back to them after their session has ended.
There, the stash also remembers which tokens have gone through.
"""

import enum
import re
from datetime import timedelta

from flask import g, request

from app import wiring
from app.core import stash
from app.core.ids import digest, new_token

PURPOSE = "form"
REMEMBERED_FOR = timedelta(days=7)
# Secrets, and what the page's frame adds to a form.
NOT_KEPT = re.compile("password|^(code|otp|csrf_token|unsent|language)$")

Values = dict[str, list[str]]


class Sent(enum.Enum):
    NEVER = enum.auto()
    AS_IT_IS = enum.auto()
    WITH_OTHER_VALUES = enum.auto()


def form_token(user_id: int | None) -> str:
    if user_id:
        return wiring.context().vault.sign(PURPOSE, [user_id, new_token()])
    return g.get("token_hole") or new_token()


def drawn_for(token: str) -> int | None:
    """The id of the user that a form was drawn for."""
    signed = wiring.context().vault.verify(PURPOSE, token)
    return int(signed[0]) if signed else None


def posted_values() -> Values:
    """A file is there by its name."""
    files = {name: [file.filename] for name, file in request.files.items() if file.filename}
    return request.form.to_dict(flat=False) | files


def token_in(values: Values) -> str:
    return values.get("token", [""])[0]


def without_secrets(values: Values) -> Values:
    return {name: typed for name, typed in values.items() if not NOT_KEPT.search(name)}


def note_sent(values: Values) -> None:
    if drawn_for(token_in(values)):
        vault = wiring.context().vault
        stash.put(wiring.session(), vault, _key(values), _checksum(values), REMEMBERED_FOR)


def was_sent(values: Values) -> Sent:
    if not (checksum := stash.get(wiring.session(), wiring.context().vault, _key(values))):
        return Sent.NEVER
    return Sent.AS_IT_IS if checksum == _checksum(values) else Sent.WITH_OTHER_VALUES


def _key(values: Values) -> str:
    return digest("sent", token_in(values))


def _checksum(values: Values) -> bytes:
    """A script and a browser write line ends and empty fields differently."""
    words = {name: " ".join(typed).split() for name, typed in without_secrets(values).items()}
    return digest(sorted(each for each in words.items() if each[1])).encode()
