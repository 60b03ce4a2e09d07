"""Sends webhooks, signed as Standard Webhooks says. Each is written as things stand then."""

import json
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from http import HTTPStatus
from typing import NoReturn

from sqlalchemy import ColumnElement, select, update
from sqlalchemy.orm import Session, aliased

from app.accounts.models import Creator
from app.core import clock
from app.core.errors import UserError
from app.core.i18n import translatable
from app.core.logs import log
from app.core.queue import QueueState, Step, TryLater, drain, lanes_with_work
from app.donations.events import Delivery, Endpoint, Event
from app.donations.models import CreditedDonation
from app.donations.queries import received_by
from app.integrations import serializers
from app.integrations.eligibility import is_served
from app.integrations.http_post import post
from app.integrations.url_guard import TooSlow
from app.payments.context import Context
from app.payments.models import Charge, Payment

RETRY_SECONDS_MIN = 5
REST = timedelta(minutes=1)


def creators_with_work(session: Session) -> list[int]:
    return lanes_with_work(session, Delivery.creator_id, _receiver_is_free())


def send_due(
    session: Session, context: Context, creator_id: int, urgent_only: bool
) -> Iterator[Step]:
    send = partial(_send, session, context)
    own = (Delivery.creator_id == creator_id, _receiver_is_free())
    return drain(session, Delivery, send, *own, urgent_only=urgent_only)


def _receiver_is_free() -> ColumnElement[bool]:
    """A creator is served by one sender at a time, in whichever process."""
    other, now = aliased(Delivery), clock.now()
    busy = select(other.creator_id).where(other.state == QueueState.WAITING)
    busy = busy.where(other.leased_until > now)
    resting = select(Endpoint.id).where(Endpoint.id == Delivery.endpoint_id)
    resting = resting.where(Endpoint.resting_until > now)
    return Delivery.creator_id.not_in(busy) & ~resting.exists()


def _send(session: Session, context: Context, delivery: Delivery) -> None:
    """Commits on both sides of the call."""
    delivery.http_status = None
    session.commit()
    creator = session.get_one(Creator, delivery.creator_id, populate_existing=True)
    endpoint = session.get(Endpoint, delivery.endpoint_id or 0, populate_existing=True)
    if not endpoint or not endpoint.active or not is_served(creator):
        raise TryLater(translatable("This webhook is switched off."), attempts_max=0)
    if not (secret := context.vault.decrypt(endpoint.encrypted_secret)):
        _wait_for_the_key(session, endpoint, delivery)
    body = _body(session, creator, delivery)
    headers = _headers(secret, delivery, body)
    session.commit()
    try:
        status = post(context.settings, endpoint.url, headers, body)
    except UserError as refusal:
        if isinstance(refusal, TooSlow):
            _rest(session, endpoint)
        raise TryLater(refusal.message, wait_seconds=RETRY_SECONDS_MIN) from None
    if status == HTTPStatus.GONE:
        session.execute(update(Endpoint).where(Endpoint.id == endpoint.id).values(active=False))
    delivery.http_status = status
    session.commit()
    _require_success(status)


def _wait_for_the_key(session: Session, endpoint: Endpoint, delivery: Delivery) -> NoReturn:
    """The fault is the operator's, so it costs the delivery no attempt. Commits."""
    log.error("SECRET_KEY does not open a webhook's secret", endpoint=endpoint.id)
    delivery.attempts -= 1
    _rest(session, endpoint)
    raise TryLater(
        translatable(
            "This site cannot read the webhook's secret, so the event waits. If that lasts, tell "
            "the site's operator, or remove the webhook and add it again."
        )
    )


def _rest(session: Session, endpoint: Endpoint) -> None:
    this_endpoint = update(Endpoint).where(Endpoint.id == endpoint.id)
    session.execute(this_endpoint.values(resting_until=clock.now() + REST))
    session.commit()


def _require_success(status: int) -> None:
    if status == HTTPStatus.GONE:
        raise TryLater(translatable("The server asked for no more webhooks."), attempts_max=0)
    if status // 100 == 3:
        reason = translatable("Redirects are not followed. Use the final address.")
        raise TryLater(reason, wait_seconds=RETRY_SECONDS_MIN)
    if status // 100 != 2:
        reason = translatable("The server answered with an error.")
        raise TryLater(reason, wait_seconds=RETRY_SECONDS_MIN)


def _body(session: Session, creator: Creator, delivery: Delivery) -> bytes:
    message = {
        "type": delivery.event,
        "timestamp": serializers.moment(delivery.created_at),
        "creator": creator.handle,
        "data": _data(session, delivery),
    }
    return json.dumps(message).encode()


def _data(session: Session, delivery: Delivery) -> serializers.Json:
    its_donation = CreditedDonation.charge_id == delivery.charge_id
    if delivery.event == Event.PING:
        return {}
    if delivery.event == Event.VOIDED:
        names = (
            select(CreditedDonation.id, Payment.reference)
            .join_from(CreditedDonation, Charge)
            .join(Payment)
        )
        return session.execute(names.where(its_donation)).one()._asdict()
    if found := session.execute(received_by(delivery.creator_id).where(its_donation)).first():
        return serializers.donation(found)
    raise TryLater(translatable("This donation was confirmed by mistake."), attempts_max=0)


def _headers(secret: str, delivery: Delivery, body: bytes) -> dict[str, str]:
    from standardwebhooks.webhooks import Webhook

    now = clock.now()
    return {
        "Content-Type": "application/json",
        "User-Agent": "Tipjar",
        "webhook-id": delivery.key,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(secret).sign(delivery.key, now, body.decode()),
    }
