"""Where a webhook may go. A creator chooses the address, so it must not lead into our network."""

import re
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from app.core.deadlines import resolve, within
from app.core.errors import UserError
from app.core.i18n import translatable
from app.core.settings import Settings

URL_LENGTH_MAX = 500
LOOKUP_SECONDS_MAX = 5
PORTS = {"https": 443, "http": 80}

GLOBAL_UNICAST = ip_network("2000::/3")  # Leaves out NAT64 and the other ways to wrap IPv4.
# What `is_global` lets through, on some or all versions of Python.
NOT_PUBLIC = (
    ip_network("168.63.129.16/32"),  # Azure's own services.
    ip_network("192.0.0.0/24"),
    ip_network("192.88.99.0/24"),
    ip_network("224.0.0.0/4"),
    ip_network("2001::/23"),  # Teredo, among others.
    ip_network("2002::/16"),  # 6to4.
    ip_network("3fff::/20"),
)


class TooSlow(UserError):
    """The receiver, or the server that knows its name, kept a sender waiting in vain."""

    def __init__(self) -> None:
        super().__init__(translatable("The server took too long to answer."))


@dataclass(frozen=True)
class Target:
    secure: bool
    host: str
    port: int
    path: str
    addresses: tuple[str, ...]  # Checked. Connect to these, and never look the host up again.


def is_allowed(address: str, *, loopback: bool = False) -> bool:
    ip = ip_address(address)
    if isinstance(ip, IPv6Address):
        ip = ip.ipv4_mapped or ip
    if ip.is_loopback:
        return loopback
    routed = ip.is_global and (ip.version == 4 or ip in GLOBAL_UNICAST)
    return routed and not any(ip in network for network in NOT_PUBLIC)


def find_target(settings: Settings, url: str) -> Target:
    """Asks DNS, so hold no transaction. The refusals are stored, so they quote nothing."""
    scheme, host, port, path = _split(url)
    if settings.live and scheme != "https":
        raise UserError("The address must begin with https://.")
    addresses = _look_up(host)
    loopback = settings.webhooks_to_loopback == "on"
    if not all(is_allowed(address, loopback=loopback) for address in addresses):
        raise UserError("This address leads to a private network. Use one on the public internet.")
    return Target(scheme == "https", host, port, path, addresses)


def _split(url: str) -> tuple[str, str, int, str]:
    with suppress(ValueError):
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise UserError("Leave the name and password out of the address.")
        plain = re.fullmatch("[!-~]+", url) and "\\" not in url
        if plain and parts.scheme in PORTS and parts.hostname and parts.port != 0:
            path = (parts.path or "/") + (parts.query and f"?{parts.query}")
            return parts.scheme, parts.hostname, parts.port or PORTS[parts.scheme], path
    raise UserError("That is not a web address. Write it like https://example.com/hook.")


def _look_up(host: str) -> tuple[str, ...]:
    """The resolver also reads spellings like 0x7f.1, so only its answer is ever judged."""
    try:
        with within(LOOKUP_SECONDS_MAX):
            return resolve(host)
    except TimeoutError:
        raise TooSlow from None
    except OSError:
        raise UserError("No server has this name. Check its spelling.") from None
