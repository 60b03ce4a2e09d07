"""The records that belong to one email address."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from sqlalchemy import CompoundSelect, Select, exists, select, union
from sqlalchemy.orm import Session

from app.accounts.email_changes import changes_of
from app.accounts.handles import old_handles_of
from app.accounts.logins import find_user
from app.accounts.models import Creator, EmailChange, User
from app.core.errors import UserError
from app.core.smtp import CapturedEmail
from app.donations.events import Endpoint
from app.donations.models import DonationDetails
from app.donations.queries import ITS_DONATION
from app.integrations.models import ApiToken
from app.pages.listing import is_listed
from app.pages.models import Page
from app.payments.models import Charge, Payer, Payment
from app.payments.queries import PAYMENTS
from app.payments.reversals.models import Refund
from app.payouts.models import PayoutMethod, Withdrawal
from app.reconciliation.bank.lines import UNEXPLAINED
from app.reconciliation.bank.models import A_REPEAT, BankLine


@dataclass(frozen=True)
class Person:
    email: str
    user: User | None
    email_changes: Sequence[EmailChange]
    creator: Creator | None
    old_handles: Sequence[str]
    page: Page | None
    is_listed: bool
    payments: Sequence[tuple[Payment, DonationDetails | None]]  # Those that they made.
    payout_methods: Sequence[PayoutMethod]
    withdrawals: Sequence[Withdrawal]
    bank_lines: Sequence[BankLine]
    mail: Sequence[CapturedEmail]  # To them, but not that which tells a creator of a donor.
    endpoints: Sequence[Endpoint]
    tokens: Sequence[ApiToken]

    # For use in other queries.
    creator_id: int  # 0 if they have no page.
    payment_ids: CompoundSelect[Any]

    @property
    def line_ids(self) -> list[int]:
        return [line.id for line in self.bank_lines]

    @classmethod
    def find(cls, session: Session, email: str) -> Self:
        user = find_user(session, email)
        creator = user.creator if user else None
        page_id, made = creator.id if creator else 0, _payments_of(email)
        paid = PAYMENTS.add_columns(DonationDetails).outerjoin(DonationDetails, ITS_DONATION)
        rows = session.execute(paid.where(Payment.id.in_(made)).order_by(Payment.id)).all()
        if not user and not rows:
            raise UserError("No account and no payment has this email.", field="email")
        withdrawn = select(Withdrawal).where(Withdrawal.creator_id == page_id)
        lines = _lines_of(made, withdrawn.with_only_columns(Withdrawal.id))
        of_a_donor = exists().where(
            Payment.creator_id == page_id,
            Payment.id.not_in(made),
            CapturedEmail.text.contains(Payment.reference),
        )
        return cls(
            email,
            user,
            changes_of(session, user.id) if user else [],
            creator,
            old_handles_of(session, page_id),
            session.scalar(select(Page).where(Page.creator_id == page_id)),
            is_listed(session, page_id),
            [(payment, donation) for payment, donation in rows],
            session.scalars(select(PayoutMethod).where(PayoutMethod.creator_id == page_id)).all(),
            session.scalars(withdrawn.order_by(Withdrawal.id)).all(),
            session.scalars(
                select(BankLine).where(BankLine.id.in_(lines)).order_by(BankLine.id)
            ).all(),
            session.scalars(
                select(CapturedEmail).where(CapturedEmail.recipient == email, ~of_a_donor)
            ).all(),
            session.scalars(select(Endpoint).where(Endpoint.creator_id == page_id)).all(),
            session.scalars(select(ApiToken).where(ApiToken.creator_id == page_id)).all(),
            page_id,
            made,
        )


def _payments_of(email: str) -> CompoundSelect[Any]:
    """A subscription is its account's, even if that once had an address which is another's."""
    return union(
        select(Payment.id)
        .join(Payer)
        .join(DonationDetails, ITS_DONATION)
        .where(Payer.email == email),
        select(Payment.id).join(Payer).where(Payer.email == email, Payment.user_id.is_(None)),
        select(Payment.id).join(User).where(User.email == email),
    )


def _lines_of(payment_ids: CompoundSelect[Any], withdrawal_ids: Select[int]) -> Select[int]:
    """A row whose match was voided is somebody else's, and a batch's is nobody's. A row that only
    looks like a repeat may be a stranger's, so an admin must have said that it is one."""
    charges = select(Charge.id).where(Charge.payment_id.in_(payment_ids))
    refunds = select(Refund.id).where(Refund.charge_id.in_(charges))
    linked = (
        BankLine.charge_id.in_(charges)
        | BankLine.refund_id.in_(refunds)
        | BankLine.withdrawal_id.in_(withdrawal_ids)
    )
    explained = select(BankLine.id).where(~UNEXPLAINED).correlate(None)
    matched = explained.where(linked)
    repeats = BankLine.is_repeat & (BankLine.explanation == A_REPEAT)
    return explained.where(linked | (repeats & BankLine.resembles_id.in_(matched)))
