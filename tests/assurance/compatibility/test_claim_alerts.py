"""Claimed transfers once were alerts. One that was open at the upgrade must break nothing."""

import runpy

from alembic.migration import MigrationContext
from alembic.operations import Operations

from app.core.outbox import EmailKind, send_later
from app.core.paths import MIGRATIONS
from app.monitoring.alerts import Alert


def test_an_open_one_is_closed_and_its_waiting_email_is_dropped(site, admin, smtp):
    migration = runpy.run_path(MIGRATIONS / "versions/0015_claims_are_no_alerts.py")
    ((admin_id,),) = site.sql("SELECT id FROM users")
    with site.session() as session:
        session.add(alert := Alert(kind="claimed_transfer", subject="SAMPLE", count=1))
        session.flush()
        send_later(session, EmailKind.ALERT, admin_id, alert.id)
        with Operations.context(MigrationContext.configure(session.connection())):
            migration["upgrade"]()
    site.run_jobs("outbox")
    assert (admin.get("/admin").status, smtp.received) == (200, [])
    assert site.sql("SELECT state FROM outbox") == [("done",)]
