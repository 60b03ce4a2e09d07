"""Background work that is stuck or was given up."""

from flask import Blueprint, abort, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _

from app import wiring
from app.accounts.admin_log import record_action
from app.core import queue
from app.core.db.pagination import page_of
from app.core.outbox import OutboxItem
from app.core.outcomes import Caution
from app.core.queue import QueueState
from app.payments.inbox_store import InboxItem
from app.web.access import me
from app.web.admin.actions import say
from app.web.http import ID, page_start, see_other
from app.web.template_helpers import label

bp = Blueprint("queues", __name__, url_prefix="/queues/<any(inbox, outbox):name>")

QUEUES: dict[str, type[queue.QueueItem]] = {"inbox": InboxItem, "outbox": OutboxItem}


@bp.get("")
def show(name: str) -> ResponseReturnValue:
    model = QUEUES[name]
    items = page_of(wiring.session(), queue.stuck_items(model), model.id, page_start())
    return render_template("admin/queue.html", name=name, items=items)


@bp.post(f"/<{ID}:item_id>/<any(retry, drop):action>")
def act(name: str, item_id: int, action: str) -> ResponseReturnValue:
    session = wiring.session()
    item = session.get(QUEUES[name], item_id) or abort(404)
    if item.state == QueueState.DONE:
        say(Caution(_("Nothing was changed: %(work)s has ended already.", work=_named(item))))
    elif action == "drop" and item.state != QueueState.GIVEN_UP:
        say(Caution(_("Nothing was dropped: %(work)s is still being tried.", work=_named(item))))
    else:
        (queue.retry if action == "retry" else queue.drop)(session, item)
        record_action(session, me(), f"{name}.{action}", str(item_id))
        session.commit()
        if action == "retry":
            say(_("In a moment, %(work)s will be tried again.", work=_named(item)))
        else:
            say(_("Dropped %(work)s. It will not be tried again.", work=_named(item)))
    return see_other(url_for(".show", name=name))


def _named(item: queue.QueueItem) -> str:
    if isinstance(item, InboxItem):
        about = item.reference or item.gateway_id or item.event
        return f"{label(item.gateway)}'s hint about {about}"
    return f"the “{item.key.partition(':')[0].replace('_', ' ')}” email"
