import email
import email.policy

import pytest
from aiosmtpd.controller import Controller

from tests.support.processes import free_port


class Mailbox(list):
    async def handle_DATA(self, _server, _session, envelope):
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def smtp():
    return Controller(Mailbox(), hostname="127.0.0.1", port=free_port())


@pytest.fixture
def settings_overrides(smtp):
    return {
        "TIPJAR_SMTP_URL": f"smtp://127.0.0.1:{smtp.port}",
        "TIPJAR_MAIL_FROM": "tips@example.com",
    }


def test_the_receipt_waits_for_the_mail_server_and_is_sent_once(site, creator, smtp, wait):
    creator.is_given(email="unpaid@example.com")
    checkout = creator.receives(email="Donor@Example.com")
    site.run_jobs("outbox")

    smtp.start()
    try:
        for _ in range(2):
            wait(minutes=1)
            checkout.notify()
            site.run_jobs("outbox")
    finally:
        smtp.stop()

    (mail,) = smtp.handler
    assert mail["To"] == "donor@example.com"
    assert "₦5,000" in mail.get_content() and checkout.reference in mail.get_content()
