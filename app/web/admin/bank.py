"""The bank's lines, and the cash that the books say is in each place."""

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l
from sqlalchemy import select

from app import wiring
from app.accounts.admin_log import history_of
from app.core import clock
from app.core.currencies import CURRENCIES
from app.core.days import parse_day
from app.core.db.pagination import page_of
from app.core.errors import UserError
from app.core.ids import as_reference
from app.core.policy import TIMEZONE
from app.core.text import parse_text
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS
from app.ledger import accounts
from app.monitoring import overview
from app.reconciliation.bank import explanations, settlements
from app.reconciliation.bank.lines import UNEXPLAINED, is_unexplained
from app.reconciliation.bank.models import BankLine, BankSettlement, Upload
from app.reconciliation.bank.suggestions import suggestion
from app.web.access import me
from app.web.admin.actions import Action, ActionPage, ReasonForm, with_context
from app.web.admin.in_use import in_use
from app.web.forms import AmountField, Checkbox, Choice, Form, Hidden, Token, Typed
from app.web.http import ID, page_start, see_other
from app.web.template_helpers import policy

bp = Blueprint("bank", __name__)


class MatchForm(Form):
    reference = Typed(_l("Our reference"))


class GatewayForm(Form):
    gateway = Choice(_l("Gateway"), [*GATEWAYS, accounts.LEGACY])


class LineNoteForm(Form):
    note = Typed(_l("What it was"), parse_text)


class UndoLineForm(ReasonForm):
    seen = Hidden()


class SettlementForm(GatewayForm):
    currency = Choice(_l("Currency"), CURRENCIES)
    amount = AmountField(_l("Amount that reached or left the bank"))
    fee = AmountField(_l("The gateway's fee for it, if any"), required=False, default=0)
    day = Typed(_l("Day, if it was not today"), parse_day, required=False)
    to_gateway = Checkbox(_l("It went the other way, from the bank to the gateway"))
    token = Token()

    def settlement(self) -> BankSettlement:
        today = clock.now().astimezone(policy()[TIMEZONE]).date()
        if (day := self.day.data or today) > today:
            raise UserError("That day has not come yet.", field="day")
        return BankSettlement(
            gateway=self.gateway.data,
            currency=self.currency.data,
            day=day,
            amount_minor=-self.amount.data if self.to_gateway.data else self.amount.data,
            fee_minor=self.fee.data,
        )


ACTIONS = {
    "match": Action(with_context(explanations.match), form=MatchForm),
    "settle": Action(explanations.settle, form=GatewayForm),
    "explain": Action(explanations.explain, form=LineNoteForm),
    "repeat": Action(explanations.call_repeat),
    "separate": Action(explanations.call_separate),
    "undo": Action(with_context(explanations.undo), form=UndoLineForm),
}


@bp.get("/bank")
def lines() -> ResponseReturnValue:
    session, explained = wiring.session(), request.args.get("show") == "explained"
    query = select(BankLine).where(~UNEXPLAINED if explained else UNEXPLAINED)
    found = page_of(session, query, BankLine.id, page_start(), oldest_first=not explained)
    open_lines = [] if explained else [row[0] for row in found.rows]
    resembled = select(BankLine).where(BankLine.id.in_([each.resembles_id for each in open_lines]))
    return render_template(
        "admin/bank.html",
        found=found,
        explained=explained,
        suggested={each.id: suggestion(session, each, policy()[TIMEZONE]) for each in open_lines},
        resembled={each.id: each for each in session.scalars(resembled)},
    )


@bp.get(f"/bank/<{ID}:line_id>")
def line(line_id: int) -> ResponseReturnValue:
    return _line_page(line_id).show()


@bp.post(f"/bank/<{ID}:line_id>/<action>")
def act(line_id: int, action: str) -> ResponseReturnValue:
    still_open = action in ("undo", "separate")
    return _line_page(line_id).act(action, then=None if still_open else url_for(".lines"))


@bp.route("/cash", methods=["GET", "POST"])
def cash() -> ResponseReturnValue:
    session = wiring.session()
    form = SettlementForm(meta={"currency": request.form.get("currency", "").strip().upper()})
    if form.validate_on_submit():
        with form.refusals():
            outcome = settlements.record(session, me(), form.settlement(), form.token.data)
            session.commit()
            flash(outcome)
            return see_other(url_for(".cash"))
    listed = select(BankSettlement, BankLine.id).outerjoin(
        BankLine, BankLine.settlement_id == BankSettlement.id
    )
    gateways = in_use().gateways
    return form.render(
        "admin/cash.html",
        accounts=overview.cash_accounts(session),
        found=page_of(session, listed, BankSettlement.id, page_start()),
        gateways=list(gateways),
        settled_in=sorted({code for codes in gateways.values() for code in codes}),
    )


@bp.get("/cash/<reference>")
def settlement(reference: str) -> ResponseReturnValue:
    return _settlement_page(reference).show()


@bp.post("/cash/<reference>/undo")
def undo_settlement(reference: str) -> ResponseReturnValue:
    return _settlement_page(reference).act("undo", then=url_for(".cash"))


def _line_page(line_id: int) -> ActionPage:
    session = wiring.session()
    found = session.get(BankLine, line_id) or abort(404)

    def details() -> dict[str, object]:
        is_open = is_unexplained(session, found)
        return {
            "line": found,
            "is_open": is_open,
            "upload": session.get_one(Upload, found.upload_id),
            "resembled": found.resembles_id and session.get(BankLine, found.resembles_id),
            "guess": is_open and suggestion(session, found, policy()[TIMEZONE]),
            "gateways": [
                name
                for name, codes in in_use().gateways.items()
                if found.currency in codes and name not in MANUAL_GATEWAYS
            ],
        }

    url = url_for(".line", line_id=line_id)
    return ActionPage("admin/bank_line.html", ACTIONS, found, found.currency, url, details)


def _settlement_page(reference: str) -> ActionPage:
    session = wiring.session()
    named = BankSettlement.reference == (as_reference(reference) or "")
    found = session.scalar(select(BankSettlement).where(named)) or abort(404)

    def details() -> dict[str, object]:
        reason = found.undone_at and history_of(session, found.reference)[-1].text
        return {"settlement": found, "line": settlements.row_of(session, found), "reason": reason}

    actions = {"undo": Action(settlements.undo, form=ReasonForm)}
    url = url_for(".settlement", reference=found.reference)
    return ActionPage("admin/settlement.html", actions, found, found.currency, url, details)
