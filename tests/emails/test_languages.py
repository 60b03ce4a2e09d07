import re

import pytest

from tests.support.clients import PASSWORD
from tests.support.mail import text_of

DONOR = "donor@example.com"


def language_of(mail):
    return re.search('<html lang="(.+?)"', mail.get_body(["html"]).get_content())[1]


@pytest.mark.parametrize("path", ["/forgot-password", "/receipts"])
def test_a_link_comes_in_the_language_that_it_was_asked_in(smtp, site, creator, path):
    creator.receives(email=DONOR)
    address = DONOR if path == "/receipts" else creator.email
    site.run_jobs("outbox")
    for language in ("bn", "ur", "en"):
        site.visitor().post(f"{path}?lang={language}", email=address)
        site.run_jobs("outbox")
        assert language_of(smtp.to(address)[-1]) == language


def test_so_does_a_confirmation(smtp, site, creator):
    site.sql("UPDATE users SET email_confirmed_at = NULL, language = 'bn'")
    creator.submit("/account/confirm-email?lang=en")
    site.run_jobs("outbox")
    creator.submit("/account/email?lang=ur", email="new@example.com", password=PASSWORD)
    site.run_jobs("outbox")
    assert [language_of(mail) for mail in smtp.received] == ["en", "ur"]


def test_an_item_with_no_language_is_sent_in_the_accounts(smtp, site, creator):
    site.visitor().post("/forgot-password", email=creator.email)
    site.sql("UPDATE outbox SET language = NULL")
    site.sql("UPDATE users SET language = 'bn'")
    site.run_jobs("outbox")
    assert language_of(smtp.to(creator.email)[-1]) == "bn"


def test_every_link_opens_in_the_language_of_its_mail(smtp, site, creator):
    site.sql("UPDATE users SET language = 'pt_BR'")
    creator.receives(email=DONOR)
    site.run_jobs("outbox")
    (mail,) = smtp.to(creator.email)
    links = re.findall(r"http\S+", text_of(mail))
    assert len(links) == 2
    for link in links:
        assert link.endswith("?lang=pt_BR")
        assert creator.get(link).html.html["lang"] == "pt-BR"
    assert "lang=" not in text_of(smtp.to(DONOR)[0])
