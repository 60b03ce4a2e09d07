"""Background work that is stuck or was given up."""

from flask import Blueprint, abort, flash, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _

from app import wiring
from app.accounts.admin_log import record_action
from app.core import queue
from app.core.batches import page_of
from app.core.outbox import OutboxItem
from app.payments.signals import InboxItem
from app.web.access import me
from app.web.http import KEY_MAX, page_start, see_other

bp = Blueprint("queues", __name__, url_prefix="/queues/<any(inbox, outbox):name>")

QUEUES: dict[str, type[queue.QueueItem]] = {"inbox": InboxItem, "outbox": OutboxItem}


@bp.get("")
def show(name: str) -> ResponseReturnValue:
    model = QUEUES[name]
    items = page_of(wiring.session(), queue.troubled(model), model.id, page_start())
    return render_template("admin/queue.html", name=name, items=items)


@bp.post(f"/<int(max={KEY_MAX}):item_id>/retry")
def retry(name: str, item_id: int) -> ResponseReturnValue:
    session = wiring.session()
    queue.retry(session, session.get(QUEUES[name], item_id) or abort(404))
    record_action(session, me(), f"{name}.retry", str(item_id))
    session.commit()
    flash(_("It will be tried again in a moment."))
    return see_other(url_for(".show", name=name))
