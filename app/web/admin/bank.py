"""The bank's rows, and the cash that the books say is in each place."""

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from sqlalchemy import select

from app import wiring
from app.core.batches import page_of
from app.core.money import CURRENCIES
from app.core.policy import TIMEZONE
from app.core.text import parse_text
from app.gateways.registry import GATEWAYS
from app.insights import overview
from app.ledger.chart import LEGACY
from app.reconciliation.bank import matching
from app.reconciliation.bank.lines import UNEXPLAINED
from app.reconciliation.bank.models import Line
from app.reconciliation.bank.settlements import record_settlement
from app.web.access import me
from app.web.admin.actions import Action, ActionPage, with_context
from app.web.display import policy
from app.web.forms import Amount, Checkbox, Choice, Form, Token, Typed
from app.web.http import ID, page_start, see_other

bp = Blueprint("bank", __name__)


class MatchForm(Form):
    reference = Typed(_l("Our reference of the payment or payout"))


class GatewayForm(Form):
    gateway = Choice(_l("Gateway"), [*GATEWAYS, LEGACY])


class NoteForm(Form):
    note = Typed(_l("What it was"), parse_text)


class SettlementForm(GatewayForm):
    currency = Choice(_l("Currency"), list(CURRENCIES))
    amount = Amount(_l("Amount that reached or left the bank"))
    fee = Amount(_l("The gateway's fee for it, if any"), required=False, default=0)
    to_gateway = Checkbox(_l("It went the other way, from the bank to the gateway"))
    token = Token()


ACTIONS = {
    "match": Action(with_context(matching.match), _l("Matched."), MatchForm),
    "settle": Action(matching.settle, _l("Recorded as a settlement."), GatewayForm),
    "explain": Action(matching.explain, _l("Noted."), NoteForm),
}


@bp.get("/bank")
def lines() -> ResponseReturnValue:
    session, explained = wiring.session(), request.args.get("show") == "explained"
    query = select(Line).where(~UNEXPLAINED if explained else UNEXPLAINED)
    found = page_of(session, query, Line.id, page_start(), oldest_first=not explained)
    suggested = {
        line.id: matching.suggestion(session, line, policy()[TIMEZONE])
        for line, _key in (() if explained else found.rows)
    }
    return render_template("admin/bank.html", found=found, suggested=suggested, explained=explained)


@bp.get(f"/bank/<{ID}:line_id>")
def line(line_id: int) -> ResponseReturnValue:
    return _page(line_id).show()


@bp.post(f"/bank/<{ID}:line_id>/<action>")
def act(line_id: int, action: str) -> ResponseReturnValue:
    return _page(line_id).act(action, then=url_for(".lines"))


@bp.route("/cash", methods=["GET", "POST"])
def cash() -> ResponseReturnValue:
    session = wiring.session()
    form = SettlementForm(meta={"currency": request.form.get("currency", "").strip().upper()})
    if form.validate_on_submit():
        gateway, currency, amount_minor, fee_minor, to_gateway, token = form.data.values()
        to_bank_minor = -amount_minor if to_gateway else amount_minor
        record_settlement(session, me(), gateway, currency, to_bank_minor, fee_minor, token)
        session.commit()
        flash(_("Recorded as a settlement."))
        return see_other(url_for(".cash"))
    return form.render("admin/cash.html", accounts=overview.cash_accounts(session))


def _page(line_id: int) -> ActionPage:
    session = wiring.session()
    found = session.get(Line, line_id) or abort(404)

    def details() -> dict[str, object]:
        is_open = session.scalar(select(Line.id).where(Line.id == line_id, UNEXPLAINED))
        return {"line": found, "is_open": is_open}

    url = url_for(".line", line_id=line_id)
    return ActionPage("admin/bank_line.html", ACTIONS, found, found.currency, url, details)
