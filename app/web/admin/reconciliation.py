"""The morning's page: whether gateways, bank and ledger agree, and what to do where they do not."""

from flask import Blueprint, abort, flash, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from sqlalchemy import select

from app import wiring
from app.accounts.admin_log import record_action
from app.accounts.models import Creator
from app.core.batches import page_of
from app.core.text import parse_text
from app.gateways.registry import GATEWAYS
from app.insights import overview
from app.reconciliation import items, runs
from app.reconciliation.audit import last_audit
from app.reconciliation.models import Item, Run, RunState
from app.web.access import me
from app.web.admin.actions import Action, ActionPage
from app.web.forms import Choice, DaysForm, Form, Typed
from app.web.http import ID, page_start, see_other

bp = Blueprint("reconciliation", __name__, url_prefix="/reconciliation")


class RunForm(DaysForm):
    gateway = Choice(_l("Gateway"), list(GATEWAYS))


class ResolveForm(Form):
    note = Typed(_l("What you found, and what you did"), parse_text)


ACTIONS = {"resolve": Action(items.resolve, _l("Resolved."), ResolveForm)}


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
            flash(_("It will start in a moment."))
            return see_other(url_for(".run", run_id=run.id))
    still_open = items.items().where(items.OPEN)
    return form.render(
        "admin/reconciliation.html",
        gateways=context.gateways,
        latest=runs.latest(session),
        by_gateway={name: counts for name, *counts in items.summary(session, Item.gateway)},
        by_creator=items.summary(session, Creator.handle),
        found=page_of(session, still_open, Item.id, page_start(), oldest_first=True),
        audit=last_audit(session),
        to_do=overview.to_do(session),
    )


@bp.get("/runs")
def history() -> ResponseReturnValue:
    found = page_of(wiring.session(), select(Run), Run.id, page_start())
    return render_template("admin/runs.html", found=found)


@bp.get(f"/runs/<{ID}:run_id>")
def run(run_id: int) -> ResponseReturnValue:
    session = wiring.session()
    shown = session.get(Run, run_id) or abort(404)
    found = page_of(session, items.items_of(shown), Item.id, page_start(), oldest_first=True)
    return render_template("admin/run.html", run=shown, found=found)


@bp.get(f"/items/<{ID}:item_id>")
def item(item_id: int) -> ResponseReturnValue:
    return _page(item_id).show()


@bp.post(f"/items/<{ID}:item_id>/<action>")
def act(item_id: int, action: str) -> ResponseReturnValue:
    return _page(item_id).act(action)


def _page(item_id: int) -> ActionPage:
    row = wiring.session().execute(items.items().where(Item.id == item_id)).first() or abort(404)
    url = url_for(".item", item_id=item_id)
    return ActionPage("admin/difference.html", ACTIONS, row[0], "", url, lambda: {"row": row})
