"""Adds up a charge's refunds and disputes, counting each loss once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from app.gateways.reports import DisputeStatus, RefundStatus
from app.payments.reversals.models import UNDER_WAY, Dispute, Origin, Refund


@dataclass(frozen=True)
class ReversalTotals:
    reversed_at_gateway_minor: int  # From our cash at the gateway.
    refunded_manually_minor: int  # By hand.
    charged_back_minor: int  # What lost disputes were about.
    pending_reversal_minor: int  # What more is lost if everything open goes against us.


def add_up(
    gross_minor: int, refunds: Sequence[Refund], disputes: Sequence[Dispute]
) -> ReversalTotals:
    def taken(
        refund_states: Collection[RefundStatus], dispute_states: Collection[DisputeStatus]
    ) -> tuple[int, int]:
        return _taken(
            gross_minor,
            [refund for refund in refunds if refund.status in refund_states],
            [dispute for dispute in disputes if dispute.status in dispute_states],
        )

    reversed_at_gateway_minor, charged_back_minor = taken(
        [RefundStatus.FINISHED], [DisputeStatus.LOST]
    )
    worst_minor, _ = taken(
        [RefundStatus.FINISHED, *UNDER_WAY], [DisputeStatus.LOST, DisputeStatus.OPEN]
    )
    refunded_manually_minor = _sum(
        [r for r in refunds if r.status == RefundStatus.FINISHED], Origin.HAND
    )
    return ReversalTotals(
        reversed_at_gateway_minor,
        refunded_manually_minor,
        charged_back_minor,
        worst_minor - reversed_at_gateway_minor,
    )


def _taken(
    gross_minor: int, refunds: Sequence[Refund], disputes: Sequence[Dispute]
) -> tuple[int, int]:
    """What these take from our cash in all, and the disputes' amount."""
    ids = {dispute.gateway_id for dispute in disputes}
    listed_minor = _sum(refunds, Origin.ADMIN, Origin.GATEWAY)
    unlinked = [refund for refund in refunds if refund.dispute_id not in ids]
    rest_minor = max(gross_minor - _sum(unlinked, Origin.ADMIN, Origin.GATEWAY), 0)
    disputed_minor = uncovered_minor = 0
    for dispute in disputes:
        amount_minor = dispute.amount_minor or rest_minor
        linked = [refund for refund in refunds if refund.dispute_id == dispute.gateway_id]
        disputed_minor += amount_minor
        uncovered_minor += max(amount_minor - _sum(linked, Origin.ADMIN, Origin.GATEWAY), 0)
    # A gateway's bare total may well include what the disputes took.
    return listed_minor + max(uncovered_minor, _sum(refunds, Origin.UNLISTED)), disputed_minor


def _sum(refunds: Sequence[Refund], *origins: Origin) -> int:
    return sum(refund.amount_minor for refund in refunds if refund.origin in origins)
