import runpy
from datetime import UTC, datetime

from alembic.migration import MigrationContext
from alembic.operations import Operations

from app.core.paths import MIGRATIONS

DONOR = "donor@example.com"
INTENTS = "SELECT intent FROM payments ORDER BY id"


def test_the_migration_gives_each_attempt_the_month_that_checkout_does(site, smtp, wait):
    wait(until=datetime(2027, 1, 30, 22, tzinfo=UTC))  # The 31st, in Karachi.
    site.set_policy("timezone", "Asia/Karachi")
    site.creator("comics", "NGN").receives(monthly="on", email=DONOR)
    site.sandbox.state.switches.saved_cards = "declined"

    def month_falls_due(days):
        wait(days=days, minutes=1)
        site.run_jobs()
        return lambda: site.checkout(site.visitor().post(smtp.link(DONOR, "pledges")))

    by_link = month_falls_due(28)
    paid, _abandoned = by_link(), by_link()
    paid.pay().notify()
    month_falls_due(31)
    month_falls_due(30)()
    expected = site.sql(INTENTS)
    assert [intent[-1] for (intent,) in expected[1:]] == list("111233")

    site.sql("UPDATE payments SET intent = reference WHERE id > 1")
    migration = runpy.run_path(MIGRATIONS / "versions/0005_intents.py")
    with (
        site.session() as session,
        Operations.context(MigrationContext.configure(session.connection())),
    ):
        migration["_group_pledges_months"]()
    assert site.sql(INTENTS) == expected
