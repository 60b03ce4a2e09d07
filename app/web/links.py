from typing import Any, NoReturn

from flask import abort
from flask_babel import gettext as _

from app import wiring
from app.letters.links import Link


def opened(link: Link, token: str) -> Any:
    """What a signed link is about."""
    return link.subject(wiring.context(), token) or gone()


def gone() -> NoReturn:
    abort(
        404, _("This link has run out, has been used or is not complete. Please ask for a new one.")
    )
