"""What a creator does with their webhooks."""

import base64
import secrets
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import rate_limits
from app.core.errors import Conflict
from app.core.queue import enqueue
from app.donations.events import Delivery, Endpoint, Event, announce
from app.integrations.eligibility import require_room, require_served
from app.integrations.url_guard import find_target
from app.payments.context import Context
from app.payments.models import Charge, Payment

SECRET_BYTES = 32
BY_HAND = rate_limits.RateLimit(
    "webhooks added or sent by hand by a creator", 30, 10 * rate_limits.MINUTE
)


def add(session: Session, context: Context, creator: Creator, url: str) -> str:
    """Returns the signing secret. Commits first, so that no transaction waits on DNS."""
    _count(session, context, creator)
    session.commit()
    find_target(context.settings, url)
    require_room(session, creator.id, Endpoint)
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(SECRET_BYTES)).decode()
    session.add(
        Endpoint(creator_id=creator.id, url=url, encrypted_secret=context.vault.encrypt(secret))
    )
    return secret


def ping(session: Session, context: Context, creator: Creator, endpoint: Endpoint) -> None:
    _require_on(endpoint)
    _count(session, context, creator)
    announce(session, creator.id, [endpoint.id], Event.PING)


def resend(session: Session, context: Context, creator: Creator, delivery: Delivery) -> None:
    """Under the same `webhook-id`."""
    _require_on(session.get(Endpoint, delivery.endpoint_id or 0))
    _count(session, context, creator)
    enqueue(session, Delivery, delivery.key, creator_id=creator.id, event=delivery.event)


def log_of(creator_id: int) -> Select[*tuple[Any, ...]]:
    """Page it by `Delivery.id`."""
    query = select(Delivery, Endpoint.url, Endpoint.active, Payment.reference)
    query = query.join_from(Delivery, Endpoint).outerjoin(Charge, Charge.id == Delivery.charge_id)
    query = query.outerjoin(Payment, Payment.id == Charge.payment_id)
    return query.where(Delivery.creator_id == creator_id)


def _require_on(endpoint: Endpoint | None) -> None:
    if not endpoint or not endpoint.active:
        raise Conflict("This webhook is switched off.")


def _count(session: Session, context: Context, creator: Creator) -> None:
    require_served(creator)
    rate_limits.count(session, context.settings, BY_HAND, creator.id)
