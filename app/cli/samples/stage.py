"""What the sample people act on: the site's services, and the simulated gateways."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

from sqlalchemy.orm import Session

from app.accounts.models import User
from app.gateways.interface import IncomingRequest
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments import claims
from app.payments.admin import manual_payments
from app.payments.context import Context
from app.payments.models import Payer, Payment
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit
from app.sandbox.server import Sandbox
from app.sandbox.state import Outcome

# Yields the time of its next step, and takes that step when it is resumed.
Story = Iterator[datetime]


@dataclass(frozen=True)
class Stage:
    session: Session
    context: Context
    sandbox: Sandbox
    admin: User
    present: datetime  # Where the history ends.

    def days_ago(self, days: float) -> datetime:
        return self.present - timedelta(days=days)

    def pay(self, payment: Payment, outcome: Outcome = Outcome.PAID) -> None:
        """The payer's part, and what follows from it."""
        if payment.gateway in MANUAL_GATEWAYS:
            self._transfer(payment, outcome)
        else:
            self._pay_online(payment, outcome)

    def _transfer(self, payment: Payment, outcome: Outcome) -> None:
        name = self.session.get_one(Payer, payment.payer_id).name or "Sample Donor"
        transaction_id = f"SAMPLE{payment.id:06}"
        claims.claim(self.session, payment, name, transaction_id)
        if outcome == Outcome.PAID:
            seen = payment.amount_minor, transaction_id
            manual_payments.confirm(self.session, self.context, self.admin, payment, *seen)
        elif outcome == Outcome.DECLINED:
            manual_payments.decline(self.session, self.admin, payment, "Sample: it never came.")
        self.session.commit()

    def _pay_online(self, payment: Payment, outcome: Outcome) -> None:
        simulator = self.sandbox.simulators[payment.gateway]
        order = self.sandbox.order_for(payment.reference)
        # A payer's browser would have told the gateway where to send them back.
        back = self.context.settings.url(f"/return/{payment.gateway}/{payment.reference}")
        order.request.setdefault("redirect_url", back)
        query = urlsplit(simulator.return_url(order, simulator.attempt(order, outcome))).query
        returning = IncomingRequest({}, dict(parse_qsl(query)), b"", payment.reference)
        hint = self.context.gateway_of(payment).parse_return(returning)
        verify_and_commit(self.session, self.context, payment.id, Source.RETURN, hint.gateway_id)
