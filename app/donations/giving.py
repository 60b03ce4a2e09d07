from dataclasses import astuple, dataclass

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.errors import Conflict, Refusal
from app.core.ids import idempotency_key
from app.core.money import format_money
from app.core.outbox import send_later
from app.core.policy import MAX_DONATION, MIN_DONATION, Policy, load_policy
from app.donations.models import Donation
from app.donations.receipts import RECEIPT_TOPIC
from app.ledger import chart
from app.payments import checkout
from app.payments.checkout import Begun
from app.payments.context import Context
from app.payments.handoff import handoff_for, is_payable
from app.payments.models import UNPAID, Charge, Payer, Payment, PaymentStatus
from app.subscriptions.standing import standing_of

SUGGESTED_MAJOR = {
    "BDT": (100, 300, 500),
    "PKR": (250, 500, 1000),
    "NGN": (1000, 2500, 5000),
    "BRL": (10, 25, 50),
    "GHS": (10, 25, 50),
    "KES": (100, 250, 500),
    "ZAR": (25, 50, 100),
}


class DonationPurpose:
    name = "donation"
    pays_creator = True
    income_account = chart.PLATFORM_FEES

    def fulfil(self, session: Session, payment: Payment, charge: Charge) -> None:
        if session.get_one(Payer, payment.payer_id).email:
            send_later(session, RECEIPT_TOPIC, charge.id)

    def reverse(self, session: Session, payment: Payment, charge: Charge) -> None:
        """Lists and totals read the charge, so nothing else has to change."""


DONATION = DonationPurpose()


@dataclass(frozen=True)
class Gift:
    amount_minor: int
    gateway: str | None
    name: str | None = None
    email: str | None = None
    message: str | None = None
    anonymous: bool = False
    hide_amount: bool = False


def suggested_amounts(policy: Policy, currency: str) -> list[int]:
    least, most = policy[MIN_DONATION[currency]], policy[MAX_DONATION[currency]]
    return sorted({min(max(major * 100, least), most) for major in SUGGESTED_MAJOR[currency]})


def give(
    session: Session,
    context: Context,
    creator: Creator,
    gift: Gift,
    token: str | None,
    user_id: int | None = None,
) -> Begun:
    """Starts the donation's payment. Commits."""
    policy = load_policy(session)
    if not standing_of(session, policy, creator).active:
        raise Conflict("%(name)s is not taking donations right now.", name=creator.name)
    _require_within_limits(policy, gift.amount_minor, creator.currency)
    order = checkout.Order(
        creator=creator,
        purpose=DONATION,
        amount_minor=gift.amount_minor,
        gateway=context.choose_gateway(gift.gateway, creator.currency),
        idempotency_key=idempotency_key(token, DONATION.name, creator.id, *astuple(gift)),
        payer_name=gift.name,
        payer_email=gift.email,
        user_id=user_id,
    )

    def save_donation() -> int:
        donation = Donation(
            message=gift.message, anonymous=gift.anonymous, hide_amount=gift.hide_amount
        )
        session.add(donation)
        session.flush()
        return donation.id

    return checkout.begin(session, context, order, save_donation)


def try_again(session: Session, context: Context, payment: Payment, gateway: str | None) -> Begun:
    """The same gift again, so that the donor types nothing twice. Commits."""
    if payment.purpose != DONATION.name or payment.status not in (PaymentStatus.PENDING, *UNPAID):
        raise Conflict("Only a donation that was not paid can be tried again.")
    same_gateway = context.choose_gateway(gateway, payment.currency).name == payment.gateway
    if same_gateway and is_payable(context, payment):
        return Begun(payment, handoff_for(session, context, payment))
    donation = session.get_one(Donation, payment.entity_id)
    gift = Gift(
        amount_minor=payment.amount_minor,
        gateway=gateway,
        name=payment.payer.name,
        email=payment.payer.email,
        message=donation.message,
        anonymous=donation.anonymous,
        hide_amount=donation.hide_amount,
    )
    return give(session, context, payment.creator, gift, payment.reference, payment.user_id)


def _require_within_limits(policy: Policy, amount_minor: int, currency: str) -> None:
    least, most = policy[MIN_DONATION[currency]], policy[MAX_DONATION[currency]]
    if amount_minor < least:
        raise Refusal(
            "The smallest donation is %(least)s.",
            field="amount",
            least=format_money(least, currency),
        )
    if amount_minor > most:
        raise Refusal(
            "The largest donation is %(most)s.", field="amount", most=format_money(most, currency)
        )
