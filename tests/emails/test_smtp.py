"""What goes over the wire, and what becomes of a refusal."""

import os
import random
import re
import subprocess
import sys

import pytest

from app.core.mime import Message
from app.core.queue import TryLater
from app.core.settings import load_settings
from app.core.smtp import send_email
from tests.support.mail import text_of

DONOR = "donor@example.com"


@pytest.fixture
def send(site, smtp):
    def sending(recipient=DONOR, subject="Sample", headers=None, **settings):
        message = Message("key", recipient, subject, "Text", "<p>Text</p>", headers or {})
        with site.session() as session:
            send_email(session, load_settings(site.environ | settings), message)
        return smtp.envelopes[-1]

    return sending


def outbox(site, topic="receipt"):
    return site.sql(f"SELECT state, last_error FROM outbox WHERE topic = '{topic}'")[0]


def test_only_a_header_that_holds_a_link_is_longer_than_76(site, creator, smtp):
    name, message = "নমুনা দাতা " * 5 + "শেষ", "ধন্যবাদ " * 30 + "x" * 200
    creator.receives(name=name, message=message)
    site.run_jobs("outbox")

    (mail,), (envelope,) = smtp.received, smtp.envelopes
    (long_line,) = [line for line in envelope.content.decode().split("\r\n") if len(line) > 76]
    link = re.fullmatch("List-Unsubscribe: <(http.+)>", long_line)[1]
    assert (link, site.visitor().get(link).status) == (smtp.link(creator.email, "unsubscribe"), 200)
    assert (mail["Subject"], message in text_of(mail)) == (f"{name} gave you ₦5,000", True)
    assert link in mail.get_body(["html"]).get_content()


@pytest.mark.parametrize(
    ("typed", "sent"),
    [
        ("ana@doação.example.org", "ana@xn--doao-ioax.example.org"),
        ("ana@straße.example.org", "ana@xn--strae-oqa.example.org"),  # IDNA 2003 has "strasse".
        (f"{'a' * 60}@{'b' * 60}.example.org",) * 2,
    ],
)
def test_a_domain_is_sent_in_ascii(site, creator, smtp, typed, sent):
    smtp.restart(enable_SMTPUTF8=False)
    creator.receives(email=typed)
    site.run_jobs("outbox")
    (envelope,) = [each for each in smtp.envelopes if each.rcpt_tos == [sent]]
    assert f"\r\nTo: {sent}\r\n" in envelope.content.decode("ascii")


def test_a_long_subject_keeps_its_spaces(smtp, send):
    words = ["gave", "you", "₦5,000", "নমুনা", "João", "دوست", "x" * 60]
    subjects = [" ".join(random.Random(seed).choices(words, k=12)) for seed in range(30)]
    for subject in subjects:
        assert max(map(len, send(subject=subject).content.splitlines())) <= 76
    assert smtp.subjects(DONOR) == subjects


def test_the_sites_own_domains_are_sent_in_ascii(smtp, send):
    smtp.restart(enable_SMTPUTF8=False)
    envelope = send(
        headers={
            "Reply-To": "ajuda@straße.example.org",
            "List-Unsubscribe": "<https://straße.example.org/unsubscribe/Abc>",
        },
        TIPJAR_MAIL_FROM='"Doações, Sample" <tips@Straße.example.org>',
        TIPJAR_BASE_URL="https://straße.example.org",
    )
    domain, (mail,) = "xn--strae-oqa.example.org", smtp.received
    assert (envelope.mail_from, envelope.content.isascii()) == (f"tips@{domain}", True)
    assert [mail[name] for name in ("From", "Reply-To", "List-Unsubscribe")] == [
        f'"Doações, Sample" <tips@{domain}>',
        f"ajuda@{domain}",
        f"<https://{domain}/unsubscribe/Abc>",
    ]
    assert mail["Message-ID"].endswith(f"@{domain}>")


def test_a_mailbox_that_is_not_ascii_needs_smtputf8(site, creator, smtp, admin):
    smtp.restart(enable_SMTPUTF8=False)
    creator.receives(email="joão@example.org")
    site.run_jobs("outbox")
    assert outbox(site)[0] == "given_up"
    page = admin.get("/admin/queues/outbox")
    assert "SMTPUTF8" in page.text

    smtp.restart(enable_SMTPUTF8=True)
    admin.submit(page.html.select_one("[action$=retry]")["action"])
    site.run_jobs("outbox")
    assert ["joão@example.org"] in [each.rcpt_tos for each in smtp.envelopes]


def test_a_sender_that_needs_smtputf8_can_be_mended(smtp, send):
    smtp.restart(enable_SMTPUTF8=False)
    with pytest.raises(TryLater, match="TIPJAR_MAIL_FROM") as raised:
        send(TIPJAR_MAIL_FROM="doações@example.org")
    assert raised.value.attempts_max > 1


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("RCPT", f"550 5.1.1 <{DONOR}>: no such user"),
        ("RCPT", "550 5.1.1 <sender@relay.example.com>: no such user"),
        ("RCPT", "550 5.1.1 User unknown in relay recipient table"),
        ("DATA", "554 5.7.1 This looks like spam"),
        ("DATA", "552 5.3.4 Too large"),
    ],
)
def test_a_refusal_that_cannot_change_is_final(site, creator, smtp, admin, wait, command, answer):
    smtp.answers[command] = answer
    creator.receives(email=DONOR)
    site.run_jobs("outbox")
    smtp.answers.clear()
    wait(minutes=5)
    site.run_jobs("outbox")
    state, error = outbox(site)
    assert (state, smtp.to(DONOR), answer[:3] in error, "@" in error) == (
        "given_up",
        [],
        True,
        False,
    )
    assert error in admin.get("/admin/queues/outbox").text


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("MAIL", "550 Not your address"),
        ("MAIL", "530 5.7.0 Log in first"),
        ("RCPT", "450 4.2.0 Greylisted"),
        ("RCPT", "421 Going down"),
        ("RCPT", "530 5.7.0 Log in first"),
        ("RCPT", f"554 5.7.1 <{DONOR}>: Relay access denied"),
        ("RCPT", "553 5.7.1 <tips@example.com>: Sender address rejected: not owned by user"),
        ("RCPT", "554 5.7.1 Client host rejected: Access denied"),
        ("DATA", "554 Sending paused for this account."),
        ("DATA", "451 4.3.0 Try later"),
        ("DATA", "554 Message rejected: Email address is not verified."),
    ],
)
def test_any_other_refusal_loses_no_mail(site, creator, smtp, wait, command, answer):
    smtp.answers[command] = answer
    creator.receives(email=DONOR)
    site.run_jobs("outbox")
    assert smtp.received == []
    smtp.answers.clear()
    wait(minutes=5)
    site.run_jobs("outbox")
    assert len(smtp.to(DONOR)) == 1


def test_a_password_over_plain_smtp_still_logs_in_and_a_wrong_one_can_be_mended(smtp, send):
    smtp.restart(auth_require_tls=False, auth_callback=lambda _how, _user, word: word == b"right")
    with pytest.raises(TryLater) as raised:
        send(TIPJAR_SMTP_URL=f"smtp://a:wrong@127.0.0.1:{smtp.port}")
    assert raised.value.attempts_max > 1
    assert send(TIPJAR_SMTP_URL=f"smtp://a:right@127.0.0.1:{smtp.port}").rcpt_tos == [DONOR]


@pytest.mark.parametrize(
    ("start", "warned"), [("smtp://a:hush@", True), ("smtps://a:hush@", False), ("smtp://", False)]
)
def test_a_password_over_plain_smtp_is_logged_at_start_up(site, smtp, start, warned):
    environ = os.environ | site.environ | {"TIPJAR_SMTP_URL": f"{start}127.0.0.1:{smtp.port}"}
    starting = "from app.cli.support import prepare_to_run; prepare_to_run()"
    log = subprocess.run(
        [sys.executable, "-c", starting], env=environ, capture_output=True, text=True, check=True
    ).stderr
    assert ("sends it unencrypted" in log, "hush" in log) == (warned, False)


def test_a_senders_name_needs_no_quotes_around_its_comma(smtp, send):
    send(TIPJAR_MAIL_FROM="Tips, Inc. <tips@example.org>")
    (sender,) = smtp.received[0]["From"].addresses
    assert (sender.display_name, sender.addr_spec) == ("Tips, Inc.", "tips@example.org")
