"""Finding a creator, and what an admin can do to one."""

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l
from sqlalchemy import select

from app import wiring
from app.accounts import admin_log, suspension
from app.accounts.models import Creator
from app.accounts.registration import find_creator, named
from app.core.db.pagination import page_of
from app.core.text import parse_count, parse_text
from app.ledger.journal import balance_of
from app.ledger.models import Balance
from app.payouts.adjustments import adjust
from app.reports import creator_statement
from app.subscriptions.lifecycle import grant
from app.subscriptions.status import subscription_state
from app.web.admin.actions import Action, ActionPage, ReasonForm
from app.web.forms import AmountField, Form, Token, Typed
from app.web.http import page_start
from app.web.template_helpers import policy

bp = Blueprint("creators", __name__, url_prefix="/creators")


class AdjustForm(Form):
    amount = AmountField(_l("Amount"))
    reason = Typed(_l("Reason, which the creator reads"), parse_text)
    token = Token()


class FreeMonthsForm(Form):
    months = Typed(_l("Months"), lambda typed: parse_count(typed, 1, 120))
    reason = Typed(_l("Reason"), parse_text)
    token = Token()


ACTIONS = {
    "suspend": Action(suspension.suspend, _l("Suspended."), ReasonForm),
    "reinstate": Action(suspension.reinstate, _l("Reinstated."), ReasonForm),
    "remove_second_factor": Action(
        suspension.remove_second_factor, _l("Two-factor login is off."), ReasonForm
    ),
    "free_months": Action(grant, _l("The months were added."), FreeMonthsForm),
    "add": Action(adjust, _l("The balance was raised."), AdjustForm),
    "deduct": Action(
        lambda session, admin, creator, amount_minor, *rest: adjust(
            session, admin, creator, -amount_minor, *rest
        ),
        _l("The balance was lowered."),
        AdjustForm,
    ),
}


@bp.get("")
def search() -> ResponseReturnValue:
    query = select(Creator, Balance).outerjoin(Balance)
    if typed := request.args.get("q", "").strip():
        query = query.where(named(typed))
    found = page_of(wiring.session(), query, Creator.id, page_start())
    return render_template("admin/creators.html", found=found)


@bp.get("/<handle>")
def show(handle: str) -> ResponseReturnValue:
    return _page(handle).show()


@bp.post("/<handle>/<action>")
def act(handle: str, action: str) -> ResponseReturnValue:
    return _page(handle).act(action)


def _page(handle: str) -> ActionPage:
    creator = find_creator(wiring.session(), handle) or abort(404)
    url = url_for(".show", handle=creator.handle)
    return ActionPage(
        "admin/creator.html", ACTIONS, creator, creator.currency, url, lambda: _details(creator)
    )


def _details(creator: Creator) -> dict[str, object]:
    session = wiring.session()
    return {
        "creator": creator,
        "state": subscription_state(session, policy(), creator),
        "balance": balance_of(session, creator.id, creator.currency),
        "movements": creator_statement.statement_entries(session, creator.id, page_start()),
        "history": admin_log.history_of(session, admin_log.subject_of(creator)),
    }
