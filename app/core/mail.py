import smtplib
import ssl
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid
from urllib.parse import unquote, urlsplit

from app.core import clock
from app.core.queue import TryLater
from app.core.settings import SMTP_PORTS, Settings

TIMEOUT_SECONDS = 15


def send_mail(settings: Settings, recipient: str, subject: str, body: str) -> None:
    """For outbox senders. Does nothing on a site with no mail server."""
    if not settings.smtp_url:
        return
    message = EmailMessage()
    message["From"] = settings.mail_from
    message["To"] = recipient
    message["Subject"] = " ".join(subject.split())
    message["Date"] = format_datetime(clock.now())
    message["Message-ID"] = make_msgid(domain=urlsplit(settings.base_url).hostname)
    message.set_content(body, cte="quoted-printable")
    try:
        _deliver(settings.smtp_url.get_secret_value(), message)
    except OSError as error:  # The server's own words would quote the address.
        raise TryLater(f"The mail server did not take it ({type(error).__name__}).") from None


def _deliver(smtp_url: str, message: EmailMessage) -> None:
    url = urlsplit(smtp_url)
    host, port = url.hostname or "", url.port or SMTP_PORTS[url.scheme]
    with (
        smtplib.SMTP_SSL(host, port, timeout=TIMEOUT_SECONDS, context=ssl.create_default_context())
        if url.scheme == "smtps"
        else smtplib.SMTP(host, port, timeout=TIMEOUT_SECONDS)
    ) as server:
        if url.scheme == "smtp+starttls":
            server.starttls(context=ssl.create_default_context())
        if url.username:
            server.login(unquote(url.username), unquote(url.password or ""))
        server.send_message(message)
