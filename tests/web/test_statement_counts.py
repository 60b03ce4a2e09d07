"""What a page and a payment cost the database, counted and not timed."""

from collections import Counter
from contextlib import contextmanager

import pytest
from sqlalchemy import event

from app import wiring
from tests.support.branding import flag, set_look
from tests.support.clients import CreatorClient
from tests.support.every_page import OWNER, fill_every_page
from tests.support.solo import go_solo

PUBLIC_STATEMENTS_MAX = 3
RATE_LIMITED = pytest.mark.parametrize(
    "settings_overrides", [{"TIPJAR_RATE_LIMITS": "on"}], ids=[""]
)


@contextmanager
def counting(site):
    """Counts the statements, and the commits of transactions that wrote."""
    counts, writing = Counter(), set()

    def executed(connection, _cursor, sql, *_rest):
        counts["statements"] += 1
        if not sql.startswith("SELECT"):
            writing.add(connection)

    def committed(connection):
        counts["writing commits"] += connection in writing
        writing.discard(connection)

    with site.session():
        engine = wiring.db.engine
    listeners = {"before_cursor_execute": executed, "commit": committed}
    for name, listener in listeners.items():
        event.listen(engine, name, listener)
    try:
        yield counts
    finally:
        for name, listener in listeners.items():
            event.remove(engine, name, listener)


@pytest.fixture
def cost(site):
    """The number of statements behind a page that is not in the cache."""

    def measure(client, path):
        site.app.extensions["pages"].clear()
        with counting(site) as counts:
            assert client.get(path).status == (404 if path == "/nowhere" else 200), path
        return counts["statements"]

    return measure


def test_a_public_page_takes_three_statements_at_most(site, creator, cost):
    site.set_policy("page.terms", "Sample terms.")
    creator.submit("/dashboard/goal", title="A sample goal", amount="50000")
    paid = [creator.receives(name="Sample Donor", message="Hello") for _ in range(3)]
    paths = ["/", "/terms", "/login", "/signup", "/receipts", "/nowhere", creator.overlay_url()]
    paths += [f"/@comics{part}" for part in ("", "/amount?amount=500", "/widget", "/poster")]
    paths += [f"/@comics/{picture}" for picture in ("badge.svg", "qr.svg", "card.jpg")]
    paths += [f"/payments/{each.reference}" for each in (paid[0], creator.is_given())]
    paths += ["/creators", "/creators?q=comics", "/robots.txt", "/sitemap.xml"]
    costs = {path: cost(site.visitor(), path) for path in paths}
    assert {path: n for path, n in costs.items() if n > PUBLIC_STATEMENTS_MAX} == {}
    assert costs["/@comics"] == PUBLIC_STATEMENTS_MAX


def test_branding_costs_a_creators_page_no_statement(site, creator, admin, cost):
    set_look(admin, colour="#123456", logo=flag(), icon=flag(), text="Sample words")
    admin.submit("/admin/pages/new", title="About", text="Sample")
    costs = [cost(site.visitor(), path) for path in ("/", "/pages/about", "/@comics")]
    assert max(costs) == costs[-1] == PUBLIC_STATEMENTS_MAX


def test_a_solo_sites_home_page_takes_no_more_than_any_creators(site, cost):
    go_solo(site).receives(name="Sample Donor")
    assert cost(site.visitor(), "/") == PUBLIC_STATEMENTS_MAX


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


@RATE_LIMITED
def test_a_checkout_takes_eleven_statements_at_most(site, creator):
    form = {"amount": "5000", "email": "d@example.com", "token": "a sample token"}
    with counting(site) as counts:
        assert site.visitor().post("/@comics/donate", **form).status == 303
    # PostgreSQL needs a lock for the rate limit, where SQLite has its one write lock.
    statements = 10 if site.environ["DATABASE_URL"].startswith("sqlite") else 11
    assert counts == {"statements": statements, "writing commits": 2}


@RATE_LIMITED
def test_settling_takes_24_statements_and_two_commits(site, creator):
    def run_the_inbox(payments):
        checkouts = [creator.is_given(email="d@example.com").pay() for _ in range(payments)]
        for checkout in checkouts:
            checkout.webhook().deliver()
        with counting(site) as counts:
            site.run_jobs("inbox")
        assert {checkout.status for checkout in checkouts} == {"succeeded"}
        return counts

    run_the_inbox(1)  # A creator's first donation also makes their balance.
    assert run_the_inbox(2) - run_the_inbox(1) == {"statements": 24, "writing commits": 2}


@RATE_LIMITED
@pytest.mark.parametrize(
    ("gateway", "currency"), [("paystack", "NGN"), ("jazzcash", "PKR"), ("easypaisa", "PKR")]
)
def test_a_return_to_a_credited_payment_takes_six_statements_and_no_lookup(site, gateway, currency):
    paid = site.creator("maker", currency, gateway=gateway).is_given().pay().notify()
    calls = len(site.sandbox.calls)
    with counting(site) as counts:
        assert "Thank you" in paid.come_back().text
    assert (counts["statements"], len(site.sandbox.calls)) == (6, calls)
