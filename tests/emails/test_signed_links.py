"""After a restore, row ids are given out again. A link must never open somebody else's record."""

import re

import pytest

from app import wiring
from app.emails.signed_links import Link
from tests.support.clients import PASSWORD
from tests.support.mail import text_of
from tests.support.site import Site

LINKS = rf"/({'|'.join(Link)})/(\S+)"


def live(site, smtp, wait, name):
    """A creator and a donor join, and are mailed every kind of link."""
    email, donor = f"{name}@example.com", f"fan-of-{name}@example.com"
    creator = site.creator(name, "NGN", free_months=1)
    creator.receives(monthly="on", email=donor)
    site.sql("UPDATE consents SET withdrawn_at = given_at")  # So that the pledge is mailed.
    wait(days=27)
    site.run_jobs("subscriptions", "outbox")
    site.set_policy("subscription_price.NGN", "0")
    wait(days=5)
    fields = {"handle": f"new-{name}", "name": "Sample", "currency": "NGN", "password": PASSWORD}
    site.visitor().submit("/signup", email=f"new-{email}", **fields)
    site.visitor().post("/receipts", email=donor)
    site.visitor().post("/forgot-password", email=email)
    creator.log_in(email)
    creator.submit("/account/email", email=f"moved-{email}", password=PASSWORD)
    smtp.refused.add(f"moved-{email}")  # Opening its link would end the others.
    site.run_jobs("pledges", "outbox")
    links = set(re.findall(LINKS, "\n".join(map(text_of, smtp.received))))
    smtp.received.clear()
    return links


def as_schema_0004_signed(site, kind, token):
    with site.session():
        vault = wiring.context().vault
        record_id, detail, _made = vault.verify(kind, token)
        both = [detail, record_id] if kind == Link.UNSUBSCRIBE else [record_id, detail]
        return vault.sign(kind, both if detail else record_id)


def statuses(site, links):
    return {site.visitor().get(f"/{kind}/{token}").status for kind, token in links}


@pytest.mark.parametrize("old_form", [False, True])
def test_a_link_opens_its_own_record_and_no_later_one(
    site, smtp, wait, databases, sandbox, old_form
):
    assert site.cli("backup", "before.backup").exit_code == 0
    links = live(site, smtp, wait, "first")
    assert {kind for kind, _ in links} == set(Link)
    if old_form:
        links = {(kind, as_schema_0004_signed(site, kind, token)) for kind, token in links}
    assert statuses(site, links) == {200}
    assert site.cli("backup", "after.backup").exit_code == 0

    with databases.empty() as url, Site(url, sandbox, smtp.settings) as restored:
        assert restored.cli("restore", "after.backup").exit_code == 0
        assert statuses(restored, links) == {200}

    with databases.empty() as url, Site(url, sandbox, smtp.settings) as restored:
        assert restored.cli("restore", "before.backup").exit_code == 0
        assert statuses(restored, links) == {404}
        wait(seconds=2)
        live(restored, smtp, wait, "second")
        assert statuses(restored, links) == {404}
        for kind, token in links:
            restored.visitor().post(f"/{kind}/{token}" + "/stop" * (kind == Link.PLEDGE))
        assert restored.sql("SELECT count(stopped_at) FROM renewals") == [(0,)]
