"""Takes each renewal's next step: a charge if the payer agreed to one, and a notice if one is due.

After downtime only the latest notice is sent, and charges stay a day apart.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple, Protocol

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.db.pagination import for_each_due
from app.core.ids import digest
from app.core.logs import log
from app.core.outbox import EmailKind, send_later
from app.core.policy import load_policy
from app.gateways.capabilities import SupportsSavedCards
from app.gateways.errors import GatewayError
from app.gateways.reports import ChargeStatus
from app.payments import checkout
from app.payments.context import Context
from app.payments.models import UNPAID, Payer, Payment, PaymentStatus
from app.payments.purpose import Purpose
from app.payments.queries import lock_payment
from app.payments.saved_cards import charge_saved
from app.payments.status import end_unpaid
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit
from app.renewals.lifecycle import lock_renewal, mandate_of
from app.renewals.models import Renewal

LOOK_EVERY = timedelta(hours=1)
CHARGES_APART = timedelta(hours=20)
CHARGE_LATEST = timedelta(days=14)  # After the due time. Any later would surprise the payer.


class Bill(NamedTuple):
    intent: str
    entity_id: int
    amount_minor: int


class RenewalRules(Protocol):
    """What a subscription and a pledge do differently. Offsets are from the due time."""

    purpose: Purpose
    email_kind: EmailKind
    charge_offsets: Sequence[timedelta]

    def notice_offsets(self, *, automatic: bool) -> Sequence[timedelta]: ...

    def catch_up(self, session: Session, renewal: Renewal) -> bool:
        """Records what time has done to it. False while nothing should be asked of the payer."""

    def is_over(self, renewal: Renewal) -> bool:
        """Nothing more can happen until somebody pays or resumes it."""

    def next_bill(self, session: Session, renewal: Renewal) -> Bill:
        """Stores what a saved card's charge is to pay for."""


def run(rules: RenewalRules, session: Session, context: Context) -> Iterator[None]:
    due = (Renewal.purpose == rules.purpose.name) & (Renewal.next_step_at <= clock.now())
    return for_each_due(session, Renewal.id, due, partial(_step, rules, session, context))


def _step(rules: RenewalRules, session: Session, context: Context, renewal_id: int) -> None:
    renewal = lock_renewal(session, renewal_id)
    if not renewal.next_step_at or renewal.next_step_at > clock.now():
        return
    running = rules.catch_up(session, renewal)
    renewal.next_step_at = clock.now() + LOOK_EVERY  # Also keeps other processes away.
    if running and _card_to_charge(rules, session, context, renewal):
        if _earlier_tries_failed(session, context, renewal):
            _charge(rules, session, context, renewal)
        lock_renewal(session, renewal_id)
    automatic = bool(mandate_of(session, renewal))
    notice_times = [renewal.due_at + offset for offset in rules.notice_offsets(automatic=automatic)]
    if running:
        _notify(rules, session, renewal, notice_times)
    first_time = min(*notice_times, renewal.due_at + rules.charge_offsets[0])
    if first_time > clock.now():
        renewal.next_step_at = first_time
    elif rules.is_over(renewal):
        renewal.next_step_at = None
    else:
        upcoming = [time for time in notice_times if time > clock.now()]
        renewal.next_step_at = min([*upcoming, clock.now() + LOOK_EVERY])


def _notify(
    rules: RenewalRules, session: Session, renewal: Renewal, times: Sequence[datetime]
) -> None:
    due = sum(time <= clock.now() for time in times)
    recent = Payment.automatic & (Payment.created_at > clock.now() - LOOK_EVERY)
    in_flight = _payments(renewal).where(recent, Payment.status == PaymentStatus.PENDING)
    if due > renewal.notices and not session.scalar(in_flight):
        renewal.notices = due
        send_later(session, rules.email_kind, renewal.id, renewal.occasion)


def _card_to_charge(
    rules: RenewalRules, session: Session, context: Context, renewal: Renewal
) -> Payment | None:
    """The payment whose card may be charged, if a charge is due."""
    now, offsets = clock.now(), rules.charge_offsets[renewal.attempts :]
    if not offsets or not offsets[0] <= now - renewal.due_at < CHARGE_LATEST:
        return None
    if renewal.last_attempt_at and now - renewal.last_attempt_at < CHARGES_APART:
        return None
    mandate = mandate_of(session, renewal)
    card = mandate and session.get_one(Payment, mandate.payment_id)
    if not card or card.gateway in load_policy(session).paused:
        return None
    if card.encrypted_authorization_code and not context.vault.decrypt(
        card.encrypted_authorization_code
    ):
        log.error("SECRET_KEY does not open a saved card, so it was not tried", renewal=renewal.id)
        return None
    return card if isinstance(context.gateways.get(card.gateway), SupportsSavedCards) else None


def _earlier_tries_failed(session: Session, context: Context, renewal: Renewal) -> bool:
    """By the gateway's word now, whatever our own status says. Commits."""
    for payment in session.scalars(_payments(renewal).where(Payment.automatic)).all():
        try:
            report = verify_and_commit(session, context, payment.id, Source.RENEWAL)
        except GatewayError:
            return False
        if any(charge.status != ChargeStatus.FAILED for charge in report.charges):
            return False
        end_unpaid(session, lock_payment(session, payment.id), PaymentStatus.FAILED, Source.RENEWAL)
    session.commit()
    return True


def _charge(rules: RenewalRules, session: Session, context: Context, renewal: Renewal) -> None:
    lock_renewal(session, renewal.id)  # Paying by hand takes it too, so one of the two comes first.
    card = _card_to_charge(rules, session, context, renewal)
    undecided = _payments(renewal).where(Payment.status.not_in(UNPAID), ~Payment.verified)
    if not card or session.scalar(undecided):
        return
    renewal.attempts, renewal.last_attempt_at = renewal.attempts + 1, clock.now()
    bill = rules.next_bill(session, renewal)
    payer = session.get_one(Payer, card.payer_id)
    creator = session.get_one(Creator, renewal.creator_id)
    request = checkout.PaymentRequest(
        creator=creator,
        policy=load_policy(session),
        purpose=rules.purpose,
        intent=bill.intent,
        amount_minor=bill.amount_minor,
        currency=creator.currency,
        gateway=context.gateway_of(card),
        idempotency_key=digest("renewal", renewal.id, renewal.counted_from, renewal.attempts),
        payer_name=payer.name,
        payer_email=payer.email,  # The card is bound to the address that it was saved with.
        language=payer.language,
        user_id=card.user_id,
        renewal_id=renewal.id,
    )
    charge_saved(session, context, request, bill.entity_id, card)


def _payments(renewal: Renewal) -> Select[Payment]:
    """For the time that is now due."""
    own = select(Payment).where(Payment.renewal_id == renewal.id)
    return own.where(Payment.created_at >= renewal.counted_from)
