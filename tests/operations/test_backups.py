import gzip
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from sqlalchemy import inspect, text
from sqlalchemy.exc import DatabaseError

from app.core import schema
from app.operations import backup
from app.reports.exports import EXPORTS
from tests.support.databases import Sqlite
from tests.support.processes import eventually
from tests.support.site import Site

FILE = Path("site.backup")
STATEMENT = Path(__file__).parents[1] / "bank_statements/samples/plain.csv"


@pytest.fixture(scope="module")
def sqlite(tmp_path_factory):
    return Sqlite(tmp_path_factory.mktemp("sqlite"))


@pytest.fixture
def empty(databases, sandbox):
    with site_on(databases.empty(), sandbox) as site:
        yield site


@contextmanager
def site_on(database, sandbox, **settings):
    with database as url, Site(url, sandbox, settings) as site:
        yield site


def succeed(site, *arguments):
    result = site.cli(*map(str, arguments))
    assert result.exit_code == 0, result.output
    return result


def exports(site):
    return {kind: succeed(site, "export", kind).stdout_bytes for kind in EXPORTS}


def lines_of(path):
    return [json.loads(line) for line in gzip.decompress(path.read_bytes()).splitlines()]


def packed(lines):
    return gzip.compress("".join(f"{json.dumps(line)}\n" for line in lines).encode())


def rows_of(path):
    tables = {}
    for line in lines_of(path)[1:-1]:
        if isinstance(line, dict):
            columns, rows = line["columns"], tables.setdefault(line["table"], set())
        else:
            rows.add(frozenset(zip(columns, line, strict=True)))
    return tables


def table_names(site):
    with site.session() as session:
        return inspect(session.connection()).get_table_names()


def make_history(site):
    creator, admin = site.creator("comics", "NGN"), site.admin()
    site.set_policy("hold_days", 0)
    creator.receives("9000", name="João “রহিম” 🎉", message="a\\b \"c\"\n'd' %s \u2028")
    admin.refunds(creator.receives(), "1000")
    creator.is_given().pay().notify().dispute()
    site.run_jobs()
    reference = creator.withdraws("1000")
    assert admin.on_withdrawal(reference, "approve").status == 303
    assert admin.uploads(STATEMENT.read_bytes()).status == 303
    site.run_jobs("reconcile", "requests", "audit")
    return creator, reference


@pytest.mark.parametrize("to_sqlite", [True, False])
def test_a_backup_made_during_traffic_moves_a_site_to_the_other_engine(
    databases, sqlite, sandbox, monkeypatch, to_sqlite
):
    if not (to_sqlite or os.environ.get("TEST_DATABASE_URL")):
        pytest.skip("Without PostgreSQL both ways are the same.")
    source, target = (databases, sqlite) if to_sqlite else (sqlite, databases)
    with site_on(source.migrated(), sandbox) as old, site_on(target.empty(), sandbox) as new:
        creator, withdrawal = make_history(old)
        before, read_rows = exports(old), backup.read_rows

        def read_amid_donations(connection, table):
            if table.name in ("balances", "ledger_postings", "payments"):
                creator.receives()
            return read_rows(connection, table)

        with monkeypatch.context() as patch:
            patch.setattr(backup, "read_rows", read_amid_donations)
            succeed(old, "backup", FILE)
        assert len(old.export("payments")) == 6
        assert FILE.stat().st_mode & 0o777 == 0o600

        restored = succeed(new, "restore", FILE)
        assert "audit is clean" in restored.stdout and not restored.stderr
        assert exports(new) == before
        succeed(new, "backup", "again.backup")
        first, again = rows_of(FILE), rows_of(Path("again.backup"))
        assert {name for name in first if first[name] != again[name]} == {"pauses", "audit_runs"}

        new.creator("newcomer", "NGN").receives()  # New ids follow the restored ones.
        admin = new.admin("second@example.com")
        assert "Restored from a backup" in admin.on_withdrawal(withdrawal, "take").text
        admin.submit("/admin/pauses", what="payouts", action="release", reason="All checked")
        assert admin.on_withdrawal(withdrawal, "take").status == 303
        for statement in ("DELETE FROM ledger_entries", "UPDATE payments SET creator_id = 999"):
            with pytest.raises(DatabaseError, match=r"append-only|(?i:foreign key)"):
                new.sql(statement)
        assert new.audit_findings() == []


def test_a_backup_beside_donors_who_never_pause_is_consistent(site, creator, empty):
    done = threading.Event()

    def donate():
        while not done.is_set():
            creator.receives()

    with ThreadPoolExecutor(2) as threads:
        donors = [threads.submit(donate) for _ in range(2)]
        try:
            eventually(lambda: site.count("ledger_entries") > 2)
            succeed(site, "backup", FILE)
        finally:
            done.set()
    assert [donor.result() for donor in donors] == [None, None]
    succeed(empty, "restore", FILE)
    assert empty.export("ledger") == site.export("ledger")[: empty.count("ledger_postings")] != []


def test_a_backup_overwrites_nothing_and_leaves_no_scraps(site, empty, tmp_path):
    FILE.write_text("precious")
    for source, path, cause in [
        (site, FILE, "already exists"),
        (site, "missing/site.backup", "No such file"),
        (empty, "new.backup", "nothing to back up"),
    ]:
        result = source.cli("backup", str(path))
        assert result.exit_code == 1 and cause in result.stderr
    succeed(empty, "migrate")
    empty.sql("DROP TABLE pauses")
    assert "lacks the table pauses" in empty.cli("backup", "new.backup").stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_bad_file_is_refused_and_changes_nothing(site, creator, empty):
    creator.receives()
    succeed(site, "backup", FILE)
    whole, (header, *body, end) = FILE.read_bytes(), lines_of(FILE)
    user_at = next(at for at, line in enumerate(body) if creator.email in line)
    without_user = body[:user_at] + body[user_at + 1 :]

    def with_user(row):
        return packed([header, *body[:user_at], row, *body[user_at + 1 :], end])

    for content, cause in [
        (b"", "not a Tipjar backup"),
        (b"SQLite format 3\0", "not a Tipjar backup"),
        (packed([{"some": "thing"}]), "not a Tipjar backup"),
        (gzip.decompress(whole), "without unpacking"),
        (whole[:20], "damaged"),
        (whole[: len(whole) * 3 // 4], "cut short"),
        (whole[:-1], "cut short"),
        (whole[:-8] + bytes(4) + whole[-4:], "cannot be read"),
        (whole + whole, "does not end"),
        (packed([header, *body]), "does not end"),
        (packed([header, *without_user, end]), "does not end"),
        (packed([header, *without_user, {"end": end["end"] | {"users": 0}}]), "that is missing"),
        (packed([header, {"end": {}}]), "lacks the table"),
        (packed([header, {"table": "users", "columns": ["id"]}]), "not as its version"),
        (with_user([1]), "refuses a row of users"),
        (with_user([None] * len(body[user_at])), "refuses a row of users"),
        (packed([header | {"version": 2}, *body, end]), "newer Tipjar"),
        (packed([header | {"revision": "9999"}, *body, end]), "newer Tipjar"),
        (packed([header | {"mode": "live"}, *body, end]), "holds live data"),
    ]:
        Path("bad.backup").write_bytes(content)
        result = empty.cli("restore", "bad.backup")
        assert (result.exit_code, result.stdout) == (1, "") and cause in result.stderr
        assert table_names(empty) == []
    assert "cannot be read" in empty.cli("restore", "missing.backup").stderr
    succeed(empty, "restore", FILE)


def test_only_an_empty_database_is_filled(site, creator, empty):
    site.sql("CREATE TABLE someone_elses (id integer)")
    succeed(site, "backup", FILE)
    before = site.dump()
    assert "not empty" in site.cli("restore", str(FILE)).stderr
    assert site.dump() == before

    succeed(empty, "migrate")
    empty.sql("CREATE TABLE someone_elses (id integer)")
    assert "someone_elses" in empty.cli("restore", str(FILE)).stderr
    empty.sql("DROP TABLE someone_elses")
    Path("cut.backup").write_bytes(FILE.read_bytes()[:-1])
    assert empty.cli("restore", "cut.backup").exit_code == 1
    assert empty.audit_findings() == []  # The schema that it had is still there.
    succeed(empty, "restore", FILE)
    assert empty.visitor().log_in(creator.email).location == "/dashboard"


def test_a_restore_tells_of_another_key_an_earlier_pause_and_a_failed_audit(site, creator, empty):
    creator.receives()
    site.sql("UPDATE balances SET held_minor = held_minor + 1")
    site.corrupted = True
    site.run_jobs("audit")
    succeed(site, "backup", FILE)
    empty.environ["SECRET_KEY"] = "another sample key"
    result = empty.cli("restore", str(FILE))
    assert result.exit_code == 1
    assert "another SECRET_KEY" in result.stderr and "fails its audit" in result.stderr
    [(reason,)] = empty.sql("SELECT reason FROM pauses")
    assert "failed its audit" in reason and "Restored from" in reason


LATER_RELEASE = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9000", "%s"


def upgrade():
    op.create_table(
        "rings",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("next_id", sa.Integer(), sa.ForeignKey("rings.id")),
        sa.Column("user_id", sa.BigInteger(), sa.ForeignKey("users.id")),
        sa.Column("notes", sa.JSON()),
        sa.Column("content", sa.LargeBinary()),
        sa.Column("day", sa.Date()),
    )
    with op.batch_alter_table("users") as users:
        users.add_column(sa.Column("ring_id", sa.Integer()))
        users.create_foreign_key("fk_users_ring_id", "rings", ["ring_id"], ["id"])
    op.execute("UPDATE creators SET name = name || '!'")
"""


def test_a_later_release_upgrades_what_it_restores_even_with_keys_in_a_cycle(
    site, creator, empty, databases, sqlite, monkeypatch, tmp_path
):
    creator.receives()
    later = shutil.copytree(schema.MIGRATIONS, tmp_path / "migrations")
    (later / "versions/9000_later.py").write_text(LATER_RELEASE % schema.revisions()[-1])
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", later)
        patch.setattr("app.core.paths.MIGRATIONS", later)
        succeed(site, "backup", FILE)  # Its schema is now behind.
        succeed(empty, "migrate")
        succeed(empty, "restore", FILE)
        assert empty.sql("SELECT name FROM creators") == [("Sample Comics!",)]

        empty.sql(
            "INSERT INTO rings VALUES (1, 2, 1, 'null', NULL, '2027-01-31'), "
            "(2, 1, 1, NULL, NULL, NULL)"
        )
        empty.sql("UPDATE users SET ring_id = 2")
        with empty.session() as session:
            session.execute(text("UPDATE rings SET content = :c"), {"c": bytes(range(256))})
        succeed(empty, "backup", "rings.backup")
        with site_on(sqlite.empty(), site.sandbox) as between:
            succeed(between, "restore", "rings.backup")
            succeed(between, "backup", "between.backup")
        with site_on(databases.empty(), site.sandbox) as last:
            succeed(last, "restore", "between.backup")
            for query in (
                "SELECT * FROM rings ORDER BY id",
                "SELECT id FROM rings WHERE notes IS NULL",
            ):
                assert last.sql(query) == empty.sql(query)
