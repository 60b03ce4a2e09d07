"""The token in every form, which is new each time that the form is drawn.

It tells a form sent twice from two forms. Behind a login it is signed, and names the user for whom
the form was drawn, so that what they typed can be given back to them after their session has ended.
"""

from flask import g

from app import wiring
from app.core.ids import new_token

PURPOSE = "form"


def form_token(user_id: int | None) -> str:
    if user_id:
        return wiring.context().vault.sign(PURPOSE, [user_id, new_token()])
    return g.get("token_hole") or new_token()


def drawn_for(token: str) -> int | None:
    """The id of the user that a form was drawn for."""
    signed = wiring.context().vault.verify(PURPOSE, token)
    return int(signed[0]) if signed else None
