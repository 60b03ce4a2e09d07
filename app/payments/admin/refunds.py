"""An admin sends money back to a payer, or records having done so."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.core import clock
from app.core.errors import Conflict, UserError
from app.core.ids import idempotency_key
from app.core.money import format_money
from app.gateways.capabilities import RefundRequest, SupportsRefunds
from app.gateways.errors import GatewayError, OutcomeUnknown
from app.gateways.registry import title_of
from app.gateways.reports import RefundReport, RefundStatus, Report
from app.payments.admin.reverify import record_on_payment, require_uninvolved
from app.payments.context import Context
from app.payments.models import Booking, Charge, Payment
from app.payments.queries import AS_IT_IS_NOW, charges_of, lock_payment, reversals_of
from app.payments.reversals.models import UNDER_WAY, Origin, Refund
from app.payments.reversals.sync import ReversalSync
from app.payments.review import ReviewReason, close_review
from app.payments.settlement import settle_reversals
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit


@dataclass(frozen=True)
class RefundInput:
    amount_minor: int
    reason: str
    bank_reference: str | None  # For a refund made by hand.
    charge_id: str | None  # The gateway's id of the charge that the admin was looking at.
    token: str | None


def next_to_refund(charges: Sequence[Charge], origin: Origin = Origin.ADMIN) -> Charge | None:
    """Money in suspense goes back before any that a creator has."""
    there = origin == Origin.GATEWAY
    left = [
        c
        for c in charges
        if c.booking and (c.left_at_gateway_minor if there else c.remaining_minor)
    ]
    return min(left, key=lambda c: (c.booking != Booking.SUSPENSE, -c.id), default=None)


def refunder_of(context: Context, charge: Charge) -> SupportsRefunds | None:
    gateway = context.gateways.get(charge.gateway)
    return (
        gateway
        if isinstance(gateway, SupportsRefunds) and gateway.can_refund(charge.channel)
        else None
    )


def refund(
    session: Session, context: Context, admin: User, payment: Payment, request: RefundInput
) -> None:
    """Through the gateway where it has a refund call; elsewhere it was made by hand. Commits."""
    if not (charge := _begin(session, context, admin, payment, request, Origin.ADMIN)):
        return
    if gateway := refunder_of(context, charge):
        started = _save(session, context, admin, payment, charge, request, Origin.ADMIN)
        session.commit()
        _send(session, context, gateway, charge, started)
    else:
        _save(session, context, admin, payment, charge, request, Origin.HAND)


def refund_unattended(
    session: Session, context: Context, payment: Payment, charge: Charge, reason: str
) -> Refund:
    """The whole of a charge, through its gateway, with no admin. It is sent once: asking again
    gives the same refund. Commits."""
    lock_payment(session, payment.id)
    if earlier := unattended_refund_of(session, charge):
        session.commit()
        return earlier
    if not (gateway := refunder_of(context, charge)):
        raise Conflict("The gateway has no call that refunds this payment.")
    request = RefundInput(charge.amount_minor, reason, None, charge.gateway_id, charge.source)
    started = _save(session, context, None, payment, charge, request, Origin.ADMIN)
    session.commit()
    _send(session, context, gateway, charge, started)
    return started


def unattended_refund_of(session: Session, charge: Charge) -> Refund | None:
    key = idempotency_key(charge.source, charge.payment_id, charge.amount_minor)  # As in `_key`.
    refunds = reversals_of(session, Refund, charge)
    return next((each for each in refunds if each.idempotency_key == key), None)


def record_made(
    session: Session,
    context: Context,
    admin: User,
    payment: Payment,
    request: RefundInput,
    origin: Origin,
) -> None:
    """For a refund made by hand, or in a dashboard whose gateway does not report it. Commits."""
    if origin == Origin.GATEWAY and _gateway_has_told(session, context, admin, payment, request):
        return
    if charge := _begin(session, context, admin, payment, request, origin):
        if origin == Origin.GATEWAY:
            ReversalSync(session, charge, Source.ADMIN).stop_expecting()
            settle_reversals(session, context, payment, charge, Source.ADMIN)
        _save(session, context, admin, payment, charge, request, origin)


def refund_of(session: Session, payment: Payment, request: RefundInput) -> Refund | None:
    """The one that this form made, as it is now."""
    same_form = select(Refund).where(Refund.idempotency_key == _key(payment, request))
    return session.scalar(same_form, execution_options=AS_IT_IS_NOW)


def decide(
    session: Session,
    context: Context,
    admin: User,
    payment: Payment,
    reference: str,
    outcome: RefundStatus,
    reason: str,
) -> Refund:
    """Ends a refund by what the admin found out, for when the gateway's API never says."""
    require_uninvolved(session, admin, payment)
    lock_payment(session, payment.id)
    found = [pair for pair in _under_way(session, payment) if pair[1].reference == reference]
    if not found:
        raise Conflict("Nothing was changed: that refund has already ended.")
    charge, open_refund = found[0]
    if clock.now() - open_refund.created_at < timedelta(seconds=context.settings.gateway_timeout):
        raise Conflict("The gateway may still be answering. Look again in a minute.")
    record_on_payment(session, admin, payment, f"refund_{outcome}", reason)
    ReversalSync(session, charge, Source.ADMIN).change(open_refund, outcome)
    close_review(session, charge, ReviewReason.REFUND_UNSTATED)
    settle_reversals(session, context, payment, charge, Source.ADMIN)
    return open_refund


def _gateway_has_told(
    session: Session, context: Context, admin: User, payment: Payment, request: RefundInput
) -> bool:
    """True if asking it has booked the refund. Refuses one that its answer rules out. Commits."""
    require_uninvolved(session, admin, payment)
    charge = next_to_refund(charges_of(session, payment.id), Origin.GATEWAY)
    is_repeat = session.scalar(
        select(Refund.id).where(Refund.idempotency_key == _key(payment, request))
    )
    if not charge or is_repeat or request.charge_id not in (None, charge.gateway_id):
        return False
    reversed_at_gateway_minor = charge.reversed_at_gateway_minor
    if not (report := _ask(session, context, payment)):
        return False
    if report.denies(charge.gateway_id):
        raise Conflict("The gateway says that this was never paid. Void it instead of refunding.")
    session.refresh(charge)
    if charge.reversed_at_gateway_minor - reversed_at_gateway_minor >= request.amount_minor:
        return True
    told = report.charge(charge.gateway_id)
    if told and told.refunds is not None and told.shows_all_refunds and not told.refund_unstated:
        raise Conflict(
            "Nothing was recorded: the gateway lists its refunds, and %(total)s has gone back in "
            "all. That is booked, as any further refund will be once it is finished.",
            total=format_money(charge.reversed_at_gateway_minor, charge.currency),
        )
    return False


def _begin(
    session: Session,
    context: Context,
    admin: User,
    payment: Payment,
    request: RefundInput,
    origin: Origin,
) -> Charge | None:
    """Locks the payment and gives the charge to refund, or None if this form was sent before."""
    require_uninvolved(session, admin, payment)
    if unanswered := _has_unanswered(session, payment):
        _ask(session, context, payment)
    lock_payment(session, payment.id)
    if repeated := refund_of(session, payment, request):
        if repeated.status == RefundStatus.FAILED:
            raise Conflict("This form was sent before, and that refund failed. Fill it in again.")
        return None
    if unanswered or _has_unanswered(session, payment):
        raise Conflict(
            "Nothing was sent: the gateway had not answered about an earlier refund. "
            "See what became of that one first."
        )
    charge = next_to_refund(payment.charges, origin)
    if not charge or request.charge_id not in (None, charge.gateway_id):
        raise Conflict("Nothing was sent: that money has gone back already, or never came.")
    return charge


def _key(payment: Payment, request: RefundInput) -> str:
    return idempotency_key(request.token, payment.id, request.amount_minor)


def _under_way(session: Session, payment: Payment) -> list[tuple[Charge, Refund]]:
    return [
        (charge, each)
        for charge in charges_of(session, payment.id)
        for each in reversals_of(session, Refund, charge)
        if each.status in UNDER_WAY
    ]


def _has_unanswered(session: Session, payment: Payment) -> bool:
    return any(each.status == RefundStatus.SENDING for _, each in _under_way(session, payment))


def _save(
    session: Session,
    context: Context,
    admin: User | None,
    payment: Payment,
    charge: Charge,
    request: RefundInput,
    origin: Origin,
) -> Refund:
    most_minor = charge.refundable_minor
    if origin == Origin.GATEWAY:  # It has happened, whatever was repaid by hand or is disputed.
        sent = (each for owner, each in _under_way(session, payment) if owner is charge)
        most_minor = max(charge.left_at_gateway_minor - sum(each.amount_minor for each in sent), 0)
    if request.amount_minor > most_minor:
        raise UserError(
            "At most %(most)s can be refunded. The rest is refunded, on its way or disputed.",
            field="amount",
            most=format_money(most_minor, charge.currency),
        )
    by_hand = origin == Origin.HAND
    saved = Refund(
        idempotency_key=_key(payment, request),
        charge_id=charge.id,
        origin=origin,
        amount_minor=request.amount_minor,
        reason=request.reason,
        bank_reference=_new_bank_reference(session, charge, request) if by_hand else None,
    )
    if admin:
        note = f"{format_money(request.amount_minor, charge.currency)}: {request.reason}"
        record_on_payment(session, admin, payment, "refund", note)
    status = RefundStatus.SENDING if origin == Origin.ADMIN else RefundStatus.FINISHED
    ReversalSync(session, charge, Source.ADMIN).change(saved, status)
    settle_reversals(session, context, payment, charge, Source.ADMIN)
    return saved


def _new_bank_reference(session: Session, charge: Charge, request: RefundInput) -> str:
    if not request.bank_reference:
        raise UserError(
            "Repay the payer yourself, then give the bank's reference here.", field="bank_reference"
        )
    recorded = (each for each in reversals_of(session, Refund, charge) if each.can_be_undone)
    used = {(each.bank_reference or "").casefold() for each in recorded}
    if request.bank_reference.casefold() in used:
        raise UserError("A refund with this reference is already recorded.", field="bank_reference")
    return request.bank_reference


def _send(
    session: Session, context: Context, gateway: SupportsRefunds, charge: Charge, started: Refund
) -> None:
    request = RefundRequest(
        started.reference, charge.gateway_id, charge.channel, started.amount_minor, charge.currency
    )
    try:
        answer = gateway.refund(request)
    except OutcomeUnknown:
        _ask(session, context, session.get_one(Payment, charge.payment_id))
    except GatewayError as error:
        _note_answer(session, context, charge, started, None)
        raise UserError("Nothing was refunded. %(cause)s", cause=error) from None
    else:
        _note_answer(session, context, charge, started, answer)
        if answer.status == RefundStatus.FAILED:
            raise UserError(
                "Nothing was refunded. %(gateway)s turned down the refund of %(amount)s.",
                gateway=title_of(charge.gateway),
                amount=format_money(started.amount_minor, charge.currency),
            )


def _note_answer(
    session: Session, context: Context, charge: Charge, started: Refund, answer: RefundReport | None
) -> None:
    payment = lock_payment(session, charge.payment_id)
    session.refresh(started)
    if started.status == RefundStatus.SENDING:  # Otherwise a lookup has told us more.
        sync = ReversalSync(session, charge, Source.ADMIN)
        if answer:
            sync.follow_refund(replace(answer, reference=started.reference))
        else:
            sync.change(started, RefundStatus.FAILED)
        settle_reversals(session, context, payment, charge, Source.ADMIN)
    session.commit()


def _ask(session: Session, context: Context, payment: Payment) -> Report | None:
    with suppress(GatewayError):  # The poll job keeps asking.
        return verify_and_commit(session, context, payment.id, Source.ADMIN)
    return None
