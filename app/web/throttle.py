"""Applies the rate limits to a request."""

import ipaddress
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address, IPv6Address

from flask import request

from app import wiring
from app.core import rate_limits
from app.core.ids import new_token


def client_ip() -> IPv4Address | IPv6Address | None:
    """As the trusted proxies saw it. What a client says of itself is never read."""
    try:
        address = ipaddress.ip_address(request.remote_addr or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def client_address() -> str:
    """One subscriber has a whole IPv6 /64, and could otherwise be new at each request."""
    address = client_ip()
    if isinstance(address, IPv6Address):
        return str(ipaddress.IPv6Network((int(address), 64), strict=False))
    return str(address)


def throttle(*counted: tuple[rate_limits.RateLimit, object], attempt: str | None = None) -> None:
    """Commits, so that the count stands whatever becomes of the request."""
    for limit, who in counted:
        rate_limits.count(wiring.session(), wiring.context().settings, limit, who, attempt)
    wiring.session().commit()


@contextmanager
def guessing(*counted: tuple[rate_limits.RateLimit, object]) -> Iterator[None]:
    """Counts first, so that many guesses at once cannot pass. A right one is then released."""
    attempt = new_token()
    throttle(*counted, attempt=attempt)
    yield
    rate_limits.release_hit(wiring.session(), attempt)


def throttle_link_to(email: str) -> None:
    """Alike for every email, so that it does not tell which are known.

    Each form counts by itself, so that a stranger who posts one cannot use up another.
    """
    throttle(
        (rate_limits.LINKS_FROM_ADDRESS, (request.endpoint, client_address())),
        (rate_limits.LINKS_TO_EMAIL, (request.endpoint, email)),
    )


def throttle_picture(creator_id: int) -> None:
    throttle(
        (rate_limits.PICTURES, creator_id), (rate_limits.PICTURES_FROM_ADDRESS, client_address())
    )
