"""What a receipt says, on its page, in its PDF and in its email."""

from dataclasses import dataclass
from typing import Self

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.core.money import format_money
from app.pages.profile import thanks_for
from app.payments.context import Context
from app.payments.models import CREDITS, Charge, Payment
from app.payments.purpose import Purpose
from app.payments.queries import PAYMENTS
from app.receipts.dates import day


@dataclass(frozen=True)
class Receipt:
    payment: Payment
    charge: Charge
    purpose: Purpose

    @classmethod
    def of(cls, session: Session, context: Context, charge_id: int) -> Self:
        charge = session.get_one(Charge, charge_id, populate_existing=True)
        query = PAYMENTS.where(Payment.id == charge.payment_id)
        payment = session.scalars(query.execution_options(populate_existing=True)).one()
        return cls(payment, charge, context.purposes[payment.purpose])

    @property
    def stands(self) -> bool:
        return self.charge.booking in CREDITS

    @property
    def amount(self) -> str:
        return format_money(self.charge.amount_minor, self.charge.currency)

    def reply(self, session: Session) -> str | None:
        """The creator's. It is no fact of the payment, and it can change, so no PDF has it."""
        words: str | None = thanks_for(session, self.payment).reply
        return words

    def facts(self, session: Session, *, naming_payer: bool) -> list[tuple[str, str | None]]:
        payment, charge = self.payment, self.charge
        gone_back = format_money(charge.reversed_minor, charge.currency, exact=True)
        return [
            (_("Amount"), format_money(charge.amount_minor, charge.currency, exact=True)),
            (_("Sent back"), gone_back if charge.reversed_minor else None),
            (_("Paid by"), payment.payer.name if naming_payer else None),
            (_(self.purpose.words.recipient), payment.creator_name),
            (_("Paid on"), day(session, charge.paid_at or charge.created_at)),
            (_("Reference"), payment.reference),
        ]
