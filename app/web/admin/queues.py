"""Background work that is stuck or was given up."""

from flask import Blueprint, abort, flash, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _

from app import wiring
from app.accounts.admin_log import record_action
from app.core import queue
from app.core.db.pagination import page_of
from app.core.outbox import OutboxItem
from app.payments.inbox_store import InboxItem
from app.web.access import me
from app.web.http import ID, page_start, see_other

bp = Blueprint("queues", __name__, url_prefix="/queues/<any(inbox, outbox):name>")

QUEUES: dict[str, type[queue.QueueItem]] = {"inbox": InboxItem, "outbox": OutboxItem}


@bp.get("")
def show(name: str) -> ResponseReturnValue:
    model = QUEUES[name]
    items = page_of(wiring.session(), queue.stuck_items(model), model.id, page_start())
    return render_template("admin/queue.html", name=name, items=items)


@bp.post(f"/<{ID}:item_id>/<any(retry, drop):action>")
def act(name: str, item_id: int, action: str) -> ResponseReturnValue:
    session, change = wiring.session(), queue.retry if action == "retry" else queue.drop
    change(session, session.get(QUEUES[name], item_id) or abort(404))
    record_action(session, me(), f"{name}.{action}", str(item_id))
    session.commit()
    flash(_("It will be tried again in a moment.") if action == "retry" else _("Dropped."))
    return see_other(url_for(".show", name=name))
