"""Every release's sample site, upgraded to this version both in place and from its backup."""

import gzip
from datetime import datetime
from pathlib import Path
from unittest.mock import ANY

import pyotp
import pytest

from app.core import schema
from app.jobs.registry import JOBS
from app.operations import backup_file, restore
from app.sandbox.state import State
from tests.assurance.compatibility.release import (
    RELEASES,
    SITE_URL,
    Release,
    migration_digests,
    rows_of,
)
from tests.core.schemas import engine_of, schema_of
from tests.support.checkout import Checkout
from tests.support.clients import AdminClient
from tests.support.site import Site


@pytest.fixture(params=sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return Release(request.param)


@pytest.fixture
def way():
    return "migrate"


@pytest.fixture
def site(release, way, databases, sandbox, wait):
    wait(until=datetime.fromisoformat(release.facts["made_at"]))
    settings = {"SECRET_KEY": release.facts["secret_key"]}
    with databases.empty() as url, Site(url, sandbox, settings) as site:
        if way == "migrate":
            put_back(release, url)
            with site.session() as session:
                assert schema.stored_revision(session) == release.folder.name
        result = site.cli(way, *[str(release.backup)] * (way == "restore"))
        assert result.exit_code == 0, result.output
        known = gzip.decompress(release.gateways.read_bytes()).decode().replace(SITE_URL, site.url)
        vars(sandbox.state).update(State.model_validate_json(known))
        yield site
        assert site.audit_findings() == []


def put_back(release, url):
    """On SQLite, the very file that the release wrote."""
    if url.startswith("sqlite:///"):
        Path(url.removeprefix("sqlite:///")).write_bytes(
            gzip.decompress(release.sqlite.read_bytes())
        )
        return
    with backup_file.read(release.backup) as backup, restore.transaction(engine_of(url)) as into:
        restore.rebuild(into, backup)


def with_what_came(row):
    """Early releases left these cells blank for the sample's payment in review."""
    if row.get("status") != "review" or row["received"]:
        return row
    came = {"received": "4000.00", "gateway_fee": "160.00", "gateway_id": row["checkout_id"]}
    return row | came | {"paid_at": ANY}


def test_no_released_migration_was_edited(release):
    now = migration_digests()
    edited = [name for name, kept in release.facts["migrations"].items() if now.get(name) != kept]
    assert not edited, f"Sites have already run {edited}. Put the change in a new migration."


@pytest.mark.parametrize("way", ["migrate", "restore"])
def test_nothing_is_lost_and_the_exports_are_equal(site, release, databases):
    exports = sorted(release.folder.glob("*.csv"))
    assert exports
    for export in exports:
        then, now = (
            rows_of(export.read_bytes()),
            rows_of(site.cli("export", export.stem).stdout_bytes),
        )
        assert [{column: row[column] for column in then[0]} for row in now] == [
            with_what_came(row) for row in then
        ]
    assert [name for name, count in release.facts["rows"].items() if site.count(name) < count] == []
    with databases.migrated() as fresh:
        assert schema_of(site.environ["DATABASE_URL"]) == schema_of(fresh)


def test_old_passwords_secrets_and_links_still_work(site, release, wait):
    facts = release.facts
    wait(minutes=1)
    for code in (pyotp.TOTP(facts["authenticator_secret"]).now(), facts["recovery_code"]):
        creator = site.visitor()
        creator.log_in("via-paystack@example.com", facts["password"])
        assert creator.get("/dashboard").status == 303
        assert creator.submit("/login/code", code=code).status == 303
        assert creator.get("/dashboard").status == 200

    assert {site.visitor().get(link).status for link in facts["links"]} == {200}
    reference, order = facts["open_checkout"]
    assert site.visitor().get(f"/payments/{reference}/pay").location.endswith(order)
    assert Checkout(site, site.sandbox.state.orders[order]).pay().notify().status == "succeeded"


@pytest.mark.parametrize("release", [Release(RELEASES / "0004")], ids=["0004"])
def test_attempts_that_were_stored_apart_know_their_donation(site, release):
    *declined, paid = release.facts["declined_then_paid"]
    for reference in declined:
        again = site.visitor().post(f"/payments/{reference}/retry", gateway="raast")
        assert again.location == f"/payments/{paid}"
    shared = site.sql("SELECT count(*) FROM payments GROUP BY intent HAVING count(*) > 1")
    assert shared == [(3,)]


def test_the_jobs_finish_what_was_waiting(site, release, wait):
    def statuses():
        return {site.payment_json(each)["status"] for each in release.facts["paid_but_not_booked"]}

    assert statuses() == {"pending"}
    site.run_jobs("inbox")
    assert statuses() == {"succeeded"}

    wait(days=8)
    site.run_jobs(*JOBS)
    assert site.calls("/charge_authorization") == 1  # With the card that a donor saved back then.
    for queue in ("inbox", "outbox"):
        assert site.sql(f"SELECT last_error FROM {queue} WHERE state <> 'done'") == []


def test_the_pages_open(site, release):
    admin, creator = AdminClient(site), site.visitor()
    admin.log_in("admin@example.com", release.facts["password"])
    creator.log_in("via-jazzcash@example.com", release.facts["password"])
    fixed = [
        r.rule for r in site.app.url_map.iter_rules() if "GET" in r.methods and not r.arguments
    ]
    pages = [(admin, path) for path in fixed if path.startswith("/admin")]
    pages += [(creator, path) for path in fixed if path.startswith(("/dashboard", "/account"))]
    pages += [(admin, release.facts["batch"]), (creator, "/@via-paystack")]
    for kind in ("payments", "withdrawals"):
        by_status = {row["status"]: row["reference"] for row in site.export(kind)}
        pages += [(admin, f"/admin/{kind}/{reference}") for reference in by_status.values()]

    assert [path for person, path in pages if person.get(path).status != 200] == []
