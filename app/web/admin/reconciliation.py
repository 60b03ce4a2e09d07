"""The morning's page: whether gateways, bank and ledger agree, and what to do where they do not."""

from flask import Blueprint, abort, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_babel import format_timedelta
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from sqlalchemy import select
from sqlalchemy.orm import Session

from app import wiring
from app.accounts.admin_log import record_action
from app.accounts.models import Creator
from app.audit import auditor
from app.core import clock
from app.core.db.pagination import page_of
from app.core.money import format_money
from app.core.outcomes import Caution
from app.core.text import parse_text
from app.gateways.registry import GATEWAYS
from app.monitoring import overview
from app.payments.admin.outcomes import asked_for
from app.payments.models import Payment
from app.reconciliation import discrepancies, runs
from app.reconciliation.bank import settlements
from app.reconciliation.bank.models import BankLine
from app.reconciliation.models import Discrepancy, ReconciliationRun, RunState
from app.web.access import me
from app.web.admin.actions import Action, ActionPage, say
from app.web.admin.in_use import in_use
from app.web.forms import Choice, DateRangeForm, Form, Typed
from app.web.http import ID, page_start, see_other
from app.web.template_helpers import label, policy

bp = Blueprint("reconciliation", __name__, url_prefix="/reconciliation")


class RunForm(DateRangeForm):
    gateway = Choice(_l("Gateway"), list(GATEWAYS))


class ResolveForm(Form):
    note = Typed(_l("What you found, and what you did"), parse_text)


def _resolved(session: Session, item: Discrepancy, _result: None) -> str:
    if payment := session.get(Payment, item.payment_id or 0):
        about = asked_for(session, payment)
    elif item.theirs_minor is not None:
        about = format_money(item.theirs_minor, item.currency or "")
    else:
        about = item.gateway_id or _("a row with no id")
    words: str = _(
        "Resolved “%(kind)s”, about %(about)s at %(gateway)s. No money moved.",
        kind=label(item.kind),
        about=about,
        gateway=label(item.gateway),
    )
    return words


ACTIONS = {"resolve": Action(discrepancies.resolve, _resolved, ResolveForm)}


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, context, form = wiring.session(), wiring.context(), RunForm()
    if form.validate_on_submit():
        with form.refusals():
            run = runs.new_run(
                session, context, form.gateway.data, form.days(), None, RunState.WAITING
            )
            record_action(session, me(), "reconciliation.run", run.gateway)
            session.commit()
            say(
                _(
                    "%(gateway)s will be checked in a moment, from %(first)s to %(last)s.",
                    gateway=label(run.gateway),
                    first=run.first_day,
                    last=run.last_day,
                )
            )
            return see_other(url_for(".run", run_id=run.id))
    still_open = discrepancies.discrepancies().where(discrepancies.OPEN)
    latest, gateways = runs.latest(session), in_use().switched_on
    behind = [
        name
        for name in gateways
        if not runs.up_to_date(session, name) or latest[name].state != RunState.FINISHED
    ]
    return form.render(
        "admin/reconciliation.html",
        gateways=gateways,
        latest=latest,
        behind=behind,
        any_checked=session.scalar(
            select(ReconciliationRun.id).where(ReconciliationRun.checked > 0).limit(1)
        ),
        any_lines=session.scalar(select(BankLine.id).limit(1)),
        unmatched=settlements.count_missing_lines(session),
        by_gateway={
            name: counts for name, *counts in discrepancies.summary(session, Discrepancy.gateway)
        },
        by_creator=discrepancies.summary(session, Creator.handle),
        found=page_of(session, still_open, Discrepancy.id, page_start(), oldest_first=True),
        to_do=overview.pending_work(session),
        **_audit(),
    )


@bp.post("/audit")
def start_audit() -> ResponseReturnValue:
    session = wiring.session()
    record_action(session, me(), "audit.run", "ledger")
    auditor.ask_for_audit(session)
    if auditor.is_asked_for(session):
        say(_("The audit will start in a moment. With a ledger of this size it can take minutes."))
    elif (audit := auditor.last_audit(session)) and audit.findings:
        outcome = "" if policy().is_solo else ", so payouts are paused"
        say(Caution(f"The ledger failed its audit{outcome}. See why below."))
    else:
        say(_("The ledger has been audited, and every check passed."))
    return see_other(url_for(".show"))


def _audit() -> dict[str, object]:
    last = auditor.last_audit(wiring.session())
    age = clock.now() - last.created_at if last else None
    return {
        "audit": last,
        "audit_age": age is not None and format_timedelta(age, granularity="minute"),
        "audit_is_stale": age is None or age > auditor.STALE_AFTER,
        "auditing": auditor.is_asked_for(wiring.session()),
    }


@bp.get("/runs")
def history() -> ResponseReturnValue:
    found = page_of(wiring.session(), select(ReconciliationRun), ReconciliationRun.id, page_start())
    return render_template("admin/runs.html", found=found)


@bp.get(f"/runs/<{ID}:run_id>")
def run(run_id: int) -> ResponseReturnValue:
    session = wiring.session()
    shown = session.get(ReconciliationRun, run_id) or abort(404)
    found = page_of(
        session,
        discrepancies.discrepancies_of(shown),
        Discrepancy.id,
        page_start(),
        oldest_first=True,
    )
    limits = runs.limits_of(session, shown) if shown.ended_at else []
    is_on = shown.gateway in wiring.context().gateways
    return render_template("admin/run.html", run=shown, found=found, limits=limits, is_on=is_on)


@bp.get(f"/items/<{ID}:item_id>")
def item(item_id: int) -> ResponseReturnValue:
    return _page(item_id).show()


@bp.post(f"/items/<{ID}:item_id>/<action>")
def act(item_id: int, action: str) -> ResponseReturnValue:
    return _page(item_id).act(action)


def _page(item_id: int) -> ActionPage:
    row = wiring.session().execute(
        discrepancies.discrepancies().where(Discrepancy.id == item_id)
    ).first() or abort(404)
    url = url_for(".item", item_id=item_id)
    return ActionPage("admin/discrepancy.html", ACTIONS, row[0], "", url, lambda: {"row": row})
