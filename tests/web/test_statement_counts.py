"""What a page costs the database, counted and not timed."""

import pytest
from sqlalchemy import event

from app import wiring
from tests.support.clients import CreatorClient
from tests.support.every_page import OWNER, fill_every_page

PUBLIC_STATEMENTS_MAX = 3


@pytest.fixture
def cost(site):
    """The number of statements behind a page that is not in the cache."""
    statements = []
    with site.session():
        event.listen(wiring.db.engine, "before_cursor_execute", lambda *call: statements.append(1))

    def measure(client, path):
        site.app.extensions["pages"].clear()
        statements.clear()
        assert client.get(path).status == (404 if path == "/nowhere" else 200), path
        return len(statements)

    return measure


def test_a_public_page_takes_three_statements_at_most(site, creator, cost):
    site.set_policy("page.terms", "Sample terms.")
    creator.submit("/dashboard/goal", title="A sample goal", amount="50000")
    paid = [creator.receives(name="Sample Donor", message="Hello") for _ in range(3)]
    paths = ["/", "/terms", "/login", "/signup", "/receipts", "/nowhere", creator.overlay_url()]
    paths += [f"/@comics{part}" for part in ("", "/amount?amount=500", "/widget", "/poster")]
    paths += [f"/@comics/{picture}" for picture in ("badge.svg", "qr.svg", "card.jpg")]
    paths += [f"/payments/{each.reference}" for each in (paid[0], creator.is_given())]
    costs = {path: cost(site.visitor(), path) for path in paths}
    assert {path: n for path, n in costs.items() if n > PUBLIC_STATEMENTS_MAX} == {}
    assert costs["/@comics"] == PUBLIC_STATEMENTS_MAX


def test_no_page_takes_more_statements_for_more_rows(site, cost):
    paths = fill_every_page(site)
    owner, admin = CreatorClient(site, OWNER, "NGN", ""), site.admin("second@example.com")
    owner.log_in(owner.email)

    def grow(number):
        for creator in (owner, site.creator(f"maker{number}", "NGN")):
            creator.receives(email="d@example.com", monthly="1", message="Hello")
            admin.refunds(creator.receives(email=f"d{number}@example.com"), "100")
            creator.receives(anonymous="on").dispute()
            creator.is_given().pay(amount_minor=1).notify()
            creator.subscribes().pay().notify()
            admin.pays_out(creator.withdraws("1000"))
            admin.on_withdrawal(creator.withdraws("1000"), "approve")
            creator.withdraws("1000")
        site.reconcile("paystack")
        return {path: cost(owner, path) for path in paths}

    assert grow(1) == grow(2)
