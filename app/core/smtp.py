"""Hands emails to the SMTP server. A sandbox that has none keeps them for an admin to read."""

import smtplib
import socket
import ssl
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from email import policy
from email.message import EmailMessage
from email.utils import format_datetime
from functools import cache
from urllib.parse import unquote, urlsplit

from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock, deadlines
from app.core.db.base import Base
from app.core.ids import digest
from app.core.queue import ATTEMPTS_MAX, NoAnswer, TryLater
from app.core.settings import SMTP_PORTS, Settings

CALL_SECONDS_MAX = 30  # For one email, from finding the server to its last answer.
CLOSING = 421  # The answer, to any command, of a server that is going down or overloaded.
NOBODY = "@example.invalid"  # Ends the address of an account that has none.
# At the usual width a long address in a header is folded into words that no mail program opens.
POLICY = policy.SMTP.clone(max_line_length=900)


@dataclass(frozen=True)
class Message:
    key: str  # The same for each try, so that a mailbox can drop a copy.
    recipient: str
    subject: str
    text: str
    html: str
    headers: Mapping[str, str]


class CapturedEmail(Base):
    __tablename__ = "kept_mail"

    id: Mapped[int] = mapped_column(primary_key=True)
    recipient: Mapped[str]
    subject: Mapped[str]
    text: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


def send_email(session: Session, settings: Settings, message: Message) -> None:
    """For the outbox. Commits, so that no transaction waits on the server."""
    if not settings.smtp_url:
        if settings.live:
            raise NoAnswer("TIPJAR_SMTP_URL is not set.")
        session.add(
            CapturedEmail(recipient=message.recipient, subject=message.subject, text=message.text)
        )
        return
    session.commit()
    try:
        with connected(settings.smtp_url.get_secret_value()) as server:
            _hand_over(server, _compose(settings, message))
    except OSError as error:
        raise NoAnswer(_not_taken(error)) from None


def _hand_over(server: smtplib.SMTP, email: EmailMessage) -> None:
    try:
        server.send_message(email)
    except smtplib.SMTPRecipientsRefused as error:
        code = max(code for code, _ in error.recipients.values())
        if code == CLOSING:
            raise
        raise TryLater(_not_taken(error), attempts_max=1 if code >= 500 else ATTEMPTS_MAX) from None
    except smtplib.SMTPDataError as error:
        if error.smtp_code == CLOSING:
            raise
        raise TryLater(_not_taken(error)) from None
    except smtplib.SMTPNotSupportedError as error:  # An address that is not ASCII.
        raise TryLater(_not_taken(error)) from None


def _not_taken(error: OSError) -> str:
    """The server's own words would quote the address."""
    return f"The mail server did not take it ({type(error).__name__})."


@contextmanager
def connected(smtp_url: str) -> Iterator[smtplib.SMTP]:
    """Logged in. Connecting and all that the block does have one deadline."""
    url = urlsplit(smtp_url)
    host, port = url.hostname or "", url.port or SMTP_PORTS[url.scheme]
    kind = _SecureServer if url.scheme == "smtps" else _Server
    with (
        deadlines.within(CALL_SECONDS_MAX),
        closing(kind(host, port, deadlines.in_time(_own_name))) as server,
    ):
        if url.scheme == "smtp+starttls":
            server.starttls(context=_tls_context())
        if url.username:
            server.login(unquote(url.username), unquote(url.password or ""))
        yield server
        with suppress(OSError):  # An email was taken, so a bad goodbye must not send it again.
            server.quit()


class _Server(smtplib.SMTP):
    def _get_socket(self, host: str, port: int, _timeout: object) -> socket.socket:
        return deadlines.connect(deadlines.resolve(host), port)


class _SecureServer(_Server):
    def _get_socket(self, host: str, port: int, _timeout: object) -> socket.socket:
        line = super()._get_socket(host, port, _timeout)
        return _tls_context().wrap_socket(line, server_hostname=host)


def _tls_context() -> ssl.SSLContext:
    return deadlines.keeping_deadlines(ssl.create_default_context())


@cache
def _own_name() -> str:
    """What smtplib would greet with. It asks DNS."""
    return smtplib.SMTP().local_hostname


def _compose(settings: Settings, message: Message) -> EmailMessage:
    email = EmailMessage(POLICY)
    email["From"] = settings.mail_from
    email["To"] = message.recipient
    # A name could hold a line break as an encoded word, which the library would decode.
    email["Subject"] = " ".join(message.subject.replace("=?", "= ?").split())
    email["Date"] = format_datetime(clock.now())
    email["Message-ID"] = f"<{digest(message.key)[:32]}@{urlsplit(settings.base_url).hostname}>"
    email["Auto-Submitted"] = "auto-generated"
    for name, value in message.headers.items():
        email[name] = value
    email.set_content(message.text, cte="quoted-printable")
    email.add_alternative(message.html, subtype="html", cte="quoted-printable")
    return email
