"""Whom background work waits on, and how many threads each may keep waiting."""

from collections.abc import Iterator

from sqlalchemy.orm import Session

from app.core.outbox import OutboxItem
from app.core.queue import Step, drain, is_any_due, lanes_with_work
from app.emails import send
from app.gateways.interface import Topic
from app.gateways.registry import GATEWAYS
from app.integrations import delivery as webhooks
from app.jobs.lanes import LaneGroup
from app.payments import inbox, polling
from app.payments.context import Context
from app.payments.inbox_store import InboxItem
from app.payments.reversals import listing
from app.payouts.transfers import status

FOLLOWERS = {
    Topic.POLL: polling.follow,
    Topic.LISTING: listing.read,
    Topic.TRANSFER: status.follow,
}


def _follow_hints(
    session: Session, context: Context, gateway: str, urgent_only: bool
) -> Iterator[Step]:
    def follow(item: InboxItem) -> None:
        FOLLOWERS.get(item.topic, inbox.follow)(session, context, item)

    return drain(session, InboxItem, follow, InboxItem.gateway == gateway, urgent_only=urgent_only)


GATEWAY = LaneGroup(
    "gateway",
    lambda session: lanes_with_work(session, InboxItem.gateway),
    _follow_hints,
    width=32,
    at_once=len(GATEWAYS),
)
MAIL = LaneGroup(
    "mail",
    lambda session: ["server"] if is_any_due(session, OutboxItem) else [],
    lambda session, context, _server, urgent_only: send.send_due(session, context, urgent_only),
    width=4,
)
CREATOR = LaneGroup("creator", webhooks.creators_with_work, webhooks.send_due, width=1, at_once=64)
