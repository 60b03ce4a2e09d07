"""The demo's sample people and history, made by the same services as real ones."""

from dataclasses import dataclass
from itertools import cycle

from flask import current_app
from sqlalchemy import select
from sqlalchemy.orm import Session

from app import wiring
from app.accounts.models import Creator, User
from app.accounts.registration import create_creator, vouch_for_user
from app.core.errors import SetupError
from app.core.policy import CONTACT_EMAIL, DOCUMENTS, HOLD_DAYS, change_policy, load_policy
from app.core.schema import SiteFact
from app.donations.checkout import donate, recipient_of
from app.donations.models import CreditedDonation
from app.donations.pricing import DonationRequest, suggested_amounts
from app.donations.queries import received_by
from app.pages import edit, moderation
from app.payouts import admin as payout_admin
from app.payouts import withdrawals
from app.payouts.payout_methods import parse_payout_method, set_payout_method
from app.sandbox.server import Sandbox
from app.sandbox.state import Outcome
from app.subscriptions.invoices import grant_free_months

ADMIN_EMAIL = "admin@example.com"
PASSWORD = "demo-password"


@dataclass(frozen=True)
class Sample:
    handle: str
    name: str
    currency: str
    payout_kind: str
    account: str
    accent: str
    bio: str
    goal: str
    gateway: str | None = None
    bank_code: str = ""
    key_type: str = ""

    @property
    def email(self) -> str:
        return f"{self.handle}@example.com"


CREATORS = (
    Sample(
        *("sample-kitchen", "Sample Kitchen", "BDT", "bkash", "01700000000"),
        *("orange", "Home cooking, every Friday.", "A new stove"),
    ),
    Sample(
        *("sample-comics", "Sample Comics", "NGN", "bank", "0000000000"),
        *("violet", "A new comic strip each week.", "A drawing tablet"),
        bank_code="058",
    ),
    Sample(
        *("sample-radio", "Sample Radio", "BRL", "pix", "pix@example.com"),
        *("green", "Music and talk, live at night.", "A new microphone"),
        key_type="email",
    ),
    Sample(
        *("sample-poetry", "Sample Poetry", "PKR", "jazzcash", "03000000000"),
        *("teal", "Poems, read aloud.", "Printing a first book"),
        gateway="safepay",
    ),
)
DONATIONS = (
    ("Sample Donor", "A sample message, to show where a supporter's words go.", Outcome.PAID),
    (None, None, Outcome.PAID),
    ("Sample Viewer", None, Outcome.DECLINED),
    ("Sample Listener", "Thank you for the new episode!", Outcome.PAID),
    ("Sample Reader", None, Outcome.PENDING),
    ("Sample Fan", "Keep going. This one made my week.", Outcome.PAID),
)


def add_once(session: Session, sandbox: Sandbox) -> None:
    if session.get(SiteFact, "demo"):
        return
    if session.scalar(select(User.id).limit(1)):
        raise SetupError(
            "This database has accounts of its own, and the demo would add an admin with a known "
            "password. Give the demo another TIPJAR_DATA_DIR, and no DATABASE_URL."
        )
    session.add(SiteFact(name="demo", value="yes"))
    change_policy(session, HOLD_DAYS, "0")
    change_policy(session, CONTACT_EMAIL, "help@example.com")
    for policy_key in DOCUMENTS.values():
        change_policy(
            session, policy_key, "Sample text. The operator writes this under Admin → Site."
        )
    admin = vouch_for_user(session, ADMIN_EMAIL, PASSWORD)
    admin.is_admin = True
    creators = [_add_creator(session, sample) for sample in CREATORS]
    session.commit()
    for creator, sample in zip(creators, CREATORS, strict=True):
        _add_history(session, sandbox, admin, creator, sample.gateway)
    _add_differences(sandbox)


def _add_differences(sandbox: Sandbox) -> None:
    """Things that a gateway did without telling us, for reconciliation to find."""
    paystack = sandbox.simulators["paystack"]
    dearer, refunded, lost, *_ = (order.attempts[-1] for order in paystack.orders() if order.paid)
    dearer.fee_minor += 25_00
    refunded.refund(200_00)
    lost.outcome = Outcome.DECLINED
    stray = paystack.open(
        merchant_reference=None,
        amount_minor=1500_00,
        currency="NGN",
        request={"email": "stray@example.com", "callback_url": wiring.context().settings.base_url},
    )
    paystack.attempt(stray, Outcome.PAID)


def _add_creator(session: Session, sample: Sample) -> Creator:
    user = vouch_for_user(session, sample.email, PASSWORD)
    creator = create_creator(session, user, sample.handle, sample.name, sample.currency)
    grant_free_months(session, creator, 12)
    page = edit.page_for_editing(session, creator.id)
    edit.set_bio(page, f"{sample.bio} This is a **sample page**.")
    page.accent, page.links = sample.accent, "https://example.com\nhttps://video.example.org"
    page.thanks = "Thank you! This sample message is where a creator's own words go."
    goal_minor = 6 * suggested_amounts(load_policy(session), sample.currency)[-1]
    edit.set_goal(page, sample.goal, goal_minor, since=None)
    payout_method = parse_payout_method(
        sample.currency,
        sample.payout_kind,
        sample.account,
        sample.name,
        sample.bank_code,
        sample.key_type,
    )
    set_payout_method(session, wiring.context(), creator, payout_method)
    return creator


def _add_history(
    session: Session, sandbox: Sandbox, admin: User, creator: Creator, named: str | None
) -> None:
    context = wiring.context()
    amounts = suggested_amounts(load_policy(session), creator.currency)
    gateway = context.choose_gateway(load_policy(session), named, creator.currency).name
    for (name, message, outcome), amount_minor in zip(DONATIONS, cycle(amounts[::-1])):
        email = name and f"{name.lower().replace(' ', '-')}@example.com"
        donation = DonationRequest(
            amount_minor,
            gateway,
            name=name,
            email=email,
            message=message,
            monthly=name == "Sample Fan",
        )
        recipient = recipient_of(session, creator)
        reference = donate(session, context, recipient, donation, token=None).payment.reference
        simulator, order = sandbox.simulators[gateway], sandbox.order_for(reference)
        attempt = simulator.attempt(order, outcome)
        # A payer's browser would have told the gateway where to send them back.
        order.request.setdefault(
            "redirect_url", context.settings.url(f"/return/{gateway}/{reference}")
        )
        current_app.test_client().get(simulator.return_url(order, attempt))
    query = received_by(creator.id)
    latest = session.execute(query.order_by(CreditedDonation.id)).all()[-1]
    moderation.set_reply(session, creator, latest.id, "Thank you! More is coming.")
    paid = withdrawals.request(session, creator, amounts[1], token=None)
    payout_admin.approve(session, admin, paid)
    payout_admin.take(session, admin, paid)
    payout_admin.complete(session, admin, paid, "SAMPLE-0001")
    withdrawals.request(session, creator, amounts[1], token=None)
    session.commit()
