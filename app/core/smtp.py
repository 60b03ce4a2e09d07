"""Hands emails to the SMTP server. A sandbox that has none keeps them for an admin to read."""

import re
import smtplib
import socket
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from functools import cache
from urllib.parse import unquote, urlsplit

from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock, deadlines, mime
from app.core.db.base import Base
from app.core.mime import Message
from app.core.queue import NoAnswer, TryLater
from app.core.settings import SMTP_PORTS, Settings

CALL_SECONDS_MAX = 30  # For one email, from finding the server to its last answer.
CLOSING = 421  # The answer, to any command, of a server that is going down or overloaded.
NOBODY = "@example.invalid"  # Ends the address of an account that has none.
LOGIN_NEEDED = (530, 534, 535, 538)
# Many servers refuse the login or the sender only once they have the recipient or the message,
# and with the same codes. Only their words tell.
OUR_FAULT = re.compile(
    rb"sender|from.address|send.?as|not verified|relay|authenticat|sending (limit|quota)"
    rb"|client host|sending (is )?paused|credits|\b5\.1\.[78]\b",
    re.IGNORECASE,
)
NO_SUCH_MAILBOX = re.compile(rb"\b5\.1\.1\b|user unknown|unknown user|no such user", re.IGNORECASE)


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
            _hand_over(server, settings, message)
    except OSError as error:  # Its words could quote an address.
        raise NoAnswer(f"The mail server did not take it ({type(error).__name__}).") from None


def _hand_over(server: smtplib.SMTP, settings: Settings, message: Message) -> None:
    sender, recipient = mime.sender(settings), mime.ascii_address(message.recipient)
    try:
        server.send_message(mime.compose(settings, message), sender, [recipient])
    except smtplib.SMTPRecipientsRefused as error:
        raise _refusal("the recipient", *error.recipients[recipient]) from None
    except smtplib.SMTPDataError as error:
        raise _refusal("the message", error.smtp_code, error.smtp_error) from None
    except smtplib.SMTPNotSupportedError:
        lacks = "is not ASCII before its @, and the mail server lacks SMTPUTF8."
        if recipient.isascii():
            raise TryLater(f"TIPJAR_MAIL_FROM {lacks}") from None
        raise TryLater(f"The recipient's address {lacks}", attempts_max=1) from None


def _refusal(what: str, code: int, answer: bytes | str) -> TryLater:
    """The server's own words would quote the address, so only its code is kept."""
    if code == CLOSING:
        return NoAnswer(f"The mail server is closing ({code}).")
    if code < 500:
        return TryLater(f"The mail server refused {what} for now ({code}).")
    said = answer if isinstance(answer, bytes) else answer.encode()
    without_addresses = b" ".join(word for word in said.split() if b"@" not in word)
    is_ours = code in LOGIN_NEEDED or OUR_FAULT.search(without_addresses)
    if is_ours and not NO_SUCH_MAILBOX.search(without_addresses):
        return TryLater(
            f"The mail server does not let this site send ({code}). Check TIPJAR_SMTP_URL, "
            "TIPJAR_MAIL_FROM and the account's limits."
        )
    return TryLater(f"The mail server refused {what} for good ({code}).", attempts_max=1)


def password_warning(settings: Settings) -> str:
    """Empty if there is nothing to warn of."""
    url = urlsplit(settings.smtp_url.get_secret_value() if settings.smtp_url else "")
    if url.scheme != "smtp" or not url.password:
        return ""
    return (
        "TIPJAR_SMTP_URL has a password, and smtp:// sends it unencrypted. "
        "Use smtp+starttls:// or smtps://."
    )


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
