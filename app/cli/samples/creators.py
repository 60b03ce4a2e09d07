"""What a sample creator does: opens a page, sets a goal, subscribes and is paid."""

from datetime import timedelta
from random import Random

from app.accounts.models import Creator, User
from app.accounts.registration import create_creator
from app.cli.samples.bank import settle
from app.cli.samples.people import SampleCreator
from app.cli.samples.stage import Stage, Story
from app.core import clock
from app.core.currencies import CURRENCIES
from app.ledger.journal import balance_of
from app.pages import edit
from app.pages.listing import set_listed
from app.payouts import admin as payout_admin
from app.payouts import withdrawals
from app.payouts.banks import transfer_gateway
from app.payouts.payout_methods import parse_payout_method, set_payout_method
from app.payouts.transfers import sending
from app.renewals import schedule
from app.subscriptions import lifecycle
from app.subscriptions.billing import pay_next_month
from app.subscriptions.invoices import lock_subscription

RENEWS_EARLY = timedelta(days=2)


def open_page(stage: Stage, sample: SampleCreator, user: User) -> Creator:
    creator = create_creator(stage.session, user, sample.handle, sample.name, sample.currency)
    page = edit.page_for_editing(stage.session, creator.id)
    edit.set_bio(page, f"{sample.bio} This is a **sample page**.")
    page.accent, page.links = sample.accent, "https://example.com\nhttps://video.example.org"
    page.thanks = "Thank you! This sample message is where a creator's own words go."
    return creator


def goal(stage: Stage, sample: SampleCreator, creator: Creator) -> Story:
    yield stage.days_ago(60)
    page = edit.page_for_editing(stage.session, creator.id)
    edit.set_goal(page, sample.goal, sample.goal_minor, since=clock.now().date())


def subscription(stage: Stage, sample: SampleCreator, creator: Creator) -> Story:
    """The job charges a saved card. A creator who has none pays each month's invoice."""
    session, context = stage.session, stage.context

    def pay() -> None:
        gateway = sample.gateways[0]
        month = pay_next_month(session, context, creator, gateway, automatic=True, token=None)
        stage.pay(month.payment)

    yield clock.now()
    pay()
    set_listed(session, creator, listed=True)
    renewal = lock_subscription(session, creator.id).renewal
    while renewal.due_at - RENEWS_EARLY < stage.days_ago(1):
        yield renewal.due_at - RENEWS_EARLY
        list(schedule.run(lifecycle.RULES, session, context))
        if renewal.due_at - RENEWS_EARLY <= clock.now():
            pay()
    yield stage.days_ago(1)
    reason = "Sample: so that the page is still open when you come back to the demo."
    lifecycle.grant(session, stage.admin, creator, 12, reason, token=None)


def payouts(stage: Stage, sample: SampleCreator, creator: Creator) -> Story:
    """Their balance as a round sum, more often of late, and a last request that is left waiting."""
    session, context, admin = stage.session, stage.context, stage.admin
    random, currency = Random(sample.account), CURRENCIES[creator.currency]
    yield clock.now()
    account = sample.payout_kind, sample.account, sample.name, sample.bank_code, sample.key_type
    set_payout_method(session, context, creator, parse_payout_method(creator.currency, *account))
    for days in (135, 105, 75, 45, 29, 19, 9):
        yield stage.days_ago(days - random.uniform(0, 3))
        available_minor = balance_of(session, creator.id, creator.currency).available_minor
        amount_minor = available_minor - available_minor % currency.min_withdrawal_minor
        if not amount_minor:
            continue
        withdrawal = withdrawals.request(session, creator, amount_minor, token=None)
        yield clock.now() + timedelta(hours=20)
        payout_admin.approve(session, admin, withdrawal)
        if transfer_gateway(context, creator.currency):  # Its balance pays, so it is not settled.
            sending.send(session, context, admin, withdrawal)
        else:
            settle(stage, sample.gateways[0], creator.currency, amount_minor)
            payout_admin.take(session, admin, withdrawal)
            payout_admin.complete(session, admin, withdrawal, f"SAMPLE-{withdrawal.id:04}")
    yield stage.days_ago(random.uniform(0.1, 0.5))
    withdrawals.request(session, creator, currency.suggested_minor[1], token=None)
