"""Counts the polls in a payment's life, by living it with the real jobs and a clock that jumps."""

from collections import Counter
from datetime import datetime, timedelta
from math import ceil

import time_machine
from sqlalchemy import select

from app import wiring
from app.core import clock
from app.jobs.registry import JOBS
from app.jobs.runner import run_now
from app.payments.models import Payment, PaymentStatus
from app.web import create_app
from bench import gateway, load
from bench.lab import Site
from bench.sample import BUSIEST, UNPAID_PREFIX

TIME_TO_PAY = timedelta(minutes=1)


def polls_in_a_life(site: Site, *, pays: bool) -> Counter[PaymentStatus]:
    """By the payment's status at the time. It leaves the site's jobs far in the future."""
    web, tick = create_app(site.environ).test_client(), JOBS["poll"].every

    def post(request: load.Request) -> str:
        return web.post(request.path, headers=dict(request.headers), data=request.body).location

    polls: Counter[PaymentStatus] = Counter()
    with time_machine.travel(clock.now(), tick=False) as traveller:
        reference = post(load.checkout(BUSIEST)).rpartition("/")[2]
        gateway_id, pay_at = UNPAID_PREFIX + reference, clock.now() + TIME_TO_PAY
        while upcoming := _upcoming(site, reference):
            status, at = upcoming
            if pays and status == PaymentStatus.PENDING and at > pay_at:
                traveller.move_to(pay_at)
                site.stand_ins.pay(gateway_id)
                post(load.webhook(reference, gateway_id))
                _lookups_by(site, gateway_id, "inbox")
            else:
                traveller.shift(tick * max(ceil((at - clock.now()) / tick), 1))
                polls[status] += _lookups_by(site, gateway_id, "poll", "inbox")
    return polls


def _upcoming(site: Site, reference: str) -> tuple[PaymentStatus, datetime] | None:
    with site.session() as session:
        payment = session.scalars(select(Payment).where(Payment.reference == reference)).one()
        expiry = payment.expires_at if payment.status == PaymentStatus.PENDING else None
        times = [at for at in (payment.next_check_at, expiry) if at]
        return (payment.status, min(times)) if times else None


def _lookups_by(site: Site, gateway_id: str, *jobs: str) -> int:
    with site.session() as session:
        for name in jobs:
            run_now(session, wiring.context(), JOBS[name])
    return site.stand_ins.heard().count(gateway.LOOKUP + gateway_id)
