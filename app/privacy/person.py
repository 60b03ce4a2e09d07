"""The records that belong to one email address."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from sqlalchemy import select, union
from sqlalchemy.orm import Session

from app.accounts.logins import find_user
from app.accounts.models import Creator, User
from app.core.errors import Refusal
from app.core.mail import KeptMail
from app.donations.events import Endpoint
from app.donations.listing import ITS_DONATION
from app.donations.models import Donation
from app.integrations.models import ApiToken
from app.pages.models import Page
from app.payments.models import Charge, Payer, Payment
from app.payments.records import PAYMENTS
from app.payouts.models import Destination, Withdrawal
from app.reconciliation.bank.models import Line


@dataclass(frozen=True)
class Person:
    email: str
    user: User | None
    creator: Creator | None
    page: Page | None
    payments: Sequence[tuple[Payment, Donation | None]]  # Those that they made.
    destinations: Sequence[Destination]
    withdrawals: Sequence[Withdrawal]
    bank_lines: Sequence[Line]
    mail: Sequence[KeptMail]
    endpoints: Sequence[Endpoint]
    tokens: Sequence[ApiToken]

    @classmethod
    def find(cls, session: Session, email: str) -> Self:
        user = find_user(session, email)
        own_page = select(Creator).join(User).where(User.email == email)
        page_id = own_page.with_only_columns(Creator.id).scalar_subquery()
        made = union(
            select(Payment.id).join(Payer).where(Payer.email == email),
            select(Payment.id).join(User).where(User.email == email),
        )
        paid = PAYMENTS.add_columns(Donation).outerjoin(Donation, ITS_DONATION)
        rows = session.execute(paid.where(Payment.id.in_(made)).order_by(Payment.id)).all()
        if not user and not rows:
            raise Refusal("No account and no payment has this email.", field="email")
        withdrawn = select(Withdrawal).where(Withdrawal.creator_id == page_id)
        matched = Line.charge_id.in_(
            select(Charge.id).where(Charge.payment_id.in_(made))
        ) | Line.withdrawal_id.in_(withdrawn.with_only_columns(Withdrawal.id))
        return cls(
            email,
            user,
            session.scalar(own_page),
            session.scalar(select(Page).where(Page.creator_id == page_id)),
            [(payment, donation) for payment, donation in rows],
            session.scalars(select(Destination).where(Destination.creator_id == page_id)).all(),
            session.scalars(withdrawn.order_by(Withdrawal.id)).all(),
            session.scalars(select(Line).where(matched).order_by(Line.id)).all(),
            session.scalars(select(KeptMail).where(KeptMail.recipient == email)).all(),
            session.scalars(select(Endpoint).where(Endpoint.creator_id == page_id)).all(),
            session.scalars(select(ApiToken).where(ApiToken.creator_id == page_id)).all(),
        )
