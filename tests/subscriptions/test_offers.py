import pytest


@pytest.fixture
def creator(site, wait):
    """Whose first reminder waits in the outbox."""
    client = site.creator("comics", "NGN", free_months=1)
    wait(days=25)
    site.run_jobs("subscriptions")
    return client


@pytest.fixture(params=["closing", "suspended"])
def stop_the_page(request, site, creator):
    if request.param == "closing":
        return lambda: creator.submit("/account/close/begin")
    return lambda: site.admin().submit("/admin/creators/comics/suspend", reason="A sample reason")


def test_no_page_offers_a_month_that_would_be_refused(smtp, site, creator, stop_the_page):
    site.run_jobs("outbox")
    paths = ["/dashboard/subscription", smtp.link(creator.email, "invoices")]
    assert all("for a month" in creator.get(path).text for path in paths)
    stop_the_page()
    creator.submit("/dashboard/subscription/cancel")
    for text in (creator.get(path).text for path in paths):
        assert "there is nothing to pay" in text
        assert "for a month" not in text and "Resume" not in text


def test_nor_does_a_reminder_that_was_waiting(smtp, site, creator, stop_the_page):
    stop_the_page()
    site.run_jobs("outbox")
    assert not [subject for subject in smtp.subjects(creator.email) if "subscription" in subject]


def test_a_pause_is_not_called_a_missing_gateway(smtp, site, creator):
    site.run_jobs("outbox")
    site.admin().submit("/admin/pauses", what="paystack", action="pause", reason="A sample reason")
    for path in ("/dashboard/subscription", smtp.link(creator.email, "invoices")):
        text = creator.get(path).text
        assert "takes no payments in NGN right now" in text and "for a month" not in text
