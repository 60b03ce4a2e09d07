"""Books what a gateway's Report says of a payment. Only the importer credits payments besides.

It converges: the same Report posts nothing a second time, so duplicate, late and reordered signals
are all one case. Each function takes a payment from `lock_payment`, and its caller commits.
"""

from dataclasses import replace

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock, rate_limits
from app.core.errors import Conflict
from app.core.outbox import EmailKind, send_later
from app.gateways.registry import MANUAL_GATEWAYS
from app.gateways.reports import ChargeReport, ChargeStatus, DisputeStatus, RefundStatus, Report
from app.payments.context import Context
from app.payments.fees import FeeTerms
from app.payments.intents import PAID_SIBLING
from app.payments.models import CREDITS, VOIDED_MARK, Booking, Charge, Payment, PaymentStatus
from app.payments.postings import ChargePoster
from app.payments.purpose import LockedCharge
from app.payments.queries import find_charge, save_charge
from app.payments.reversals.models import Origin, Refund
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
    plan_poll_after_paying,
    schedule_poll,
    update_status,
)
from app.payments.timeline import Source, change_status, record

CLOSED_OR_PAID = (
    select(Creator.closed_at.is_not(None), PAID_SIBLING)
    .outerjoin_from(Payment, Creator)
    .where(Payment.id == bindparam("id"))
)


def settle(
    session: Session, context: Context, payment: Payment, report: Report, source: Source
) -> None:
    """Brings a payment, its charges and the ledger into line with the Report."""
    for reported in report.charges:
        if reported.reference != payment.reference:
            continue
        charge = _find_or_make_charge(session, payment, reported.gateway_id)
        if charge.payment_id == payment.id:
            _Settlement(session, context, payment, charge, source).apply(reported)
        else:
            open_review(session, charge, ReviewReason.CLAIMED_TWICE)
    for charge in payment.charges:
        if charge.booking and charge.gateway_id in report.not_found:
            open_review(session, charge, ReviewReason.NO_LONGER_PAID)
    update_status(session, payment, source)


def settle_reversals(
    session: Session, context: Context, payment: Payment, charge: Charge, source: Source
) -> None:
    """Books a change in a charge's refunds."""
    _Settlement(session, context, payment, charge, source).reverse()
    update_status(session, payment, source)


def settle_fee(
    session: Session, context: Context, payment: Payment, charge: Charge, fee_minor: int
) -> None:
    """Books a charge's fee, as the gateway's export gives it."""
    _Settlement(session, context, payment, charge, Source.RECONCILE).correct_fee(fee_minor)


def settle_suspense(session: Session, context: Context, payment: Payment, charge: Charge) -> None:
    """Credits a charge that an admin has accepted."""
    _Settlement(session, context, payment, charge, Source.ADMIN).accept()
    close_review(session, charge, *SUSPENSE_REASONS)
    update_status(session, payment, Source.ADMIN)


def settle_void(session: Session, context: Context, payment: Payment, charge: Charge) -> None:
    """Reverses every posting of a charge whose money never came."""
    _Settlement(session, context, payment, charge, Source.ADMIN).void()
    close_review(session, charge, *ReviewReason)
    update_status(session, payment, Source.ADMIN)


def settle_undone_refund(
    session: Session, context: Context, payment: Payment, charge: Charge, refund: Refund
) -> None:
    """Takes back a refund that an admin recorded by mistake. No other loss ever shrinks."""
    ReversalSync(session, charge, Source.ADMIN).change(refund, RefundStatus.FAILED)
    if refund.origin != Origin.HAND:
        left_minor = charge.reversed_at_gateway_minor - refund.amount_minor
        charge.reversed_at_gateway_minor = max(left_minor, 0)
    if charge.booking == Booking.SUSPENSE:
        reopen_review(session, charge, *SUSPENSE_REASONS)
    settle_reversals(session, context, payment, charge, Source.ADMIN)


def _find_or_make_charge(session: Session, payment: Payment, gateway_id: str) -> Charge:
    """It may turn out to be another payment's. A new one is not saved yet."""
    own = next((charge for charge in payment.charges if charge.gateway_id == gateway_id), None)
    return (
        own
        or find_charge(session, payment.gateway, gateway_id)
        or Charge(payment_id=payment.id, gateway=payment.gateway, gateway_id=gateway_id)
    )


class _Settlement:
    """Of one charge."""

    def __init__(
        self, session: Session, context: Context, payment: Payment, charge: Charge, source: Source
    ) -> None:
        self.session, self.payment, self.charge, self.source = session, payment, charge, source
        self.vault, self.purpose = context.vault, context.purposes[payment.purpose]
        self.locked = LockedCharge(session, payment, charge)
        self.poster = ChargePoster(self.locked, self.purpose)
        self.reversals = ReversalSync(session, charge, source)

    def apply(self, reported: ChargeReport) -> None:
        charge, was_booked = self.charge, bool(self.charge.booking)
        if was_booked:
            self._recheck(reported)
        elif reported.status == ChargeStatus.PAID:
            self._book(reported)
        else:
            self._store_unpaid(reported)
        if charge.booking and (was_booked or reported.shows_reversal):
            self.reversals.follow(reported)
            self.reverse()

    def _book(self, reported: ChargeReport) -> None:
        """Decides, posts, and only then changes the payment, so that each row is written once."""
        payment, charge = self.payment, self.charge
        self._update_charge(reported)
        charge.paid_at = reported.paid_at or clock.now()
        charge.gateway_fee_minor = self._fee_minor(reported)
        if reason := self._review_reason():
            self.poster.hold_in_suspense()
        else:
            self.poster.credit()

        rate_limits.release_hit(self.session, payment.reference)  # Only unpaid checkouts count.
        self._keep_reply(reported)
        plan_poll_after_paying(payment)
        if reason:
            open_review(self.session, charge, reason)
            self._record("put in suspense")
            self._tell_payer(EmailKind.IN_REVIEW, reason)
        else:
            self._remember_payer(reported)
            self._fulfil()

    def _review_reason(self) -> ReviewReason | None:
        """Why a paid charge cannot be credited, if it cannot."""
        payment, charge = self.payment, self.charge
        if charge.currency != payment.currency:
            return ReviewReason.WRONG_CURRENCY
        if charge.amount_minor != payment.amount_minor:
            return ReviewReason.WRONG_AMOUNT
        if payment.verified:
            return ReviewReason.PAID_TWICE
        is_closed, has_paid_sibling = self._read_under_balance_lock()
        if has_paid_sibling and self.purpose.paid_once:
            return ReviewReason.ALREADY_PAID
        return ReviewReason.ACCOUNT_CLOSED if is_closed else None

    def _read_under_balance_lock(self) -> tuple[bool, bool]:
        """Whether the account is closed, and whether another attempt is paid. Closing takes this
        lock too, and so does crediting the other attempt."""
        if self.purpose.pays_creator or self.purpose.paid_once:
            self.locked.lock_balance()
        asked = {"id": self.payment.id}
        is_closed, is_paid = self.session.connection().execute(CLOSED_OR_PAID, asked).one()
        return bool(is_closed), bool(is_paid)

    def _fulfil(self) -> None:
        payment, charge = self.payment, self.charge
        if not payment.verified:
            payment.verified = True
            payment.paid_at = charge.paid_at
            payment.gateway_fee_minor = charge.gateway_fee_minor
            payment.encrypted_checkout_url = None
        self.purpose.fulfil(self.locked)
        self._record("credited")
        self._tell_payer(EmailKind.RECEIPT)

    def _store_unpaid(self, reported: ChargeReport) -> None:
        payment, charge = self.payment, self.charge
        became_pending = (
            reported.status == ChargeStatus.PENDING and charge.status != reported.status
        )
        self._update_charge(reported)
        save_charge(self.session, payment, charge)
        self._keep_reply(reported)
        if became_pending and not payment.next_check_at:
            schedule_poll(payment)
        if became_pending and payment.status == PaymentStatus.FAILED and payment.started_at:
            change_status(self.session, payment, PaymentStatus.PENDING, self.source)
        if charge.status == ChargeStatus.UNRECOGNISED:
            open_review(self.session, charge, ReviewReason.UNRECOGNISED_STATUS)

    def _recheck(self, reported: ChargeReport) -> None:
        """A booked charge stays booked. What contradicts it is for a person to judge."""
        charge = self.charge
        reported_money = (reported.amount_minor, reported.currency or charge.currency)
        if reported.status != ChargeStatus.PAID:
            if not (reported.refunded_minor or reported.refund_unstated):
                open_review(self.session, charge, ReviewReason.NO_LONGER_PAID)
        elif reported_money != (charge.amount_minor, charge.currency):
            open_review(self.session, charge, ReviewReason.AMOUNT_CHANGED, reported_money)
        elif reported.fee_minor is not None and reported.fee_minor != charge.gateway_fee_minor:
            self.correct_fee(reported.fee_minor)

    def accept(self) -> None:
        is_closed, _ = self._read_under_balance_lock()
        if is_closed:
            raise Conflict("This creator's account is closed, so the money can only be refunded.")
        self.poster.credit()
        self._fulfil()

    def correct_fee(self, fee_minor: int) -> None:
        self.poster.correct_fee(fee_minor)
        if self.charge.booking == Booking.CREDITED:
            self.payment.gateway_fee_minor = fee_minor
        self._record("fee corrected")

    def reverse(self) -> None:
        session, charge, disputes = self.session, self.charge, self.reversals.disputes
        totals = add_up(charge.amount_minor, self.reversals.refunds, disputes)
        at_gateway_minor = totals.reversed_at_gateway_minor
        if at_gateway_minor < charge.reversed_at_gateway_minor:
            open_review(session, charge, ReviewReason.REVERSAL_WITHDRAWN, at_gateway_minor)
            at_gateway_minor = charge.reversed_at_gateway_minor
        if at_gateway_minor + totals.refunded_manually_minor > charge.amount_minor:
            open_review(session, charge, ReviewReason.TAKEN_TWICE, at_gateway_minor)
        before, was_pending_minor = ChargeSnapshot.of(charge), charge.pending_reversal_minor
        charge.disputed = any(dispute.status == DisputeStatus.OPEN for dispute in disputes)
        self.poster.reverse(replace(totals, reversed_at_gateway_minor=at_gateway_minor))
        self._tell_of_reversal(before)
        if charge.pending_reversal_minor > was_pending_minor:
            schedule_poll(self.payment)
        if charge.booking != Booking.SUSPENSE:
            self.purpose.reverse(self.locked)
        elif not charge.remaining_minor:
            close_review(session, charge, *SUSPENSE_REASONS)

    def void(self) -> None:
        payment, charge, before = self.payment, self.charge, ChargeSnapshot.of(self.charge)
        self._record("voided")
        self.poster.void()
        self._tell_of_reversal(before)
        charge.status = ChargeStatus.VOIDED
        charge.gateway_id = f"{charge.gateway_id}{VOIDED_MARK}{charge.id})"  # Frees the id.
        if before.is_credited:
            self.purpose.reverse(self.locked)
        if not (is_manual := payment.gateway in MANUAL_GATEWAYS):
            payment.expires_at = min(payment.expires_at, clock.now())
            schedule_poll(payment)  # If the gateway has it as paid again, it is credited again.
        credits = [each for each in payment.charges if each.booking in CREDITS]
        if not credits:
            # A transfer can still be sent, or be confirmed rightly.
            status = PaymentStatus.PENDING if is_manual else PaymentStatus.FAILED
            change_status(self.session, payment, status, self.source)
            payment.verified, payment.paid_at, payment.gateway_fee_minor = False, None, None
            payment.claimed_at = None  # Or it would go on blocking other attempts.
        elif all(each.booking == Booking.ACCEPTED for each in credits):
            credits[0].booking = Booking.CREDITED

    def _update_charge(self, reported: ChargeReport) -> None:
        charge = self.charge
        if charge.status != reported.status:
            self._record(f"charge {reported.status}")
        charge.status = reported.status
        charge.amount_minor = reported.amount_minor or 0
        charge.currency = reported.currency or self.payment.currency
        charge.secondary_id = reported.secondary_id
        charge.channel = reported.channel
        is_pending = reported.status == ChargeStatus.PENDING
        charge.payable_until = reported.payable_until if is_pending else None

    def _fee_minor(self, reported: ChargeReport) -> int:
        """What the gateway reports, or else what its schedule said at checkout."""
        if reported.fee_minor is not None:
            return reported.fee_minor
        if self.charge.currency != self.payment.currency:
            return 0
        return FeeTerms.from_json(self.payment.fee_terms).tariff.fee_minor(self.charge.amount_minor)

    def _keep_reply(self, reported: ChargeReport) -> None:
        payment = self.payment
        if not payment.verified:  # Afterwards these describe the charge that was credited.
            payment.channel = reported.channel
            if not payment.payer.erased:
                payment.gateway_message = reported.message
                payment.gateway_reply = dict(reported.reply)

    def _remember_payer(self, reported: ChargeReport) -> None:
        payment, payer = self.payment, self.payment.payer
        if payer.erased:
            return
        if reported.authorization_code:
            payment.encrypted_authorization_code = self.vault.encrypt(reported.authorization_code)
            payment.reusable_authorization = reported.reusable_authorization
        if reported.customer_code:
            payer.customer_codes = {**payer.customer_codes, payment.gateway: reported.customer_code}

    def _tell_payer(self, kind: EmailKind, occasion: str = "") -> None:
        if self.payment.payer.email:
            send_later(self.session, kind, self.charge.id, occasion)

    def _tell_of_reversal(self, before: ChargeSnapshot) -> None:
        notify_of_reversal(
            self.session, self.payment, self.charge, before, pays_creator=self.purpose.pays_creator
        )

    def _record(self, kind: str) -> None:
        record(self.session, self.payment.id, self.source, kind, self.charge.gateway_id)
