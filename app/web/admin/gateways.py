"""Each gateway's state, the check of its keys, and its trials."""

from flask import Blueprint, Response, abort, flash, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.admin_log import history_of, record_action
from app.core import pauses
from app.core.errors import UserError
from app.gateways.interface import AnyGateway
from app.gateways.registry import GATEWAYS
from app.payments.handoff import instructions_for, is_payable
from app.trials import keys, running
from app.trials.evidence import Evidence, last_webhook_at
from app.trials.models import Trial
from app.trials.transcript import transcript_of
from app.web.access import me
from app.web.admin.in_use import InUse, in_use
from app.web.forms import Checkbox, Choice, Form, Token
from app.web.http import ID, see_other
from app.web.template_helpers import label

bp = Blueprint("gateways", __name__, url_prefix="/gateways")


class TrialForm(Form):
    currency = Choice(_l("Amount"), [], required=False)
    keep = Checkbox(_l("Keep the money, and do not try a refund"))
    real_money = Checkbox(_l("I will pay with real money"))
    token = Token()


@bp.get("")
def index() -> ResponseReturnValue:
    set_up, used = wiring.context().gateways, in_use()
    return render_template(
        "admin/gateways.html",
        states=[_state(gateway, used) for gateway in set_up.values()],
        others={name: keys.settings_needed(name) for name in GATEWAYS if name not in set_up},
    )


@bp.get("/<name>")
def show(name: str) -> ResponseReturnValue:
    return _page(_gateway_or_404(name), TrialForm(formdata=None))


@bp.post("/<name>/check")
def check(name: str) -> ResponseReturnValue:
    gateway = _gateway_or_404(name)
    wiring.session().commit()  # No transaction waits on a gateway.
    found = keys.check(gateway)
    tone = "bad" if found.failed else "good" if found.status == keys.KeyStatus.OK else "wait"
    flash(f"{label(found.status)}. {found.detail}", tone)
    return see_other(url_for(".show", name=name))


@bp.post("/<name>/trials")
def begin_trial(name: str) -> ResponseReturnValue:
    gateway, form, session = _gateway_or_404(name), TrialForm(), wiring.session()
    form.currency.options = gateway.currencies
    if form.validate():
        with form.refusals():
            if gateway.site.live and not form.real_money.data:
                raise UserError("Nothing was started. Tick the box to agree to pay real money.")
            currency = form.currency.data or gateway.currencies[0]
            asked = running.TrialRequest(
                gateway, currency, not form.keep.data, admin_id=me().id, token=form.token.data
            )
            trial, _handoff = running.begin(session, wiring.context(), asked)
            reference = running.payment_of(session, trial).reference
            if not history_of(session, reference):  # The form may have been sent before.
                record_action(session, me(), "gateway.trial", reference)
            session.commit()
            return see_other(url_for(".trial", trial_id=trial.id))
    return _page(gateway, form)


@bp.get(f"/trials/<{ID}:trial_id>")
def trial(trial_id: int) -> ResponseReturnValue:
    context, found = wiring.context(), _trial_or_404(trial_id)
    payment = running.payment_of(wiring.session(), found)
    by_hand = instructions_for(context, payment)
    return render_template(
        "admin/trial.html",
        trial=found,
        payment=payment,
        by_hand=by_hand,
        payable=by_hand or (not found.ended_at and is_payable(context, payment)),
    )


@bp.get(f"/trials/<{ID}:trial_id>/exchange.json")
def transcript(trial_id: int) -> ResponseReturnValue:
    session, found = wiring.session(), _trial_or_404(trial_id)
    text = transcript_of(
        session, _gateway_or_404(found.gateway), found, running.payment_of(session, found)
    )
    response = Response(text, mimetype="application/json")
    name = f"{found.gateway}-{found.against}-{found.created_at:%Y-%m-%d}.json"
    response.headers.set("Content-Disposition", "attachment", filename=name)
    return response


def _gateway_or_404(name: str) -> AnyGateway:
    return wiring.context().gateways.get(name) or abort(404, _("That gateway is not set up."))


def _trial_or_404(trial_id: int) -> Trial:
    return wiring.session().get(Trial, trial_id) or abort(404)


def _currencies(gateway: AnyGateway, used: InUse) -> list[str]:
    return [code for code in gateway.currencies if code in used.currencies]


def _state(gateway: AnyGateway, used: InUse) -> dict[str, object]:
    session = wiring.session()
    return {
        "gateway": gateway,
        "currencies": _currencies(gateway, used),
        "pause": session.get(pauses.Pause, gateway.name),
        "webhook_url": keys.webhook_url(gateway),
        "last_webhook_at": last_webhook_at(session, gateway.name),
        "evidence": Evidence.of(session, type(gateway)),
    }


def _page(gateway: AnyGateway, form: TrialForm) -> ResponseReturnValue:
    used = in_use()
    codes = _currencies(gateway, used) or gateway.currencies  # A trial needs no creator.
    amounts = {code: running.smallest_minor(gateway, code) for code in codes}
    return form.render("admin/gateway.html", state=_state(gateway, used), amounts=amounts)
