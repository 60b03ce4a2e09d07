"""Keeps a trial's calls, and writes them as a file that is safe to pass on."""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from app.core.db.base import insert_if_new
from app.core.ids import digest
from app.gateways.interface import AnyGateway, IncomingRequest
from app.gateways.recording import FAILURES, Recorder
from app.gateways.scrubbing import Scrubber
from app.payments.models import Payment
from app.trials.models import Against, Trial, TrialCall

FORMAT = 1
ABOUT = "A Tipjar trial against"
WEBHOOK = "parse_webhook"
WEBHOOKS_MAX = 30  # For one trial. Anyone can send more.
WEBHOOK_BYTES_MAX = 64 * 1024
# Every webhook runs this, so it is built once.
_OPEN = select(Trial.id).where(Trial.ended_at.is_(None), Trial.gateway == bindparam("gateway"))


def keep_calls(session: Session, trial_id: int, calls: Iterable[dict[str, Any]]) -> None:
    for call in calls:
        key = digest(call["call"], call["result"])
        insert_if_new(
            session, TrialCall, trial_id=trial_id, key=key, name=call["call"], content=call
        )


def record_webhook(session: Session, gateway: AnyGateway, raw: IncomingRequest) -> None:
    """For each trial under way, whether or not the webhook will be accepted."""
    for trial_id in session.connection().scalars(_OPEN, {"gateway": gateway.name}).all():
        kept = select(func.count()).where(TrialCall.trial_id == trial_id, TrialCall.name == WEBHOOK)
        if len(raw.body) <= WEBHOOK_BYTES_MAX and session.execute(kept).scalar_one() < WEBHOOKS_MAX:
            recorder = Recorder(gateway)
            with suppress(*FAILURES):
                recorder.call(WEBHOOK, raw)
            keep_calls(session, trial_id, recorder.calls)


def transcript_of(session: Session, gateway: AnyGateway, trial: Trial, payment: Payment) -> str:
    """As JSON. docs/gateways/proving.md describes it."""
    scrubber = Scrubber(gateway)
    ids = (payment.reference, payment.checkout_id, *(c.id_at_gateway for c in payment.charges))
    ours = {scrubber.text(each) for each in ids if each}
    calls = select(TrialCall.content).filter_by(trial_id=trial.id).order_by(TrialCall.id)
    about = f"{ABOUT} {trial.against.describe(gateway.title)}."
    if trial.against == Against.SIMULATOR:
        about += f" It shows nothing of how {gateway.title} itself answers."
    transcript = {
        "format": FORMAT,
        "about": about,
        "gateway": trial.gateway,
        "against": trial.against,
        "made_at": trial.created_at.isoformat(timespec="seconds"),
        "app_name": payment.sent_metadata["app"],
        "settings": trial.settings,
        "steps": [step | {"detail": scrubber.text(step["detail"])} for step in trial.steps],
        "calls": [call for call in session.scalars(calls) if not _is_about_another(call, ours)],
    }
    return json.dumps(transcript, indent=2) + "\n"


def _is_about_another(call: dict[str, Any], ours: set[str]) -> bool:
    """A webhook for some other payment that came during the trial."""
    hints = call["result"] if call["call"] == WEBHOOK and isinstance(call["result"], list) else []
    return bool(hints) and not any(ours & {h["reference"], h["gateway_id"]} for h in hints)
