"""Starts payments. The row is committed before the gateway is called, so a crash leaves a trace."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import bindparam, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock, rate_limits
from app.core.errors import UserError
from app.core.ids import new_reference
from app.core.logs import log
from app.core.money import format_money
from app.core.policy import PENDING_HOURS, load_policy
from app.gateways.capabilities import ManualGateway
from app.gateways.errors import GatewayError, NoFreeSlot
from app.gateways.interface import AnyGateway, Handoff
from app.gateways.registry import GATEWAYS
from app.gateways.slots import slot
from app.payments.context import Context
from app.payments.earlier_attempts import follow_up
from app.payments.fees import FeeTerms
from app.payments.handoff import describe, handoff_for, is_payable
from app.payments.intents import intent_of
from app.payments.models import Payer, Payment, PaymentStatus
from app.payments.purpose import Purpose
from app.payments.queries import lock_payment
from app.payments.status import end_unpaid
from app.payments.timeline import Source, change_status, record

TWIN_POLL_SECONDS = 0.1
LATEST = (
    select(Payment)
    .where(Payment.idempotency_key == bindparam("key"))
    .order_by(Payment.attempt.desc())
    .limit(1)
)


@dataclass(frozen=True)
class PaymentRequest:
    creator: Creator
    purpose: Purpose
    intent: str
    amount_minor: int
    gateway: AnyGateway
    idempotency_key: str
    payer_name: str | None
    payer_email: str | None
    language: str | None
    user_id: int | None
    renewal_id: int | None = None
    may_charge_again: bool = False
    address: str | None = None  # The payer's on the network, for the rate limit. It is not stored.


class CheckoutResult(NamedTuple):
    payment: Payment
    handoff: Handoff | None


def begin(
    session: Session, context: Context, request: PaymentRequest, save_entity: Callable[[], int]
) -> CheckoutResult:
    """Starts a payment, or gives the still payable one that the same order started. If the intent
    is paid or being confirmed, it gives that attempt and starts nothing. Commits.

    `save_entity` stores what is being paid for, in the payment's transaction, and returns its id.
    """
    _require_payable(request)
    earlier, intent = _latest(session, request.idempotency_key), intent_of(session, request.intent)
    is_pending = earlier and earlier.status == PaymentStatus.PENDING
    is_repeat = is_pending and _can_go_on(context, request, earlier)
    if intent.attempts and not intent.paid and not is_repeat:
        follow_up(session, context, intent)
        intent = intent_of(session, request.intent)
    if intent.blocker:
        return CheckoutResult(intent.blocker, None)
    if earlier and _can_go_on(context, request, earlier):
        return _once_started(session, context, _reopened(session, earlier))
    attempt = earlier.attempt + 1 if earlier else 1
    try:
        entity_id = save_entity()
        # That took the renewal's lock, under which a saved card's charge begins.
        if request.renewal_id and (blocker := intent_of(session, request.intent).blocker):
            session.rollback()
            return CheckoutResult(blocker, None)
        payment = save(session, context, request, entity_id, attempt)
        if request.address:  # Forgiven when it is paid.
            rate_limits.count(
                session, context.settings, rate_limits.CHECKOUTS, request.address, payment.reference
            )
        session.commit()
    except IntegrityError:
        session.rollback()
        twin = _latest(session, request.idempotency_key)  # The other half of a double click.
        if not twin or twin.attempt < attempt:
            raise
        return _once_started(session, context, twin)
    return _open_at_gateway(session, context, request, payment)


def _can_go_on(context: Context, request: PaymentRequest, earlier: Payment | None) -> bool:
    if not earlier or (earlier.intent, earlier.amount_minor) != (
        request.intent,
        request.amount_minor,
    ):
        return False
    is_starting = earlier.status == PaymentStatus.PENDING and not earlier.started_at
    return is_starting or is_payable(context, earlier)


def _reopened(session: Session, payment: Payment) -> Payment:
    """Only the payer undoes their cancellation, by setting out again."""
    if lock_payment(session, payment.id).status == PaymentStatus.CANCELLED:
        change_status(session, payment, PaymentStatus.PENDING, Source.CHECKOUT)
    return payment


def _require_payable(request: PaymentRequest) -> None:
    currency = request.creator.currency
    terms = request.gateway.currency_support[currency]
    if request.amount_minor < terms.minimum_minor:
        raise UserError(
            "This payment method takes %(least)s or more.",
            field="amount",
            least=format_money(terms.minimum_minor, currency),
        )
    if request.amount_minor % terms.step_minor:
        raise UserError(
            "This payment method takes whole amounts only, like %(example)s.",
            field="amount",
            example=format_money(
                request.amount_minor // terms.step_minor * terms.step_minor, currency
            ),
        )


def _latest(session: Session, key: str) -> Payment | None:
    return session.scalar(LATEST, {"key": key})


def save(
    session: Session, context: Context, request: PaymentRequest, entity_id: int, attempt: int
) -> Payment:
    reference, currency, policy = new_reference(), request.creator.currency, load_policy(session)
    pending_hours = max(policy[PENDING_HOURS], request.gateway.pending_hours)
    payment = Payment(
        reference=reference,
        creator_id=request.creator.id,
        payer=Payer(name=request.payer_name, email=request.payer_email, language=request.language),
        user_id=request.user_id,
        renewal_id=request.renewal_id,
        may_charge_again=request.may_charge_again,
        purpose=request.purpose.name,
        entity_id=entity_id,
        intent=request.intent,
        amount_minor=request.amount_minor,
        currency=currency,
        fee_terms=FeeTerms.current(policy, request.gateway.name, currency).to_json(),
        idempotency_key=request.idempotency_key,
        attempt=attempt,
        gateway=request.gateway.name,
        sent_metadata={
            "app": context.settings.app_name,
            "reference": reference,
            "user_id": request.user_id,
            "purpose": request.purpose.name,
            "entity_id": entity_id,
        },
        expires_at=clock.now() + timedelta(hours=pending_hours),
        next_check_at=None if isinstance(request.gateway, ManualGateway) else clock.now(),
    )
    session.add(payment)
    session.flush()
    record(session, payment.id, Source.CHECKOUT, "created")
    return payment


def _open_at_gateway(
    session: Session, context: Context, request: PaymentRequest, payment: Payment
) -> CheckoutResult:
    checkout, handoff = describe(session, context, payment), None
    session.commit()
    try:
        started = request.gateway.start(checkout)
        handoff = request.gateway.handoff(checkout, started)
    except GatewayError as error:
        # Not retried even when the outcome is unknown: nobody has the link, so nobody can pay.
        log.warning("checkout did not start", reference=payment.reference, reason=str(error))
        record(session, payment.id, Source.CHECKOUT, "start failed", error.code)
        payment = end_unpaid(session, payment.id, PaymentStatus.FAILED, Source.CHECKOUT)
        payment.gateway_message = payment.gateway_message or str(error)
    else:
        payment = lock_payment(session, payment.id)  # A webhook may have settled it meanwhile.
        payment.checkout_id = started.checkout_id
        payment.encrypted_checkout_url = started.url and context.vault.encrypt(started.url)
        payment.started_at = clock.now()
        if payment.next_check_at:
            payment.next_check_at = clock.now()  # A poll before now had no id to ask with.
        record(session, payment.id, Source.CHECKOUT, "started", started.checkout_id or "")
    session.commit()
    return CheckoutResult(payment, handoff if is_payable(context, payment) else None)


def _once_started(session: Session, context: Context, payment: Payment) -> CheckoutResult:
    """Waits for the twin request's gateway call, since the browser shows only this answer."""
    age_seconds = (clock.now() - payment.created_at).total_seconds()
    deadline = time.monotonic() + context.settings.gateway_timeout + 1 - age_seconds
    with suppress(NoFreeSlot), slot(GATEWAYS[payment.gateway].title):
        while payment.status == PaymentStatus.PENDING and not payment.started_at:
            if time.monotonic() > deadline:  # That request died.
                payment = end_unpaid(session, payment.id, PaymentStatus.FAILED, Source.CHECKOUT)
                break
            session.commit()
            time.sleep(TWIN_POLL_SECONDS)
            session.refresh(payment)
    session.commit()
    return CheckoutResult(payment, handoff_for(session, context, payment))
