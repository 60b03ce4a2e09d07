"""Run at each release that adds a migration: lives a sample site's life, and keeps the result."""

import gzip
import json
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import time_machine

from app.core import clock, schema
from app.core.db.base import Base
from app.emails.signed_links import Link
from app.reports.exports import EXPORTS
from app.sandbox.server import Sandbox
from tests.assurance.compatibility.release import RELEASES, SITE_URL, Release, migration_digests
from tests.assurance.compatibility.sample_life import live
from tests.support.databases import Sqlite
from tests.support.site import Site

BEGINNING = datetime(2027, 1, 4, 9, tzinfo=UTC)
LINKS = rf"/(?:{'|'.join(Link)})/[\w.-]{{30,}}"
SETTINGS = {"TIPJAR_RATE_LIMITS": "on", "TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"}


def keep(release, site, facts):
    release.folder.mkdir()
    for kind in EXPORTS:
        release.export(kind).write_bytes(site.cli("export", kind).stdout_bytes)
    assert site.cli("backup", str(release.backup)).exit_code == 0
    with closing(sqlite3.connect(site.environ["DATABASE_URL"].removeprefix("sqlite:///"))) as file:
        release.sqlite.write_bytes(gzip.compress(file.serialize()))
    gateways = site.sandbox.state.model_dump_json().replace(site.url, SITE_URL)
    release.gateways.write_bytes(gzip.compress(gateways.encode()))
    mailed = re.findall(LINKS, site.dump())
    facts |= {
        "made_at": clock.now().isoformat(),
        "secret_key": site.environ["SECRET_KEY"],
        "links": sorted(set(mailed)),
        "migrations": migration_digests(),
        "rows": {table: site.count(table) for table in sorted(Base.metadata.tables)},
    }
    release.facts_file.write_text(json.dumps(facts, indent=2) + "\n", "utf-8")
    print("Tables with no row:", [name for name, count in facts["rows"].items() if not count])


def main():
    revision = schema.revisions()[-1]
    if (RELEASES / revision).exists():
        raise SystemExit(f"{revision} is already kept, and what is kept never changes.")
    with (
        tempfile.TemporaryDirectory() as scratch,
        time_machine.travel(BEGINNING) as traveller,
        Sandbox() as sandbox,
        Sqlite(Path(scratch)).migrated() as url,
        Site(url, sandbox, SETTINGS) as site,
    ):
        facts = live(site, traveller.shift)
        assert site.audit_findings() == []
        draft = Release(Path(scratch) / "draft")
        keep(draft, site, facts)
        shutil.move(draft.folder, RELEASES / revision)


if __name__ == "__main__":
    main()
