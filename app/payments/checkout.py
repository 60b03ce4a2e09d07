"""Starts payments. The row is committed before the gateway is called, so a crash leaves a trace."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import bindparam, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock, rate_limits
from app.core.db.base import table_of
from app.core.errors import UserError
from app.core.ids import new_reference
from app.core.logs import log
from app.core.money import format_money
from app.core.policy import PENDING_HOURS, Policy
from app.gateways.capabilities import ManualGateway
from app.gateways.errors import GatewayError, NoFreeSlot
from app.gateways.interface import AnyGateway, GatewaySession, Handoff
from app.gateways.registry import GATEWAYS
from app.gateways.slots import slot
from app.payments.context import Context
from app.payments.earlier_attempts import follow_up
from app.payments.fees import FeeTerms
from app.payments.handoff import describe, handoff_for, is_payable
from app.payments.intents import Intent, intent_of
from app.payments.models import Payer, Payment, PaymentStatus
from app.payments.purpose import Purpose
from app.payments.queries import AS_IT_IS_NOW, PAYMENTS, load_payment, lock_payment
from app.payments.status import end_unpaid
from app.payments.timeline import Source, change_status, record

TWIN_POLL_SECONDS = 0.1
# Every checkout runs these, so they are built once.
_HISTORY = PAYMENTS.where(
    (Payment.intent == bindparam("intent")) | (Payment.idempotency_key == bindparam("key"))
).order_by(Payment.id)
_STORE_SESSION = select(Payment).from_statement(
    update(table_of(Payment))
    .where(Payment.id == bindparam("payment_id"))
    .values(
        {
            Payment.checkout_id: bindparam("id_at_gateway"),
            Payment.encrypted_checkout_url: bindparam("url"),
            Payment.started_at: bindparam("now"),
            Payment.next_check_at: bindparam("poll_at"),
        }
    )
    .returning(table_of(Payment))
)


@dataclass(frozen=True)
class PaymentRequest:
    creator: Creator | None
    policy: Policy  # As the amount was worked out. The payment freezes its fees.
    purpose: Purpose
    intent: str
    amount_minor: int
    currency: str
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


class History(NamedTuple):
    """What came before a request."""

    intent: Intent
    latest: Payment | None  # The last payment that the same form started.


def history_of(session: Session, request: PaymentRequest) -> History:
    asked = {"intent": request.intent, "key": request.idempotency_key}
    payments = session.scalars(_HISTORY, asked, execution_options=AS_IT_IS_NOW).all()
    same_form = (each for each in payments if each.idempotency_key == request.idempotency_key)
    return History(
        Intent([each for each in payments if each.intent == request.intent]),
        max(same_form, key=lambda each: each.attempt, default=None),
    )


def begin(
    session: Session,
    context: Context,
    request: PaymentRequest,
    history: History,
    save_entity: Callable[[], int],
) -> CheckoutResult:
    """Starts a payment, or gives the still payable one that the same form started. If the intent
    is paid or being confirmed, it gives that attempt and starts nothing. Commits.

    `save_entity` stores what is being paid for, in the payment's transaction, and returns its id.
    """
    require_payable(request.gateway, request.amount_minor, request.currency)
    intent, latest = history
    is_pending = latest and latest.status == PaymentStatus.PENDING
    is_repeat = is_pending and _can_go_on(context, request, latest)
    if intent.attempts and not intent.paid and not is_repeat:
        follow_up(session, context, intent)
        intent, latest = history_of(session, request)
    if intent.blocker:
        return CheckoutResult(intent.blocker, None)
    if latest and _can_go_on(context, request, latest):
        return _once_started(session, context, _reopened(session, latest))
    attempt = latest.attempt + 1 if latest else 1
    try:
        entity_id = save_entity()
        # That took the renewal's lock, under which a saved card's charge begins.
        if request.renewal_id and (blocker := intent_of(session, request.intent).blocker):
            session.rollback()
            return CheckoutResult(blocker, None)
        payment = save(session, context, request, entity_id, attempt)
        if request.address:  # Released when it is paid.
            rate_limits.count(
                session, context.settings, rate_limits.CHECKOUTS, request.address, payment.reference
            )
        session.commit()
    except IntegrityError:
        session.rollback()
        twin = history_of(session, request).latest  # The other half of a double click.
        if not twin or twin.attempt < attempt:
            raise
        return _once_started(session, context, twin)
    return _open_at_gateway(session, context, request.gateway, payment)


def _can_go_on(context: Context, request: PaymentRequest, earlier: Payment | None) -> bool:
    if not earlier or earlier.intent != request.intent:
        return False
    is_starting = earlier.status == PaymentStatus.PENDING and not earlier.started_at
    is_same = earlier.amount_minor == request.amount_minor
    return is_same and (is_starting or is_payable(context, earlier))


def _reopened(session: Session, payment: Payment) -> Payment:
    """Only the payer undoes their cancellation, by setting out again."""
    if lock_payment(session, payment.id).status == PaymentStatus.CANCELLED:
        change_status(session, payment, PaymentStatus.PENDING, Source.CHECKOUT)
    return payment


def require_payable(gateway: AnyGateway, amount_minor: int, currency: str) -> None:
    support = gateway.currency_support[currency]
    if amount_minor < support.minimum_minor:
        raise UserError(
            "This payment method takes %(least)s or more.",
            field="amount",
            least=format_money(support.minimum_minor, currency),
        )
    if amount_minor % support.step_minor:
        raise UserError(
            "This payment method takes whole amounts only, like %(example)s.",
            field="amount",
            example=format_money(amount_minor // support.step_minor * support.step_minor, currency),
        )


def save(
    session: Session, context: Context, request: PaymentRequest, entity_id: int, attempt: int
) -> Payment:
    reference, currency, policy = new_reference(), request.currency, request.policy
    pending_hours = max(policy[PENDING_HOURS], request.gateway.pending_hours)
    payment = Payment(
        reference=reference,
        creator_id=request.creator.id if request.creator else None,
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
    session: Session, context: Context, gateway: AnyGateway, payment: Payment
) -> CheckoutResult:
    checkout, handoff = describe(context, payment), None
    try:
        started = gateway.start(checkout)
        handoff = gateway.handoff(checkout, started)
    except GatewayError as error:
        # Not retried even when the outcome is unknown: nobody has the link, so nobody can pay.
        log.warning("checkout did not start", reference=payment.reference, reason=str(error))
        record(session, payment.id, Source.CHECKOUT, "start failed", error.code)
        end_unpaid(
            session, lock_payment(session, payment.id), PaymentStatus.FAILED, Source.CHECKOUT
        )
        payment.gateway_message = payment.gateway_message or str(error)
    else:
        _store_session(session, context, payment, started)
    session.commit()
    return CheckoutResult(payment, handoff if is_payable(context, payment) else None)


def _store_session(
    session: Session, context: Context, payment: Payment, started: GatewaySession
) -> None:
    """It reads the payment back as it writes, since a webhook may have settled it meanwhile."""
    now = clock.now()
    values = {
        "payment_id": payment.id,
        "id_at_gateway": started.checkout_id,
        "url": started.url and context.vault.encrypt(started.url),
        "now": now,
        "poll_at": payment.next_check_at and now,  # A poll before now had no id to ask with.
    }
    session.execute(_STORE_SESSION, values, execution_options=AS_IT_IS_NOW).one()
    record(session, payment.id, Source.CHECKOUT, "started", started.checkout_id or "")


def _once_started(session: Session, context: Context, payment: Payment) -> CheckoutResult:
    """Waits for the twin request's gateway call, since the browser shows only this answer."""
    age_seconds = (clock.now() - payment.created_at).total_seconds()
    deadline = time.monotonic() + context.settings.gateway_timeout + 1 - age_seconds
    with suppress(NoFreeSlot), slot(GATEWAYS[payment.gateway].title):
        while payment.status == PaymentStatus.PENDING and not payment.started_at:
            if time.monotonic() > deadline:  # That request died.
                payment = lock_payment(session, payment.id)
                end_unpaid(session, payment, PaymentStatus.FAILED, Source.CHECKOUT)
                break
            session.commit()
            time.sleep(TWIN_POLL_SECONDS)
            payment = load_payment(session, payment.id)
    session.commit()
    return CheckoutResult(payment, handoff_for(session, context, payment))
