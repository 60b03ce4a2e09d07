"""The only code that books a payment's money or makes it succeed.

It converges: the same Report posts nothing a second time, so duplicate, late and reordered signals
are all one case.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy.orm import Session

from app.core import clock
from app.gateways.interface import ChargeReport, ChargeStatus, Report
from app.payments import booking
from app.payments.context import Context, Purpose
from app.payments.fees import FeeTerms
from app.payments.models import Booking, Charge, Payer, Payment, PaymentStatus
from app.payments.records import charges_of, find_charge
from app.payments.review import Doubt, open_review
from app.payments.timeline import Source, change_status, record


def settle(
    session: Session, context: Context, payment: Payment, report: Report, source: Source
) -> None:
    """Brings a locked payment, its charges and the ledger into line with the Report."""
    settlement = _Settlement(session, context, payment, source)
    for reported in report.charges:
        if reported.reference == payment.reference:
            settlement.apply(reported)
    charges = charges_of(session, payment.id)
    for charge in charges:
        if charge.booking and charge.gateway_id in report.not_found:
            open_review(session, charge, Doubt.NO_LONGER_PAID)
    change_status(session, payment, _status(payment, charges), source)
    payment.version += 1


def _status(payment: Payment, charges: Sequence[Charge]) -> PaymentStatus:
    bookings = {charge.booking for charge in charges}
    if Booking.CREDITED in bookings:
        return PaymentStatus.SUCCEEDED
    if Booking.SUSPENSE in bookings:
        return PaymentStatus.REVIEW
    if charges and all(charge.status == ChargeStatus.FAILED for charge in charges):
        return PaymentStatus.FAILED
    if charges and payment.status == PaymentStatus.FAILED and payment.started_at:
        return PaymentStatus.PENDING  # The payer is trying again.
    return payment.status


@dataclass(frozen=True)
class _Settlement:
    session: Session
    context: Context
    payment: Payment
    source: Source

    @property
    def purpose(self) -> Purpose:
        return self.context.purposes[self.payment.purpose]

    def apply(self, reported: ChargeReport) -> None:
        charge = find_charge(self.session, self.payment.gateway, reported.gateway_id)
        if charge and charge.payment_id != self.payment.id:
            open_review(self.session, charge, Doubt.CLAIMED_TWICE)
        elif charge and charge.booking:
            self._recheck(charge, reported)
        else:
            charge = self._store(charge, reported)
            if charge.status == ChargeStatus.PAID:
                self._book(charge, reported)
            elif charge.status == ChargeStatus.UNRECOGNISED:
                open_review(self.session, charge, Doubt.UNRECOGNISED_STATUS)

    def _store(self, charge: Charge | None, reported: ChargeReport) -> Charge:
        payment = self.payment
        charge = charge or Charge(
            payment_id=payment.id, gateway=payment.gateway, gateway_id=reported.gateway_id
        )
        if charge.status != reported.status:
            self._record(f"charge {reported.status}", charge)
        charge.status = reported.status
        charge.amount_minor = reported.amount_minor or 0
        charge.currency = reported.currency or payment.currency
        charge.secondary_id = reported.secondary_id
        if not payment.verified:  # Afterwards these describe the charge that was credited.
            payment.channel = reported.channel
            payment.gateway_message = reported.message
            payment.gateway_reply = dict(reported.reply)
        self.session.add(charge)
        self.session.flush()
        return charge

    def _book(self, charge: Charge, reported: ChargeReport) -> None:
        payment = self.payment
        if reported.fee_minor is not None:
            charge.gateway_fee_minor = reported.fee_minor
        elif charge.currency == payment.currency:
            tariff = FeeTerms.from_json(payment.fee_terms).tariff
            charge.gateway_fee_minor = tariff.fee_minor(charge.amount_minor)
        if doubt := self._doubt_about(charge):
            booking.hold_in_suspense(self.session, payment, charge, self.purpose)
            open_review(self.session, charge, doubt)
            self._record("held in suspense", charge)
        else:
            self._credit(charge, reported)
        payment.next_check_at = None

    def _doubt_about(self, charge: Charge) -> Doubt | None:
        if charge.currency != self.payment.currency:
            return Doubt.WRONG_CURRENCY
        if charge.amount_minor != self.payment.amount_minor:
            return Doubt.WRONG_AMOUNT
        return Doubt.PAID_TWICE if self.payment.verified else None

    def _credit(self, charge: Charge, reported: ChargeReport) -> None:
        payment = self.payment
        booking.credit(self.session, payment, charge, self.purpose)
        payment.verified = True
        payment.paid_at = reported.paid_at or clock.now()
        payment.gateway_fee_minor = charge.gateway_fee_minor
        payment.sealed_checkout_url = None
        if reported.authorization_code:
            payment.sealed_authorization_code = self.context.vault.seal(reported.authorization_code)
        if reported.customer_code:
            payer = self.session.get_one(Payer, payment.payer_id)
            payer.customer_codes = {**payer.customer_codes, payment.gateway: reported.customer_code}
        self.purpose.fulfil(self.session, payment)
        self._record("credited", charge)

    def _recheck(self, charge: Charge, reported: ChargeReport) -> None:
        """A booked charge stays booked. What contradicts it is for a person to judge."""
        reported_money = (reported.amount_minor, reported.currency or charge.currency)
        if reported.status != ChargeStatus.PAID:
            open_review(self.session, charge, Doubt.NO_LONGER_PAID)
        elif reported_money != (charge.amount_minor, charge.currency):
            open_review(self.session, charge, Doubt.AMOUNT_CHANGED)
        elif reported.fee_minor is not None and reported.fee_minor != charge.gateway_fee_minor:
            booking.correct_fee(
                self.session, self.payment, charge, self.purpose, reported.fee_minor
            )
            if charge.booking == Booking.CREDITED:
                self.payment.gateway_fee_minor = reported.fee_minor
            self._record("fee corrected", charge)

    def _record(self, kind: str, charge: Charge) -> None:
        record(self.session, self.payment.id, self.source, kind, charge.gateway_id)
