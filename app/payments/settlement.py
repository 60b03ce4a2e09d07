"""The only code that books a payment's money or makes it succeed.

It converges: the same Report posts nothing a second time, so duplicate, late and reordered signals
are all one case.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from sqlalchemy.orm import Session

from app.core import clock, rate_limits
from app.core.errors import Conflict
from app.core.outbox import EmailKind, send_later
from app.gateways.capabilities import ManualGateway
from app.gateways.registry import GATEWAYS
from app.gateways.reports import ChargeReport, ChargeStatus, DisputeStatus, RefundStatus, Report
from app.payments.context import Context
from app.payments.fees import FeeTerms
from app.payments.intents import has_paid_sibling
from app.payments.models import CREDITS, VOIDED_MARK, Booking, Charge, Payer, Payment, PaymentStatus
from app.payments.postings import ChargePoster
from app.payments.purpose import Purpose
from app.payments.queries import charges_of, find_charge, reversals_of
from app.payments.reversals.models import Dispute, Origin, Refund
from app.payments.reversals.notifications import ChargeSnapshot, notify_of_reversal
from app.payments.reversals.sync import ReversalSync
from app.payments.reversals.totals import add_up
from app.payments.review import (
    SUSPENSE_REASONS,
    ReviewReason,
    close_review,
    open_review,
    reopen_review,
)
from app.payments.status import (
    FIRST_LOOK_AFTER_PAYING,
    FIRST_LOOK_IF_REUSABLE,
    schedule_poll,
    update_status,
)
from app.payments.timeline import Source, change_status, record


def settle(
    session: Session, context: Context, payment: Payment, report: Report, source: Source
) -> None:
    """Brings a locked payment, its charges and the ledger into line with the Report."""
    settlement = _Settlement(session, context, payment, source)
    for reported in report.charges:
        if reported.reference == payment.reference:
            settlement.apply(reported)
    for charge in charges_of(session, payment.id) if report.not_found else ():
        if charge.booking and charge.gateway_id in report.not_found:
            open_review(session, charge, ReviewReason.NO_LONGER_PAID)
    update_status(session, payment, source)


def settle_reversals(
    session: Session, context: Context, payment: Payment, charge: Charge, source: Source
) -> None:
    """Books a change in the refunds of a locked payment's charge."""
    _Settlement(session, context, payment, source).reverse(charge)
    update_status(session, payment, source)


def settle_fee(
    session: Session, context: Context, payment: Payment, charge: Charge, fee_minor: int
) -> None:
    """Books the fee of a locked payment's charge, as the gateway's export gives it."""
    session.refresh(charge)
    _Settlement(session, context, payment, Source.RECONCILE).correct_fee(charge, fee_minor)


def settle_suspense(session: Session, context: Context, payment: Payment, charge: Charge) -> None:
    """Credits a locked payment's charge that an admin has accepted."""
    settlement = _Settlement(session, context, payment, Source.ADMIN)
    if ChargePoster(session, payment, charge, settlement.purpose).account_is_closed():
        raise Conflict("This creator's account is closed, so the money can only be refunded.")
    settlement.credit(charge)
    close_review(session, charge, *SUSPENSE_REASONS)
    update_status(session, payment, Source.ADMIN)


def settle_void(session: Session, context: Context, payment: Payment, charge: Charge) -> None:
    """Reverses every posting of a locked payment's charge, whose money never came."""
    _Settlement(session, context, payment, Source.ADMIN).void(charge)
    close_review(session, charge, *ReviewReason)
    update_status(session, payment, Source.ADMIN)


def settle_undone_refund(
    session: Session, context: Context, payment: Payment, charge: Charge, refund: Refund
) -> None:
    """Takes back a refund that an admin recorded by mistake. No other loss ever shrinks."""
    ReversalSync(session, charge, Source.ADMIN).change(refund, RefundStatus.FAILED)
    if refund.origin != Origin.HAND:
        charge.reversed_at_gateway_minor = max(
            charge.reversed_at_gateway_minor - refund.amount_minor, 0
        )
    if charge.booking == Booking.SUSPENSE:
        reopen_review(session, charge, *SUSPENSE_REASONS)
    settle_reversals(session, context, payment, charge, Source.ADMIN)


@dataclass(frozen=True)
class _Settlement:
    session: Session
    context: Context
    payment: Payment
    source: Source

    @property
    def purpose(self) -> Purpose:
        return self.context.purposes[self.payment.purpose]

    @cached_property
    def _payer(self) -> Payer:
        return self.session.get_one(Payer, self.payment.payer_id, populate_existing=True)

    def apply(self, reported: ChargeReport) -> None:
        charge = find_charge(self.session, self.payment.gateway, reported.gateway_id)
        if charge and charge.payment_id != self.payment.id:
            open_review(self.session, charge, ReviewReason.CLAIMED_TWICE)
            return
        was_booked = bool(charge and charge.booking)
        if charge and was_booked:
            self._recheck(charge, reported)
        else:
            charge = self._store(charge, reported)
            if charge.status == ChargeStatus.PAID:
                self._book(charge, reported)
            elif charge.status == ChargeStatus.UNRECOGNISED:
                open_review(self.session, charge, ReviewReason.UNRECOGNISED_STATUS)
        if charge.booking and (was_booked or reported.shows_reversal):
            ReversalSync(self.session, charge, self.source).follow(reported)
            self.reverse(charge)

    def credit(self, charge: Charge) -> None:
        payment = self.payment
        self._books(charge).credit()
        if not payment.verified:
            payment.verified = True
            payment.paid_at = charge.paid_at
            payment.gateway_fee_minor = charge.gateway_fee_minor
            payment.encrypted_checkout_url = None
        self.purpose.fulfil(self.session, payment, charge)
        self._record("credited", charge)
        self._tell_payer(EmailKind.RECEIPT, charge)

    def reverse(self, charge: Charge) -> None:
        disputes = reversals_of(self.session, Dispute, charge)
        totals = add_up(charge.amount_minor, reversals_of(self.session, Refund, charge), disputes)
        if totals.reversed_at_gateway_minor < charge.reversed_at_gateway_minor:
            open_review(
                self.session,
                charge,
                ReviewReason.REVERSAL_WITHDRAWN,
                totals.reversed_at_gateway_minor,
            )
            totals = replace(totals, reversed_at_gateway_minor=charge.reversed_at_gateway_minor)
        if totals.reversed_at_gateway_minor + totals.refunded_manually_minor > charge.amount_minor:
            open_review(
                self.session, charge, ReviewReason.TAKEN_TWICE, totals.reversed_at_gateway_minor
            )
        before, pending_reversal_minor = ChargeSnapshot.of(charge), charge.pending_reversal_minor
        charge.disputed = any(dispute.status == DisputeStatus.OPEN for dispute in disputes)
        self._books(charge).reverse(totals)
        self._tell_of_reversal(charge, before)
        if charge.pending_reversal_minor > pending_reversal_minor:
            schedule_poll(self.payment)
        if charge.booking != Booking.SUSPENSE:
            self.purpose.reverse(self.session, self.payment, charge)
        elif not charge.remaining_minor:
            close_review(self.session, charge, *SUSPENSE_REASONS)

    def void(self, charge: Charge) -> None:
        payment, before = self.payment, ChargeSnapshot.of(charge)
        self._record("voided", charge)
        self._books(charge).void()
        self._tell_of_reversal(charge, before)
        charge.status = ChargeStatus.VOIDED
        charge.gateway_id = f"{charge.gateway_id}{VOIDED_MARK}{charge.id})"  # Frees the id.
        self.purpose.reverse(self.session, payment, charge)
        if not (is_manual := issubclass(GATEWAYS[payment.gateway], ManualGateway)):
            payment.expires_at = min(payment.expires_at, clock.now())
            schedule_poll(payment)  # If the gateway has it as paid again, it is credited again.
        credits = [each for each in charges_of(self.session, payment.id) if each.booking in CREDITS]
        if not credits:
            # A transfer can still be sent, or be confirmed rightly.
            status = PaymentStatus.PENDING if is_manual else PaymentStatus.FAILED
            change_status(self.session, payment, status, self.source)
            payment.verified, payment.paid_at, payment.gateway_fee_minor = False, None, None
            payment.claimed_at = None  # Or it would go on blocking other attempts.
        elif all(each.booking == Booking.ACCEPTED for each in credits):
            credits[0].booking = Booking.CREDITED

    def _store(self, charge: Charge | None, reported: ChargeReport) -> Charge:
        payment, is_erased = self.payment, self._payer.erased
        charge = charge or Charge(
            payment_id=payment.id, gateway=payment.gateway, gateway_id=reported.gateway_id
        )
        pending = reported.status == ChargeStatus.PENDING
        if charge.status != reported.status:
            self._record(f"charge {reported.status}", charge)
            if pending and not payment.next_check_at:
                schedule_poll(payment)
            if pending and payment.status == PaymentStatus.FAILED and payment.started_at:
                change_status(self.session, payment, PaymentStatus.PENDING, self.source)
        charge.status = reported.status
        charge.amount_minor = reported.amount_minor or 0
        charge.currency = reported.currency or payment.currency
        charge.secondary_id = reported.secondary_id
        charge.channel = reported.channel
        charge.payable_until = reported.payable_until if pending else None
        if not payment.verified:  # Afterwards these describe the charge that was credited.
            payment.channel = reported.channel
            if not is_erased:
                payment.gateway_message = reported.message
                payment.gateway_reply = dict(reported.reply)
        self.session.add(charge)
        self.session.flush()
        return charge

    def _book(self, charge: Charge, reported: ChargeReport) -> None:
        payment, reason = self.payment, self._review_reason(charge)
        charge.paid_at = reported.paid_at or clock.now()
        rate_limits.release_hit(self.session, payment.reference)
        gateway = GATEWAYS[payment.gateway]
        if not issubclass(gateway, ManualGateway):
            delay = FIRST_LOOK_IF_REUSABLE if gateway.reusable_checkout else FIRST_LOOK_AFTER_PAYING
            payment.next_check_at = clock.now() + delay
        if reported.fee_minor is not None:
            charge.gateway_fee_minor = reported.fee_minor
        elif charge.currency == payment.currency:
            schedule = FeeTerms.from_json(payment.fee_terms).tariff
            charge.gateway_fee_minor = schedule.fee_minor(charge.amount_minor)
        if reason:
            self._books(charge).hold_in_suspense()
            open_review(self.session, charge, reason)
            self._record("held in suspense", charge)
            self._tell_payer(EmailKind.IN_REVIEW, charge, reason)
        else:
            self._remember_payer(reported)
            self.credit(charge)

    def _review_reason(self, charge: Charge) -> ReviewReason | None:
        if charge.currency != self.payment.currency:
            return ReviewReason.WRONG_CURRENCY
        if charge.amount_minor != self.payment.amount_minor:
            return ReviewReason.WRONG_AMOUNT
        if self.payment.verified:
            return ReviewReason.PAID_TWICE
        # This locks the creator's balance, so two siblings are judged one after the other.
        is_closed = self._books(charge).account_is_closed()
        if self.purpose.paid_once and has_paid_sibling(self.session, self.payment):
            return ReviewReason.ALREADY_PAID
        return ReviewReason.ACCOUNT_CLOSED if is_closed else None

    def _remember_payer(self, reported: ChargeReport) -> None:
        payment, payer = self.payment, self._payer
        if payer.erased:
            return
        if reported.authorization_code:
            payment.encrypted_authorization_code = self.context.vault.encrypt(
                reported.authorization_code
            )
            payment.reusable_authorization = reported.reusable_authorization
        if reported.customer_code:
            payer.customer_codes = {**payer.customer_codes, payment.gateway: reported.customer_code}

    def _recheck(self, charge: Charge, reported: ChargeReport) -> None:
        """A booked charge stays booked. What contradicts it is for a person to judge."""
        reported_money = (reported.amount_minor, reported.currency or charge.currency)
        if reported.status != ChargeStatus.PAID:
            if not (reported.refunded_minor or reported.refund_unstated):
                open_review(self.session, charge, ReviewReason.NO_LONGER_PAID)
        elif reported_money != (charge.amount_minor, charge.currency):
            open_review(self.session, charge, ReviewReason.AMOUNT_CHANGED, reported_money)
        elif reported.fee_minor is not None and reported.fee_minor != charge.gateway_fee_minor:
            self.correct_fee(charge, reported.fee_minor)

    def correct_fee(self, charge: Charge, fee_minor: int) -> None:
        self._books(charge).correct_fee(fee_minor)
        if charge.booking == Booking.CREDITED:
            self.payment.gateway_fee_minor = fee_minor
        self._record("fee corrected", charge)

    def _tell_payer(self, topic: EmailKind, charge: Charge, occasion: str = "") -> None:
        if self._payer.email:
            send_later(self.session, topic, charge.id, occasion)

    def _tell_of_reversal(self, charge: Charge, before: ChargeSnapshot) -> None:
        notify_of_reversal(
            self.session, self.payment, charge, before, pays_creator=self.purpose.pays_creator
        )

    def _books(self, charge: Charge) -> ChargePoster:
        return ChargePoster(self.session, self.payment, charge, self.purpose)

    def _record(self, kind: str, charge: Charge) -> None:
        record(self.session, self.payment.id, self.source, kind, charge.gateway_id)
