from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from sqlalchemy.orm import Session

from app.core.outbox import send_due
from app.donations.receipts import RECEIPT_TOPIC, mail_receipt
from app.ledger.earnings import release_due
from app.payments.context import Context
from app.payments.inbox import follow_hints
from app.payments.polling import poll
from app.payouts.transfers import following, sending


@dataclass(frozen=True)
class Job:
    """`work` yields after each committed step, can run twice, and catches up after downtime."""

    name: str
    work: Callable[[Session, Context], Iterator[None]]
    every: timedelta
    threads: int = 1  # More than one for a queue, whose items carry their own leases.


def _follow_inbox(session: Session, context: Context) -> Iterator[None]:
    yield from follow_hints(session, context)
    yield from following.follow_hints(session, context)


def _send_outbox(session: Session, context: Context) -> Iterator[None]:
    return send_due(session, {RECEIPT_TOPIC: partial(mail_receipt, session, context.settings)})


JOBS = {
    job.name: job
    for job in (
        Job("inbox", _follow_inbox, timedelta(seconds=0.25), threads=8),
        Job("outbox", _send_outbox, timedelta(seconds=1), threads=2),
        Job("poll", poll, timedelta(seconds=10)),
        Job("release", lambda session, _: release_due(session), timedelta(minutes=1)),
        Job("payouts", sending.ask_about_all, timedelta(seconds=15)),
    )
}
