"""The read-only API. A token names the creator; the login's cookie counts for nothing here."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, request, send_file
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from sqlalchemy import Select, select
from sqlalchemy.orm import InstrumentedAttribute
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Unauthorized

from app import wiring
from app.accounts.models import Creator
from app.core.db.pagination import PAGE_SIZE, page_of
from app.core.errors import UserError
from app.core.text import parse_count
from app.donations.models import CreditedDonation, Supporter
from app.donations.queries import received_by
from app.donations.supporters import supporters_of
from app.integrations import serializers, tokens
from app.ledger.journal import balance_of
from app.payouts.models import Withdrawal
from app.web.access import public
from app.web.errors import API_PATH
from app.web.http import ID, page_start

bp = Blueprint("api", __name__, url_prefix=f"{API_PATH}v1")

DESCRIPTION = Path(__file__).with_name("openapi.json")
PAGE_SIZE_MAX = 100


@bp.get("/openapi.json")
@public
def description() -> ResponseReturnValue:
    return send_file(DESCRIPTION)


@bp.get("/me")
@public
def profile() -> ResponseReturnValue:
    creator = _bearer()
    balance = balance_of(wiring.session(), creator.id, creator.currency)
    return serializers.profile(wiring.context().settings, creator, balance)


@bp.get("/donations")
@public
def donations() -> ResponseReturnValue:
    return _page(received_by(_bearer().id), CreditedDonation.id, serializers.donation)


@bp.get(f"/donations/<{ID}:id>")
@public
def donation(id: int) -> ResponseReturnValue:
    found = (
        wiring.session().execute(received_by(_bearer().id).where(CreditedDonation.id == id)).first()
    )
    return serializers.donation(found or abort(404))


@bp.get("/supporters")
@public
def supporters() -> ResponseReturnValue:
    own = supporters_of(_bearer().id).add_columns(Supporter.id)
    return _page(own, Supporter.payment_id, serializers.supporter)


@bp.get("/withdrawals")
@public
def withdrawals() -> ResponseReturnValue:
    own = select(Withdrawal).where(Withdrawal.creator_id == _bearer().id)
    return _page(own, Withdrawal.id, serializers.withdrawal)


def _bearer() -> Creator:
    sent = request.authorization
    token = sent.token if sent and sent.type == "bearer" else None
    creator = tokens.use(wiring.session(), token) if token else None
    if not creator:
        message = _("Send a valid token, as “Authorization: Bearer TOKEN”.")
        raise Unauthorized(message, www_authenticate=WWWAuthenticate("bearer"))
    wiring.session().commit()
    return creator


def _page(
    query: Select[*tuple[Any, ...]],
    key: InstrumentedAttribute[int],
    describe: Callable[[serializers.Found], serializers.Json],
) -> serializers.Json:
    order = request.args.get("order", "newest")
    if order not in ("newest", "oldest"):
        abort(400, _("“order” must be “newest” or “oldest”."))
    try:
        size = parse_count(request.args.get("limit", str(PAGE_SIZE)), 1, PAGE_SIZE_MAX)
    except UserError:
        abort(400, _("“limit” must be from 1 to %(most)s.", most=PAGE_SIZE_MAX))
    oldest_first = order == "oldest"
    page = page_of(wiring.session(), query, key, page_start(), oldest_first=oldest_first, size=size)
    return {"data": [describe(row) for row in page.rows], "next_start": page.next_key}
