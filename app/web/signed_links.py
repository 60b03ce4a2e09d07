"""Opens a signed link, or answers that it no longer works."""

from typing import NoReturn

from flask import abort
from flask_babel import gettext as _

from app import wiring
from app.emails.signed_links import Link, Opened


def opened(link: Link, token: str) -> Opened:
    """What a signed link is about."""
    return link.open(wiring.session(), wiring.context(), token) or gone()


def gone() -> NoReturn:
    abort(
        404, _("This link has run out, has been used or is not complete. Please ask for a new one.")
    )
