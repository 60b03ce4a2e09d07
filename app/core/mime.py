"""An email as it goes over the wire: short lines, and domains in ASCII."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from email import policy
from email.header import Header
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import format_datetime, parseaddr
from urllib.parse import urlsplit

import idna

from app.core import clock
from app.core.ids import digest
from app.core.settings import Settings

LINE_LENGTH_MAX = 76  # Of an encoded body, and of a header with encoded words.
# Headers are set raw, and stay so. This policy's own folding drops spaces between encoded words,
# and turns a long link into words that no mail program opens.
POLICY = policy.SMTP.clone(max_line_length=LINE_LENGTH_MAX, refold_source="none")
LOGO_ID = "logo@tipjar.invalid"


@dataclass(frozen=True)
class Message:
    key: str  # The same for each try, so that a mailbox can drop a copy.
    recipient: str
    subject: str
    text: str
    html: str
    headers: Mapping[str, str]
    logo: bytes | None = None  # A PNG. It goes along, since mail programs block remote pictures.


def compose(settings: Settings, message: Message) -> EmailMessage:
    host = urlsplit(settings.base_url).hostname or ""
    headers = {
        "From": settings.mail_from or "",
        "To": ascii_address(message.recipient),
        # A name could hold a line break as an encoded word, which a reader would decode.
        "Subject": message.subject.replace("=?", "= ?"),
        "Date": format_datetime(clock.now()),
        "Message-ID": f"<{digest(message.key)[:32]}@{_ascii_domain(host)}>",
        "Auto-Submitted": "auto-generated",
        **message.headers,
    }
    email = EmailMessage(POLICY)
    for name, value in headers.items():
        email.set_raw(name, _encoded(name, " ".join(value.split())))
    email.set_content(message.text, cte="quoted-printable")
    email.add_alternative(message.html, subtype="html", cte="quoted-printable")
    if message.logo and (html := email.get_body(["html"])):
        html.add_related(message.logo, "image", "png", cid=f"<{LOGO_ID}>")
    return email


def sender(settings: Settings) -> str:
    """For the envelope."""
    return ascii_address(_name_and_address(settings.mail_from or "")[1])


def ascii_address(address: str) -> str:
    """What stands before the @ has no ASCII form, so it may still need SMTPUTF8."""
    local_part, at, domain = address.rpartition("@")
    return local_part + at + _ascii_domain(domain)


def _encoded(header: str, value: str) -> str:
    match header:
        case "Subject":
            return _folded(header, value)
        case "From" | "Reply-To":
            name, address = _name_and_address(value)
            if not name.isascii():
                return f"{_folded(header, name)}\n <{ascii_address(address)}>"
            local_part, _, domain = ascii_address(address).rpartition("@")
            return str(Address(name, local_part, domain))
        case "List-Unsubscribe":
            return f"<{_ascii_url(value.strip('<>'))}>"
    return value


def _name_and_address(typed: str) -> tuple[str, str]:
    """People leave out the quotes that a name with a comma needs."""
    unquoted = re.fullmatch(r'([^"<>]*)<([^<>]+)>', typed.strip())
    return (unquoted[1].strip(), unquoted[2].strip()) if unquoted else parseaddr(typed)


def _folded(header: str, text: str) -> str:
    return Header(text, maxlinelen=LINE_LENGTH_MAX, header_name=header).encode()


def _ascii_url(url: str) -> str:
    parts = urlsplit(url)
    host = parts.hostname or ""
    return parts._replace(netloc=parts.netloc.lower().replace(host, _ascii_domain(host))).geturl()


def _ascii_domain(domain: str) -> str:
    """By IDNA 2008. Python's own codec, of 2003, would send mail for straße.de to strasse.de."""
    if domain.isascii():
        return domain
    with suppress(idna.IDNAError):
        return idna.encode(domain, uts46=True).decode()
    return domain.encode("idna").decode()  # One that only the older rules allow.
