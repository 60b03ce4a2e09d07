"""A real SMTP server on loopback, and what it has received."""

import email
import email.policy
import re
from functools import cache

from aiosmtpd.controller import Controller

from tests.support.processes import free_port

# Or a header is parsed again each time that it is read.
POLICY = email.policy.default.clone(header_factory=cache(email.policy.default.header_factory))


class Mailbox:
    def __init__(self):
        self.received, self.refused, self.port = [], set(), free_port()
        self.envelopes, self.options = [], {}
        self.answers = {}  # By command, in place of its usual one.
        self.settings = {
            "TIPJAR_SMTP_URL": f"smtp://127.0.0.1:{self.port}",
            "TIPJAR_MAIL_FROM": "tips@example.com",
        }

    def __enter__(self):
        self.server = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", **self.options
        )
        self.server.start()
        return self

    def __exit__(self, *_error):
        self.server.stop()

    def restart(self, **options):
        self.__exit__()
        self.options = options
        self.__enter__()

    async def handle_MAIL(self, _server, _session, envelope, address, _options):
        envelope.mail_from = address
        return self.answers.get("MAIL", "250 OK")

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if "RCPT" in self.answers:
            return self.answers["RCPT"]
        if address in self.refused:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        if "DATA" in self.answers:
            return self.answers["DATA"]
        self.envelopes.append(envelope)
        self.received.append(email.message_from_bytes(envelope.content, policy=POLICY))
        return "250 OK"

    def to(self, address):
        return [mail for mail in self.received if mail["To"] == address]

    def subjects(self, address):
        return [mail["Subject"] for mail in self.to(address)]

    def link(self, address, kind):
        """The latest link of this kind that was mailed there."""
        return re.findall(rf"http\S+/{kind}/\S+", "\n".join(map(text_of, self.to(address))))[-1]


def text_of(mail):
    return mail.get_body(["plain"]).get_content()
