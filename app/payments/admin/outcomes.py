"""What an admin is told about a payment: what happened, to how much, and for whom."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.money import format_money
from app.core.outcomes import Caution
from app.core.policy import load_policy
from app.gateways.registry import title_of
from app.gateways.reports import ChargeReport, ChargeStatus, DisputeStatus, RefundStatus, Report
from app.payments.context import Context
from app.payments.models import CREDITS, Charge, Payer, Payment
from app.payments.queries import charges_of
from app.payments.reversals.models import Origin, Refund
from app.payments.review import ReviewReason, open_items_of

WHY_IN_SUSPENSE = {
    ReviewReason.PAID_TWICE: "for a checkout that was paid already",
    ReviewReason.ALREADY_PAID: "after another attempt had paid for this",
    ReviewReason.ACCOUNT_CLOSED: "for a creator who has closed their account",
}
CHARGE_WORDS = {
    ChargeStatus.PAID: "was paid",
    ChargeStatus.PENDING: "is not paid yet",
    ChargeStatus.FAILED: "failed",
    ChargeStatus.CANCELLED: "was cancelled",
    ChargeStatus.WITHDRAWN: "was cancelled",
    ChargeStatus.EXPIRED: "expired unpaid",
}
REFUND_WORDS = {
    RefundStatus.SENDING: "{gateway} did not answer about the refund of {what}, so it may have "
    "been made. Do not repay it by hand.",
    RefundStatus.PENDING: "{gateway} has accepted the refund of {what}, but has not paid it yet. "
    "Its outcome is recorded by itself.",
    RefundStatus.FAILED: "The refund of {what} failed at {gateway}.",
}
FINISHED_REFUND_WORDS = {
    Origin.ADMIN: "{gateway} has refunded {what}.",
    Origin.HAND: "Recorded your refund of {what}. Nothing was sent from here.",
    Origin.GATEWAY: "Recorded the refund of {what}, made in {gateway}'s dashboard.",
}


class Booked(NamedTuple):
    """What a lookup can change of a booked charge."""

    fee_minor: int
    reversed_minor: int
    frozen_minor: int


def booked_now(session: Session, payment: Payment) -> Mapping[int, Booked]:
    return {
        charge.id: Booked(
            charge.gateway_fee_minor, charge.reversed_minor, charge.pending_reversal_minor
        )
        for charge in charges_of(session, payment.id)
        if charge.booking
    }


def booked_since(
    session: Session, context: Context, payment: Payment, before: Mapping[int, Booked]
) -> str:
    def changes(charge: Charge) -> Iterator[str]:
        was = before.get(charge.id, Booked(charge.gateway_fee_minor, 0, 0))
        if charge.id not in before:
            yield where_it_went(session, context, payment, charge)
        if was.fee_minor != charge.gateway_fee_minor:
            old, new = _money(charge, was.fee_minor), _money(charge, charge.gateway_fee_minor)
            yield f"The fee is corrected from {old} to {new}."
        if more_minor := charge.reversed_minor - was.reversed_minor:
            yield f"{_money(charge, more_minor)} is booked as gone back."
        if charge.pending_reversal_minor > was.frozen_minor:
            frozen = _money(charge, charge.pending_reversal_minor)
            yield f"{frozen} is frozen until its refund or dispute ends."
        elif (freed_minor := was.frozen_minor - charge.pending_reversal_minor - more_minor) > 0:
            yield f"{_money(charge, freed_minor)} is no longer frozen."

    booked = (charge for charge in charges_of(session, payment.id) if charge.booking)
    said = " ".join(change for charge in booked for change in changes(charge))
    return said or "Nothing new was booked on this payment."


def answered(session: Session, payment: Payment, report: Report, booked: str) -> str:
    """The gateway's answer to a lookup, and then what that booked."""
    gateway = title_of(payment.gateway)
    own = [charge for charge in report.charges if charge.reference == payment.reference]
    told = "; ".join(_told(payment, charge) for charge in own)
    asked = _money(payment, payment.amount_minor)
    answer = f"{gateway} says that {told}." if own else f"{gateway} has no record of this {asked}."
    if items := open_items_of(session, payment):
        is_said = "Review" in booked and len(items) == 1
        return Caution(f"{answer} {booked}{'' if is_said else ' It waits in Review.'}")
    is_paid = any(charge.status == ChargeStatus.PAID for charge in own)
    return f"{answer} {booked}" if is_paid else Caution(f"{answer} {booked}")


def _told(payment: Payment, charge: ChargeReport) -> str:
    def money(amount_minor: int) -> str:
        return format_money(amount_minor, charge.currency or payment.currency)

    status = CHARGE_WORDS.get(charge.status, "has a status that Tipjar does not know")
    words = f"{money(charge.amount_minor or payment.amount_minor)} {status}"
    if charge.status != ChargeStatus.PAID:
        return words
    finished = (each for each in charge.refunds or () if each.status == RefundStatus.FINISHED)
    if charge.fee_minor:
        words += f", with a fee of {money(charge.fee_minor)}"
    if refunded_minor := charge.refunded_minor or sum(each.amount_minor for each in finished):
        words += f", and that {money(refunded_minor)} of it is refunded"
    elif charge.refund_unstated:
        words += ", and that some of it is refunded"
    if any(each.status == DisputeStatus.OPEN for each in charge.disputes or ()):
        words += ", and that it is disputed"
    return words


def where_it_went(session: Session, context: Context, payment: Payment, charge: Charge) -> str:
    """Of a charge that is booked."""
    came, purpose = _money(charge, charge.amount_minor), context.purposes[payment.purpose]
    if charge.booking in CREDITS:
        whose, kept = payee(session, payment), _money(charge, charge.remaining_minor)
        if not purpose.pays_creator:
            return f"{kept} is credited as the {purpose.words.label.lower()} of {whose}."
        net = _money(charge, charge.net_remaining_minor)
        if load_policy(session).is_solo:
            return f"After fees, {net} is yours."
        return f"{kept} is credited to {whose}, who gets {net} after fees."
    if not charge.remaining_minor:
        return f"{came} came, and has gone back."
    reasons = [
        item.reason for item in open_items_of(session, payment) if item.charge_id == charge.id
    ]
    why = next(
        (WHY_IN_SUSPENSE[reason] for reason in reasons if reason in WHY_IN_SUSPENSE),
        f"where {_money(payment, payment.amount_minor)} was asked",
    )
    return Caution(f"{came} came {why}, so it waits in Review.")


def refunded(session: Session, payment: Payment, refund: Refund | None) -> str:
    """There is no refund of the admin's if the gateway turned out to report it by itself."""
    gateway = title_of(payment.gateway)
    if not refund:
        words = f"{gateway} reports that refund itself, so it is booked from its answer."
        return f"{words} {_gone_back(session, payment)}"
    words = REFUND_WORDS.get(refund.status) or FINISHED_REFUND_WORDS[refund.origin]
    words = words.format(gateway=gateway, what=_to_payer(session, payment, refund))
    words = f"{words} {_gone_back(session, payment)}"
    return words if refund.status == RefundStatus.FINISHED else Caution(words)


def refund_ended(session: Session, payment: Payment, refund: Refund) -> str:
    ended = "was paid" if refund.status == RefundStatus.FINISHED else "failed"
    what = _to_payer(session, payment, refund)
    return f"Recorded that the refund of {what} {ended}. {_gone_back(session, payment)}"


def refund_undone(session: Session, payment: Payment, refund: Refund) -> str:
    what = _to_payer(session, payment, refund)
    return f"The refund of {what} is undone. {_gone_back(session, payment)}"


def voided(session: Session, payment: Payment, charge: Charge) -> str:
    amount = _money(charge, charge.amount_minor)
    return f"Voided {amount} for {payee(session, payment)}. Every posting of it is reversed."


def declined(session: Session, payment: Payment, _result: None) -> str:
    return (
        f"Recorded that {asked_for(session, payment)} was not received. "
        "If it comes later, you can still confirm it."
    )


def dismissed(session: Session, payment: Payment, _result: None) -> str:
    what = asked_for(session, payment)
    if open_items_of(session, payment):
        return Caution(f"Closed part of the review of {what}. The rest needs a decision.")
    return f"Closed the review of {what}. No money moved."


def asked_for(session: Session, payment: Payment) -> str:
    return f"{_money(payment, payment.amount_minor)} for {payee(session, payment)}"


def payee(session: Session, payment: Payment) -> str:
    if not payment.creator_id:
        return "the site"
    return f"@{session.get_one(Creator, payment.creator_id).handle}"


def _to_payer(session: Session, payment: Payment, refund: Refund) -> str:
    amount = _money(session.get_one(Charge, refund.charge_id), refund.amount_minor)
    return f"{amount} to {session.get_one(Payer, payment.payer_id).name or 'the payer'}"


def _gone_back(session: Session, payment: Payment) -> str:
    sums = " and ".join(
        f"{_money(charge, charge.reversed_minor)} of {_money(charge, charge.amount_minor)}"
        for charge in charges_of(session, payment.id)
        if charge.reversed_minor
    )
    paid = f"paid for {payee(session, payment)} has gone back."
    return f"In all, {sums} {paid}" if sums else f"So far, nothing {paid}"


def _money(record: Payment | Charge, amount_minor: int) -> str:
    return format_money(amount_minor, record.currency)
