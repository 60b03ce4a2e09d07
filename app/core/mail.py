"""Hands mail to the SMTP server. A sandbox that has none keeps it for an admin to read."""

import smtplib
import ssl
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from email import policy
from email.message import EmailMessage
from email.utils import format_datetime
from urllib.parse import unquote, urlsplit

from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.database import Base
from app.core.ids import digest
from app.core.queue import ATTEMPTS_MAX, TryLater
from app.core.settings import SMTP_PORTS, Settings

TIMEOUT_SECONDS = 15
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


class KeptMail(Base):
    __tablename__ = "kept_mail"

    id: Mapped[int] = mapped_column(primary_key=True)
    recipient: Mapped[str]
    subject: Mapped[str]
    text: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


def send_mail(session: Session, settings: Settings, message: Message) -> None:
    """For the outbox. Commits, so that no transaction waits on the server."""
    if not settings.smtp_url:
        if settings.live:
            raise TryLater("TIPJAR_SMTP_URL is not set.")
        session.add(
            KeptMail(recipient=message.recipient, subject=message.subject, text=message.text)
        )
        return
    session.commit()
    try:
        with closing(connect(settings.smtp_url.get_secret_value())) as server:
            server.send_message(_compose(settings, message))
            with suppress(OSError):  # It has been taken, so a bad goodbye must not send it again.
                server.quit()
    except OSError as error:  # The server's own words would quote the address.
        refusals = (
            error.recipients.values() if isinstance(error, smtplib.SMTPRecipientsRefused) else ()
        )
        for_good = any(code >= 500 for code, _ in refusals)
        raise TryLater(
            f"The mail server did not take it ({type(error).__name__}).",
            attempts_max=1 if for_good else ATTEMPTS_MAX,
        ) from None


def connect(smtp_url: str) -> smtplib.SMTP:
    url = urlsplit(smtp_url)
    host, port = url.hostname or "", url.port or SMTP_PORTS[url.scheme]
    server = (
        smtplib.SMTP_SSL(host, port, timeout=TIMEOUT_SECONDS, context=ssl.create_default_context())
        if url.scheme == "smtps"
        else smtplib.SMTP(host, port, timeout=TIMEOUT_SECONDS)
    )
    try:
        if url.scheme == "smtp+starttls":
            server.starttls(context=ssl.create_default_context())
        if url.username:
            server.login(unquote(url.username), unquote(url.password or ""))
    except OSError:
        server.close()
        raise
    return server


def _compose(settings: Settings, message: Message) -> EmailMessage:
    mail = EmailMessage(POLICY)
    mail["From"] = settings.mail_from
    mail["To"] = message.recipient
    # A name could hold a line break as an encoded word, which the library would decode.
    mail["Subject"] = " ".join(message.subject.replace("=?", "= ?").split())
    mail["Date"] = format_datetime(clock.now())
    mail["Message-ID"] = f"<{digest(message.key)[:32]}@{urlsplit(settings.base_url).hostname}>"
    mail["Auto-Submitted"] = "auto-generated"
    for name, value in message.headers.items():
        mail[name] = value
    mail.set_content(message.text, cte="quoted-printable")
    mail.add_alternative(message.html, subtype="html", cte="quoted-printable")
    return mail
