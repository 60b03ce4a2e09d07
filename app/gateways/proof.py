"""What an adapter takes on trust, and what a check of its keys or a trial can show of that."""

import enum
from collections.abc import Callable
from dataclasses import dataclass

from app.gateways.reports import ChargeReport


class Step(enum.StrEnum):
    """The steps of a trial, in their order."""

    START = "start"  # The gateway took the checkout.
    WEBHOOK = "webhook"  # One came for this payment, and passed whatever check it has.
    LOOKUP = "lookup"  # It reported the payment as paid, with our reference and amount.
    LISTING = "listing"  # The list by date has the charge.
    REFUND = "refund"  # All of it went back, and the gateway said so.


@dataclass(frozen=True)
class Assumption:
    """What the gateway's documents leave open, and how we read it."""

    text: str
    shown_by: Step | None = None  # A step that could not pass if this were wrong.
    only_if: Callable[[ChargeReport], bool] | None = None  # Asked of the trial's paid charge.


@dataclass(frozen=True)
class KeyCheck:
    """What one harmless read says of the keys. A refusal is raised as GatewayRejected."""

    accepted: bool  # False where wrong keys would get the same answer.
    account: str | None = None  # Whose it is, as the gateway tells it.
    live: bool | None = None  # None where neither the gateway nor the key says.
    note: str = ""  # What the read leaves untested, in whole sentences.
