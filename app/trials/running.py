"""Starts a trial and moves it on. Its state is stored, so a job can end what a command began."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.db.base import lock
from app.core.db.pagination import for_each_due
from app.core.errors import UserError
from app.core.ids import idempotency_key
from app.core.policy import MIN_DONATION, load_policy
from app.core.queue import QueueState
from app.gateways.interface import AnyGateway, Handoff
from app.gateways.proof import Step
from app.gateways.recording import Recorder
from app.payments import checkout
from app.payments.context import Context
from app.payments.inbox import follow_hint
from app.payments.inbox_store import InboxItem
from app.payments.models import Payment
from app.payments.queries import load_payment
from app.trials.models import Against, StepResult, StepStatus, Trial
from app.trials.purpose import TRIAL
from app.trials.steps import Steps
from app.trials.transcript import keep_calls

WAIT_SECONDS = 600
LEASE = timedelta(minutes=5)
ABANDONED_AFTER = timedelta(seconds=30)
PAUSE_MIN, PAUSE_MAX = timedelta(seconds=1), timedelta(seconds=5)
# The wait for the payer is the lookup's. The refund comes last, as it changes what the rest show.
ORDER = (Step.START, Step.LOOKUP, Step.WEBHOOK, Step.LISTING, Step.REFUND)


@dataclass(frozen=True)
class TrialRequest:
    gateway: AnyGateway
    currency: str
    refunds: bool = True
    wait_seconds: int = WAIT_SECONDS
    admin_id: int | None = None
    token: str | None = None  # The form's, so that a double click starts one trial.


def smallest_minor(gateway: AnyGateway, currency: str) -> int:
    """Where the gateway publishes no minimum, the smallest donation that a new site takes."""
    if currency not in gateway.currencies:
        raise UserError(
            "%(gateway)s is set up for %(currencies)s only.",
            gateway=gateway.title,
            currencies=", ".join(gateway.currencies),
        )
    support = gateway.currency_support[currency]
    least = support.minimum_minor if support.minimum_minor > 1 else MIN_DONATION[currency].default
    return -(-least // support.step_minor) * support.step_minor


def begin(session: Session, context: Context, asked: TrialRequest) -> tuple[Trial, Handoff | None]:
    """A paused gateway can be tried too. Commits."""
    gateway, recorder = asked.gateway, Recorder(asked.gateway)
    key = idempotency_key(asked.token, TRIAL.name, gateway.name)
    request = checkout.PaymentRequest(
        creator=None,
        policy=load_policy(session),
        purpose=TRIAL,
        intent=key,
        amount_minor=smallest_minor(gateway, asked.currency),
        currency=asked.currency,
        gateway=recorder.gateway(),
        idempotency_key=key,
        payer_name=None,
        payer_email=None,
        language=None,
        user_id=None,
    )
    history = checkout.history_of(session, request)
    if history.latest:
        return session.get_one(Trial, history.latest.entity_id), None
    trial = _new_trial(asked, recorder)

    def save() -> int:
        session.add(trial)
        session.flush()
        return trial.id

    payment, handoff = checkout.begin(session, context, request, history, save)
    keep_calls(session, payment.entity_id, recorder.calls)
    session.commit()
    return session.get_one(Trial, payment.entity_id), handoff


def _new_trial(asked: TrialRequest, recorder: Recorder) -> Trial:
    gateway, now = asked.gateway, clock.now()
    real = Against.LIVE if gateway.site.live else Against.TEST
    return Trial(
        gateway=gateway.name,
        against=Against.SIMULATOR if gateway.is_simulated else real,
        admin_id=asked.admin_id,
        wait_seconds=asked.wait_seconds,
        refunds=asked.refunds,
        settings=recorder.settings(),
        deadline=now + timedelta(seconds=asked.wait_seconds),
        next_look_at=now,
    )


def payment_of(session: Session, trial: Trial) -> Payment:
    own = select(Payment.id).where(Payment.entity_id == trial.id, Payment.purpose == TRIAL.name)
    return load_payment(session, session.scalars(own).one())


def advance_due(session: Session, context: Context) -> Iterator[None]:
    """For the job. A command's trial is left to it while it runs: its settings may be newer."""
    now = clock.now()
    is_ours = Trial.admin_id.is_not(None) | (Trial.next_look_at <= now - ABANDONED_AFTER)
    due = Trial.ended_at.is_(None) & (Trial.next_look_at <= now) & is_ours

    def look(trial_id: int) -> None:
        advance(session, context, session.get_one(Trial, trial_id))

    return for_each_due(session, Trial.id, due, look)


def advance(session: Session, context: Context, trial: Trial) -> bool:
    """Takes as many steps as it can without waiting. False if no look was due. Commits."""
    trial = lock(session, Trial, Trial.id == trial.id)
    is_due = not trial.ended_at and trial.next_look_at <= clock.now()
    if is_due:
        trial.next_look_at = clock.now() + LEASE
    session.commit()
    if not is_due:
        return False
    try:
        _look(session, context, trial)
    finally:
        session.rollback()
        pause = min(PAUSE_MIN + (clock.now() - trial.created_at) / 20, PAUSE_MAX)
        trial.next_look_at = clock.now() + pause
        session.commit()
    return True


def _look(session: Session, context: Context, trial: Trial) -> None:
    if not (gateway := context.gateways.get(trial.gateway)):
        for step in trial.steps_that_are(StepStatus.WAITING):
            trial.note(step, StepResult(StepStatus.FAILED, "The gateway is no longer set up."))
    else:
        _follow_hints(session, context, trial)
        recorder = Recorder(gateway)
        recording = replace(context, gateways={gateway.name: recorder.gateway()})
        steps = Steps(session, recording, recorder, trial, payment_of(session, trial))
        for step in ORDER:
            session.commit()
            if trial.result(step).status == StepStatus.WAITING:
                trial.note(step, steps.take(step))
                keep_calls(session, trial.id, recorder.calls)
            if trial.result(step).status == StepStatus.WAITING:
                break
    if not trial.steps_that_are(StepStatus.WAITING):
        trial.ended_at = clock.now()
    session.commit()


def _follow_hints(session: Session, context: Context, trial: Trial) -> None:
    """No worker may be running yet. A hint that names no payment may turn out to be the trial's."""
    unknown = InboxItem.payment_id.is_(None) & (InboxItem.created_at >= trial.created_at)
    waiting = select(InboxItem.id).where(
        InboxItem.state == QueueState.WAITING,
        InboxItem.gateway == trial.gateway,
        (InboxItem.payment_id == payment_of(session, trial).id) | unknown,
    )
    for item_id in session.scalars(waiting.order_by(InboxItem.id)).all():
        follow_hint(session, context, item_id)
