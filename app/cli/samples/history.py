"""Sets the clock back six months, and plays the sample people's stories up to the present."""

import heapq
from collections.abc import Iterator
from datetime import timedelta
from itertools import takewhile

from sqlalchemy import update
from sqlalchemy.orm import Session

from app.accounts.registration import vouch_for_user
from app.cli.samples import bank, creators
from app.cli.samples.donors import Donors
from app.cli.samples.people import PASSWORD, SampleSite
from app.cli.samples.stage import Stage, Story
from app.core import clock
from app.core.outbox import OutboxItem
from app.core.policy import CONTACT_EMAIL, DOCUMENTS, HOLD_DAYS, SITE_COLOUR, SITE_KIND, SITE_NAME
from app.core.queue import QueueState
from app.emails.send import send_due
from app.jobs.registry import JOBS
from app.jobs.runner import run_now
from app.operations.site_kind import set_policy
from app.pages.edit import ACCENTS
from app.payments.context import Context
from app.sandbox import state
from app.sandbox.server import Sandbox
from app.sandbox.state import Outcome

LENGTH = timedelta(days=184)
MAIL_HOURS = 24  # Older email is never written. It would bury what a visitor causes.


def add_history(session: Session, context: Context, sandbox: Sandbox, site: SampleSite) -> None:
    present = clock.now()
    with clock.set_back(context.settings, present - LENGTH) as skip_to, state.time_from(clock.now):
        _set_policy(session, site)
        admin = vouch_for_user(session, site.admin_email, PASSWORD)
        admin.is_admin = True
        stage = Stage(session, context, sandbox, admin, present)
        steps = heapq.merge(*_stories(stage, site), _mail(stage))
        for moment in takewhile(lambda moment: moment < present, steps):
            session.commit()
            skip_to(moment)
        session.commit()
    for name in ("poll", "payouts", "outbox"):  # Or they would start with six months' arrears.
        run_now(session, context, JOBS[name])
    if not site.is_solo:
        _add_differences(stage)


def _set_policy(session: Session, site: SampleSite) -> None:
    if site.is_solo:
        set_policy(session, SITE_KIND, site.kind)
        set_policy(session, SITE_NAME, site.creators[0].name)
        set_policy(session, SITE_COLOUR, ACCENTS[site.creators[0].accent][0])
    else:
        set_policy(session, HOLD_DAYS, "0")
    set_policy(session, CONTACT_EMAIL, "help@example.com")
    for document in DOCUMENTS.values():
        set_policy(session, document, "Sample text. Write your own in the site's settings.")


def _stories(stage: Stage, site: SampleSite) -> Iterator[Story]:
    for sample in site.creators:
        user = (
            stage.admin if site.is_solo else vouch_for_user(stage.session, sample.email, PASSWORD)
        )
        creator = creators.open_page(stage, sample, user)
        yield creators.goal(stage, sample, creator)
        yield from Donors(stage, sample, creator).stories()
        if site.is_solo:
            yield bank.monthly_settlements(stage, sample, creator)
        else:
            yield creators.subscription(stage, sample, creator)
            yield creators.payouts(stage, sample, creator)


def _mail(stage: Stage) -> Story:
    moment = stage.present - timedelta(hours=MAIL_HOURS)
    yield moment
    stage.session.execute(update(OutboxItem).values(state=QueueState.DONE))
    while True:
        yield (moment := moment + timedelta(hours=1))
        list(send_due(stage.session, stage.context, urgent_only=False))


def _add_differences(stage: Stage) -> None:
    """Things that a gateway did without telling us, for reconciliation to find."""
    paystack = stage.sandbox.simulators["paystack"]
    *_, dearer, refunded, lost = (order.attempts[-1] for order in paystack.orders() if order.paid)
    dearer.fee_minor += 25_00
    refunded.refund(200_00)
    lost.outcome = Outcome.DECLINED
    stray = paystack.open(
        merchant_reference=None,
        amount_minor=1500_00,
        currency="NGN",
        request={"email": "stray@example.com", "callback_url": stage.context.settings.base_url},
    )
    paystack.attempt(stray, Outcome.PAID)
