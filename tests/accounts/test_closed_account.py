from tests.support.clients import PASSWORD
from tests.support.mail import text_of


def ask_to_reset(site, email):
    visitor = site.visitor()
    page = visitor.follow(visitor.post("/forgot-password", email=email))
    site.run_jobs("outbox")
    return page.text


def test_only_the_mailbox_learns_that_an_account_is_closed(smtp, site, creator):
    creator.submit("/account/close", password=PASSWORD)
    site.run_jobs("outbox")
    assert ask_to_reset(site, creator.email) == ask_to_reset(site, "nobody@example.com")
    mail = text_of(smtp.to(creator.email)[-1])
    assert "no password opens it" in mail and "http" not in mail


def test_a_reset_link_from_before_the_closing_says_so(smtp, site, creator, admin):
    ask_to_reset(site, creator.email)
    link = smtp.link(creator.email, "reset-password")
    creator.submit("/account/close", password=PASSWORD)
    for page in (site.visitor().get(link), site.visitor().post(link, password="another one")):
        assert page.status == 409 and "This account is closed" in page.text

    admin.submit("/admin/creators/comics/reinstate", reason="They asked")
    assert site.visitor().post(link, password="another one").status == 303
