"""How a gateway call can fail. Callers treat the three differently.

Messages are stored and logged, so they hold no secret and never quote a whole reply.
"""


class GatewayError(Exception):
    code = "GatewayError"  # What timelines store, so it never changes.

    def __init__(self, message: str, *, wait_seconds: float = 0) -> None:
        super().__init__(message)
        self.wait_seconds = wait_seconds  # How long the gateway asks us to wait.


class GatewayRejected(GatewayError):
    """The gateway understood, and said no."""

    code = "Refused"


class IdRejected(GatewayRejected):
    """It would not verify an id, and does not say whether the id or our key is at fault."""

    code = "IdRefused"


class NeverSent(GatewayError):
    """The gateway did not act on the request, so it is safe to send again."""

    code = "NeverSent"


class NoFreeSlot(NeverSent):
    """This web worker has too many requests waiting on gateways. The gateway was not asked."""

    code = "NoFreeSlot"


class OutcomeUnknown(GatewayError):
    """A timeout, a reset, a 5xx or an unreadable reply: a write may have taken effect."""

    code = "OutcomeUnknown"


class Unanswered(OutcomeUnknown):
    """No reply came, or a 5xx. Unlike one that we cannot read, it may be well next time."""


class Barred(OutcomeUnknown):
    """A 401 or 403 that is not JSON. The gateway may have sent it, or a firewall before it."""


class BadSignature(Exception):
    """A webhook whose signature is missing, stale or wrong."""


class MalformedSignal(Exception):
    """A webhook that cannot be read."""
