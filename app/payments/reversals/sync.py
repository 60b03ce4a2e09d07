"""Brings our records of a charge's refunds and disputes into line with the gateway's.

A loss that is booked stays booked. If the gateway takes it back, a person decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

from sqlalchemy.orm import Session

from app.core import clock
from app.core.money import plain_amount
from app.gateways.reports import (
    ChargeReport,
    DisputeReport,
    DisputeStatus,
    RefundReport,
    RefundStatus,
)
from app.payments.models import Charge
from app.payments.queries import Reversal, reversals_of
from app.payments.reversals.models import UNDER_WAY, Dispute, Origin, Refund
from app.payments.review import ReviewReason, close_review, open_review
from app.payments.timeline import Source, record

LISTING_DELAY_MAX = timedelta(minutes=5)  # After this, a refund that is not listed was never made.


@dataclass(frozen=True)
class ReversalSync:
    session: Session
    charge: Charge
    source: Source

    @cached_property
    def refunds(self) -> list[Refund]:
        return list(reversals_of(self.session, Refund, self.charge))

    @cached_property
    def disputes(self) -> list[Dispute]:
        return list(reversals_of(self.session, Dispute, self.charge))

    def follow(self, reported: ChargeReport) -> None:
        known_minor = self._sum(RefundStatus.FINISHED)
        for refund in reported.refunds or ():
            self.follow_refund(refund)
        if reported.disputes is not None:
            self._follow_disputes(reported.disputes)
        if reported.refund_unstated and not self._knows_of_a_loss():
            self._expect_a_refund()
        else:
            self.stop_expecting()
        total_minor = reported.refunded_minor
        if total_minor is not None and total_minor < known_minor:
            self._open_review(f"{total_minor} of {known_minor}")
        if reported.refunds is None and total_minor is not None:
            self._confirm_by_total(total_minor)
        if reported.refunds is not None or total_minor is not None:
            # The total may include refunds under way, which are not losses yet.
            self._explain(max(known_minor, (total_minor or 0) - self._sum(*UNDER_WAY)))
            if reported.shows_all_refunds:
                self._give_up_on_unlisted()

    def follow_refund(self, reported: RefundReport) -> None:
        refund = self._match(reported) or Refund(charge_id=self.charge.id, origin=Origin.GATEWAY)
        refund.gateway_id = reported.gateway_id
        # Admins refund only what is not disputed, so a link from a gateway that cannot tell
        # which refunds are ours is a wrong guess.
        if refund.origin != Origin.ADMIN or reported.reference:
            refund.dispute_id = reported.dispute_id or refund.dispute_id
        if refund not in self.refunds:
            refund.dispute_id = refund.dispute_id or self._dispute_repaid_by(reported)
        if refund.status != RefundStatus.FINISHED:
            refund.amount_minor = reported.amount_minor
            self.change(refund, reported.status)
        elif (reported.status, reported.amount_minor) != (refund.status, refund.amount_minor):
            self._open_review(refund.reference)

    def change(self, refund: Refund, status: RefundStatus) -> None:
        if refund.status != status:
            refund.status = status
            self._save(self.refunds, refund)
            amount = plain_amount(refund.amount_minor, self.charge.currency)
            self._record(f"refund {status}", amount)

    def stop_expecting(self) -> None:
        for refund in self._refunds(RefundStatus.PENDING):
            if refund.origin == Origin.UNLISTED:
                self._delete(refund)
                close_review(self.session, self.charge, ReviewReason.REFUND_UNSTATED)

    def _expect_a_refund(self) -> None:
        """Some of it went back. All of it is frozen until the gateway or an admin says how much."""
        most_minor = self.charge.left_at_gateway_minor
        if most_minor and all(r.origin != Origin.UNLISTED for r in self._refunds()):
            expected = Refund(
                charge_id=self.charge.id, origin=Origin.UNLISTED, amount_minor=most_minor
            )
            self.change(expected, RefundStatus.PENDING)
            open_review(self.session, self.charge, ReviewReason.REFUND_UNSTATED, clock.now())

    def _knows_of_a_loss(self) -> bool:
        refunds = self._refunds(RefundStatus.FINISHED, *UNDER_WAY)
        return any(refund.origin != Origin.UNLISTED for refund in refunds) or any(
            dispute.status in (DisputeStatus.OPEN, DisputeStatus.LOST) for dispute in self.disputes
        )

    def _match(self, reported: RefundReport) -> Refund | None:
        """By the gateway's id; else one that has no id yet, by our reference or the amount."""
        refunds = self._refunds()
        unanswered = [r for r in refunds if r.origin != Origin.UNLISTED and not r.gateway_id]
        matches = [r for r in refunds if r.gateway_id and r.gateway_id == reported.gateway_id]
        matches += [r for r in unanswered if r.reference == reported.reference]
        matches += [
            r
            for r in unanswered
            if r.amount_minor == reported.amount_minor and r.status != RefundStatus.FAILED
        ]
        return matches[0] if matches else None

    def _dispute_repaid_by(self, new: RefundReport) -> str | None:
        """The gateway could not compare the amounts, so the one that it gave earlier is used."""
        known = {(dispute.gateway_id, dispute.amount_minor) for dispute in self.disputes}
        is_same = (new.possible_dispute_id, new.amount_minor) in known
        return new.possible_dispute_id if is_same else None

    def _confirm_by_total(self, total_minor: int) -> None:
        for refund in self._refunds(*UNDER_WAY):
            if self._sum(RefundStatus.FINISHED) + refund.amount_minor <= total_minor:
                self.change(refund, RefundStatus.FINISHED)

    def _explain(self, total_minor: int) -> None:
        """Keeps one record for the part of the total that no listed refund accounts for."""
        finished = self._refunds(RefundStatus.FINISHED)
        rest = next((refund for refund in finished if refund.origin == Origin.UNLISTED), None)
        rest_minor = total_minor - sum(r.amount_minor for r in finished if r is not rest)
        if rest_minor > 0:
            rest = rest or Refund(charge_id=self.charge.id, origin=Origin.UNLISTED)
            rest.amount_minor = rest_minor
            self.change(rest, RefundStatus.FINISHED)
        elif rest:
            self._delete(rest)

    def _give_up_on_unlisted(self) -> None:
        for refund in self._refunds(RefundStatus.SENDING):
            if clock.now() - refund.created_at > LISTING_DELAY_MAX:
                self.change(refund, RefundStatus.FAILED)

    def _follow_disputes(self, reports: Sequence[DisputeReport]) -> None:
        disputes = {d.gateway_id: d for d in self.disputes}
        gone = {
            gateway_id: DisputeReport(gateway_id, DisputeStatus.CLOSED)
            for gateway_id, dispute in disputes.items()
            if dispute.status in (DisputeStatus.OPEN, DisputeStatus.LOST)
        }
        for gateway_id, reported in (gone | {r.gateway_id: r for r in reports}).items():
            dispute = disputes.get(gateway_id) or Dispute(
                charge_id=self.charge.id, gateway_id=gateway_id
            )
            if dispute.status == DisputeStatus.LOST and reported.status != DisputeStatus.LOST:
                self._open_review(gateway_id)
                continue
            if dispute.status != reported.status:
                self._record(f"dispute {reported.status}", gateway_id)
            dispute.status = reported.status
            dispute.amount_minor = reported.amount_minor or dispute.amount_minor
            dispute.due_at = reported.due_at or dispute.due_at
            self._save(self.disputes, dispute)

    def _save(self, known: list[Reversal], reversal: Reversal) -> None:
        if reversal not in known:
            known.append(reversal)
            self.session.add(reversal)
            self.session.flush()  # Gives it its reference and its time.

    def _delete(self, refund: Refund) -> None:
        self.refunds.remove(refund)
        self.session.delete(refund)
        self.session.flush()

    def _refunds(self, *statuses: RefundStatus) -> list[Refund]:
        """Those that the gateway can know of."""
        return [
            refund
            for refund in self.refunds
            if refund.origin != Origin.HAND and (not statuses or refund.status in statuses)
        ]

    def _sum(self, *statuses: RefundStatus) -> int:
        return sum(refund.amount_minor for refund in self._refunds(*statuses))

    def _open_review(self, about: str) -> None:
        open_review(self.session, self.charge, ReviewReason.REVERSAL_WITHDRAWN, about)

    def _record(self, kind: str, detail: str) -> None:
        record(self.session, self.charge.payment_id, self.source, kind, detail)
