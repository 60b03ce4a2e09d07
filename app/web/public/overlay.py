"""The browser source for a live stream. It polls, so an open one holds no thread."""

from flask import Blueprint, abort, render_template, request
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _

from app import wiring
from app.accounts.models import Creator
from app.core.money import format_money
from app.pages.edit import page_of_creator
from app.pages.models import Overlay
from app.pages.overlay import OverlayAlert, alerts_after, find_overlay, latest_id
from app.web.access import public
from app.web.http import page_start

bp = Blueprint("overlay", __name__, url_prefix="/overlay/<secret>")

DONOR_LENGTH_MAX = 32  # So that the amount after it is never cut off.


@bp.get("")
@public
def show(secret: str) -> ResponseReturnValue:
    _overlay, creator = _found(secret)
    page = page_of_creator(wiring.session(), creator.id)
    return render_template("sharing/overlay.html", accent=page.accent, secret=secret)


@bp.get("/alerts")
@public
def alerts(secret: str) -> ResponseReturnValue:
    """Without `start`, it only says where now is."""
    session, (overlay, creator), seen = wiring.session(), _found(secret), page_start()
    # Read first, so that a donation which comes between the two queries is not passed over.
    latest = latest_id(session, overlay)
    is_news = seen is not None and seen < latest and not creator.suspended_at
    found = alerts_after(session, overlay, seen or 0) if is_news else []
    test = {"title": _("This is a test"), "message": _("Donations will show like this.")}
    return {
        "alerts": [_shown(alert, creator.currency) for alert in found],
        "seen": found[-1].id if found else latest,
        "tests": overlay.tests,
        "test": test if request.args.get("tests", overlay.tests, int) < overlay.tests else None,
    }


def _found(secret: str) -> tuple[Overlay, Creator]:
    return find_overlay(wiring.session(), secret) or abort(404)


def _shown(alert: OverlayAlert, currency: str) -> dict[str, object]:
    who = f"\u2068{_shortened(alert.donor)}\u2069" if alert.donor else _("Someone")
    if alert.amount_minor:
        amount = f"\u2066{format_money(alert.amount_minor, currency)}\u2069"
        title = _("%(who)s gave %(amount)s", who=who, amount=amount)
    else:
        title = _("%(who)s donated", who=who)
    return {"id": alert.id, "title": title, "message": alert.message}


def _shortened(donor: str) -> str:
    return donor if len(donor) <= DONOR_LENGTH_MAX else f"{donor[:DONOR_LENGTH_MAX].rstrip()}…"
