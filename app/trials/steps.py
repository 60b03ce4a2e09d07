"""What each step of a trial looks for. A step never waits: it says that it is still waiting."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.db.base import total
from app.core.errors import UserError
from app.core.money import format_money
from app.gateways.capabilities import ManualGateway, SupportsListing, SupportsRefunds
from app.gateways.errors import GatewayError
from app.gateways.interface import AnyGateway
from app.gateways.proof import Step
from app.gateways.recording import Recorder
from app.gateways.reports import ChargeReport, ChargeStatus, RefundStatus, Report
from app.gateways.scrubbing import masked
from app.payments.admin.refunds import refund_unattended, refunder_of, unattended_refund_of
from app.payments.context import Context
from app.payments.handoff import is_payable
from app.payments.inbox_store import DroppedSignals, InboxItem
from app.payments.models import Booking, Charge, Payment, PaymentStatus
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit
from app.trials.models import StepResult, StepStatus, Trial

# Once it is paid, these replace the trial's own wait, unless that is shorter.
SIGNAL_PATIENCE_SECONDS = 90
REFUND_PATIENCE_SECONDS = 20
LISTING_SLACK = timedelta(hours=2)  # A gateway may read the period in its own zone.
UNPAID = "The payment is not known to be paid."
BY_HAND = "Refund it from the payment's page in the admin area."
ELSEWHERE = "Refund it at the gateway, and record that on the payment's page in the admin area."


def _ok(detail: str) -> StepResult:
    return StepResult(StepStatus.OK, detail)


def _failed(detail: str) -> StepResult:
    return StepResult(StepStatus.FAILED, detail)


def _skipped(detail: str) -> StepResult:
    return StepResult(StepStatus.SKIPPED, detail)


@dataclass
class Steps:
    """One method for each step. Those that call the gateway commit."""

    session: Session
    context: Context  # Its gateway is the recorder's.
    recorder: Recorder
    trial: Trial
    payment: Payment  # From `load_payment`.

    @property
    def gateway(self) -> AnyGateway:
        return self.context.gateway_of(self.payment)

    @property
    def charge(self) -> Charge | None:
        return next((charge for charge in self.payment.charges if charge.booking), None)

    def take(self, step: Step) -> StepResult:
        if step == Step.START:
            return self.start()
        if not self.payment.started_at:
            return _skipped("The payment did not start.")
        if isinstance(self.gateway, ManualGateway):
            return _skipped(
                f"{self.gateway.title} cannot be asked. Its payments are confirmed by hand."
            )
        try:
            result: StepResult = getattr(self, step)()
        except GatewayError as error:
            return self._not_yet(masked(self.gateway, error))
        return result

    def start(self) -> StepResult:
        payment, title = self.payment, self.gateway.title
        amount = format_money(payment.amount_minor, payment.currency)
        if not payment.started_at:
            reason = masked(self.gateway, payment.gateway_message or "")
            return _failed(reason) if reason else self._not_yet(f"{title} has not answered.")
        if payment.checkout_id or payment.encrypted_checkout_url or payment.verified:
            return _ok(f"{title} opened a checkout for {amount}.")
        return _ok(f"A payment of {amount} is ready. {title} hears of it only from the payer.")

    def lookup(self) -> StepResult:
        report = self._ask()
        if not (report.charges or report.not_found) and (hinted_id := self._hinted_id()):
            report = self._ask(hinted_id)  # The gateway can be asked only with the id from a hint.
        charge = self.charge
        told = report.charge(charge.gateway_id) if charge else None
        if not charge or not told or told.status != ChargeStatus.PAID:
            return self._unpaid(report)
        self._allow(SIGNAL_PATIENCE_SECONDS)
        paid = format_money(charge.amount_minor, charge.currency)
        if charge.booking == Booking.SUSPENSE:
            return _failed(f"It reports {paid} as paid, which is not what was asked for.")
        self._note_assumptions(told)
        fee = (
            "none reported"
            if told.fee_minor is None
            else format_money(told.fee_minor, charge.currency)
        )
        return _ok(
            f"It reports {paid} as paid, under our reference, and that is booked. Fee: {fee}."
        )

    def _ask(self, hinted_id: str | None = None) -> Report:
        return verify_and_commit(
            self.session, self.context, self.payment.id, Source.TRIAL, hinted_id
        )

    def _hinted_id(self) -> str | None:
        hints = select(InboxItem.gateway_id).where(
            InboxItem.payment_id == self.payment.id, InboxItem.gateway_id.is_not(None)
        )
        return self.session.scalar(hints.order_by(InboxItem.id.desc()).limit(1))

    def _unpaid(self, report: Report) -> StepResult:
        payment = self.payment
        if any(told.status == ChargeStatus.PAID and not told.reference for told in report.charges):
            return _failed("It reports a paid charge, but of another reference, account or mode.")
        if payment.status == PaymentStatus.CANCELLED:
            self._allow(0)
            return _failed("The payment was cancelled.")
        if payment.status == PaymentStatus.FAILED:
            return self._declined()
        return self._not_yet(f"{self.gateway.title} has not reported it as paid.")

    def _declined(self) -> StepResult:
        """Another try may work, if the payer still has a link that leads to the gateway."""
        payment = self.payment
        said = masked(self.gateway, payment.gateway_message or "no reason given").rstrip(".")
        if payment.encrypted_checkout_url or is_payable(self.context, payment):
            return self._not_yet(f"It was declined ({said}), and has not been paid since.")
        self._allow(0)
        return _failed(f"It was declined ({said}). Start a new trial to try again.")

    def _note_assumptions(self, paid: ChargeReport) -> None:
        self.trial.assumptions = {
            each.text: each.shown_by
            for each in self.gateway.assumptions
            if each.shown_by and (not each.only_if or each.only_if(paid))
        }

    def webhook(self) -> StepResult:
        own = (InboxItem.payment_id == self.payment.id) & (InboxItem.source == Source.WEBHOOK)
        signed = self.session.scalars(select(InboxItem.signed).where(own)).all()
        if any(signed):
            return _ok("It came, and its signature held.")
        if signed:
            return _ok(f"It came. {self.gateway.title} signs none, so only the lookup counts.")
        if refused := self._refused_webhooks():
            return self._not_yet(
                f"None was accepted. Refused in that hour: {refused}. Check the webhook's secret "
                "and allow-list, and that the server was restarted with these settings."
            )
        if not self.charge:
            return self._not_yet(f"None has come. {UNPAID}")
        if not self._is_over:  # It often comes just after the lookup.
            return self._not_yet("None has come yet.")
        return _failed(
            "None has come. Check that the site is running, that the gateway can reach "
            "TIPJAR_BASE_URL, and that it has the address that `tipjar gateway check` shows."
        )

    def _refused_webhooks(self) -> str:
        hour = self.trial.created_at.replace(minute=0, second=0, microsecond=0)
        query = select(DroppedSignals.reason, total(DroppedSignals.count))
        query = query.where(
            DroppedSignals.gateway == self.trial.gateway, DroppedSignals.hour >= hour
        )
        counts = self.session.execute(
            query.group_by(DroppedSignals.reason).order_by(DroppedSignals.reason)
        )
        return ", ".join(f"{reason} ({count})" for reason, count in counts)

    def listing(self) -> StepResult:
        if not isinstance(self.gateway, SupportsListing):
            return _skipped(f"{self.gateway.title} has no list of payments.")
        if not (charge := self.charge):
            return _skipped(UNPAID)
        since, until = self.trial.created_at - LISTING_SLACK, clock.now() + LISTING_SLACK
        listed = self.recorder.call("listing", since, until, charge.gateway_id)
        if not listed or listed.status != ChargeStatus.PAID:
            return self._not_yet("The list of payments does not have it as paid.")
        if (listed.reference, listed.amount_minor) != (self.payment.reference, charge.amount_minor):
            return _failed("The list of payments has it with another reference or amount.")
        return _ok("The list of payments has it, so reconciliation will find it.")

    def refund(self) -> StepResult:
        if not (charge := self.charge):
            return _skipped(f"{UNPAID} Money that comes after all is booked, and not refunded.")
        if not self.trial.refunds:
            return _skipped("You chose to keep the money.")
        if not refunder_of(self.context, charge):
            limit = " with these settings" if isinstance(self.gateway, SupportsRefunds) else ""
            return _skipped(
                f"Tipjar cannot ask {self.gateway.title} to refund it{limit}. {ELSEWHERE}"
            )
        if unattended_refund_of(self.session, charge):
            self._ask()
        elif charge.refundable_minor < charge.amount_minor:
            return _skipped("It was already refunded or disputed.")
        else:
            self._allow(REFUND_PATIENCE_SECONDS)
        return self._refund(charge)

    def _refund(self, charge: Charge) -> StepResult:
        title, amount = self.gateway.title, format_money(charge.amount_minor, charge.currency)
        try:
            refund = refund_unattended(self.session, self.context, self.payment, charge, "A trial")
        except UserError as refusal:
            self.session.rollback()
            return _failed(f"{masked(self.gateway, refusal)} {BY_HAND}")
        if refund.status == RefundStatus.FINISHED:
            is_twice = any(c.booking and c.remaining_minor for c in self.payment.charges)
            second = f"A second payment of it is in suspense. {BY_HAND}" if is_twice else ""
            return _ok(f"{amount} went back, and that is booked. {second}".strip())
        if refund.status == RefundStatus.FAILED:
            return _failed(f"{title} turned the refund down. {BY_HAND}")
        if refund.status == RefundStatus.SENDING:
            return self._not_yet(
                f"{title} has not said whether it made the refund. Do not repay it."
            )
        under_way = (
            f"{title} accepted the refund, and has not finished it. It is booked when it has."
        )
        return self._not_yet(under_way, StepStatus.SKIPPED)

    def _allow(self, seconds: int) -> None:
        self.trial.deadline = clock.now() + timedelta(seconds=min(seconds, self.trial.wait_seconds))

    @property
    def _is_over(self) -> bool:
        return clock.now() >= self.trial.deadline

    def _not_yet(self, detail: str, in_the_end: StepStatus = StepStatus.FAILED) -> StepResult:
        return StepResult(in_the_end if self._is_over else StepStatus.WAITING, detail)
