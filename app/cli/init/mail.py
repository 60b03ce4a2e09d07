"""Asks for the mail server, and tries it."""

import re
from urllib.parse import quote, urlsplit

from app.cli.init.draft import Draft
from app.cli.prompts import ask, choose, say
from app.core import deadlines
from app.core.errors import UserError
from app.core.settings import SMTP_PORTS, load_settings
from app.core.smtp import password_warning
from app.core.text import parse_count, parse_email
from app.operations.setup_checks import mail_problem

ENCRYPTIONS = {"smtp+starttls": "STARTTLS", "smtps": "TLS: also called SSL", "smtp": "None"}
AFTER_A_FAILURE = {
    "retype": "Type it again",
    "keep": "Keep it as it is",
    "skip": "Skip it for now",
}


def ask_mail(draft: Draft, owners_email: str) -> None:
    if draft.has("TIPJAR_SMTP_URL"):
        draft.add(**_ask_sender(draft, owners_email))
        return
    say("\nMail, for receipts and for news of donations")
    if draft.settings.live:
        say("Without a mail server, none is sent, not even a link to reset your password.")
    else:
        say("Without a mail server, a sandbox keeps each email for you to read at /admin/mail.")
    while url := _ask_server():
        values = {"TIPJAR_SMTP_URL": url, **_ask_sender(draft, owners_email)}
        settings = load_settings(draft.trying(values))
        say(f"Trying it, for up to {settings.gateway_timeout:g} s...")
        server = urlsplit(url)
        its_name = f"{server.hostname}, port {server.port},"
        with deadlines.within(settings.gateway_timeout):
            problem = mail_problem(settings, its_name, str(settings.mail_from))
        say(f"  {problem or 'It accepts the login and the sender. No email was sent.'}")
        if password_warning(settings):
            say("  Its password travels unencrypted. Choose STARTTLS or TLS if the server has one.")
        step = choose("What now?", AFTER_A_FAILURE, "retype") if problem else "keep"
        if step == "keep":
            draft.add(**values)
        if step != "retype":
            return


def _ask_sender(draft: Draft, owners_email: str) -> dict[str, str]:
    if draft.has("TIPJAR_MAIL_FROM"):
        return {}
    return {"TIPJAR_MAIL_FROM": ask("The address that mail comes from", parse_email, owners_email)}


def _ask_server() -> str | None:
    host, port = ask("SMTP server, such as smtp.example.org (Enter to skip)", _parse_server)
    if not host:
        return None
    port = port or ask("Port", _parse_port, str(SMTP_PORTS["smtp+starttls"]))
    # Port 25 may be either plain or STARTTLS, so only the other two tell.
    by_port = {SMTP_PORTS[scheme]: scheme for scheme in ("smtp+starttls", "smtps")}
    scheme = by_port.get(port) or choose("Its encryption?", ENCRYPTIONS, "smtp+starttls")
    login = ""
    if user := ask("User name (Enter if it needs none)", str):
        password = ask("Its password", str, hidden=True)
        login = f"{quote(user, safe='')}:{quote(password, safe='')}@"
    return f"{scheme}://{login}{host}:{port}"


def _parse_server(typed: str) -> tuple[str, int | None]:
    if not (found := re.fullmatch(r"([\w.-]+)(?::(\d+))?|", typed)):
        raise UserError("Give only the server's name. Its port and login are asked next.")
    return found[1] or "", _parse_port(found[2]) if found[2] else None


def _parse_port(typed: str) -> int:
    return parse_count(typed, 1, 65535)
