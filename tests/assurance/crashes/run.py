"""The crash run, from start to summary. `scripts/crash` is this module."""

import io
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, redirect_stderr
from pathlib import Path

import click

from app.sandbox.server import Sandbox
from tests.assurance.crashes.faults import PLEDGES_PER_KILL, Faults
from tests.assurance.crashes.fleet import Fleet
from tests.assurance.crashes.pledges import charged_donors
from tests.assurance.crashes.recorder import Recorder
from tests.assurance.crashes.traffic import Traffic
from tests.assurance.crashes.verdict import judge, paid_attempts
from tests.support.databases import Postgres, Sqlite
from tests.support.shortcuts import shortcuts
from tests.support.site import Site

# A form that is sent again waits this long for the request that was killed.
SETTINGS = {"TIPJAR_GATEWAY_TIMEOUT": "8"}
FINDINGS_SHOWN = 20


def crash(site, folder, kills, seed):
    """Returns the recorder. The site itself serves only to set the scene and to read the books."""
    recorder = Recorder()
    traffic = Traffic(site, recorder, pledges=kills * PLEDGES_PER_KILL)
    with (
        closing(Fleet(recorder, site.environ | SETTINGS, folder)) as fleet,
        traffic.flowing(fleet.servers, seed),
    ):
        try:
            Faults(site, fleet, traffic.pledges, recorder, seed).deal(kills)
        except AssertionError as error:
            recorder.find(f"the site came to a halt: {error}")
    recorder.renewed = len(charged_donors(site))
    recorder.findings += judge(site, recorder, traffic.creators, traffic.pledges)
    return recorder


def summary(site, recorder):
    def stored(query):
        return _tally(Counter(" ".join(map(str, row)) for row in site.sql(query)))

    return {
        "kills": _tally(recorder.kills),
        "in the middle of": _tally(recorder.aims),
        "outages": len(recorder.outages),
        "requests answered": _tally(Counter(recorder.answers)),
        "requests cut off": _tally(Counter(recorder.cut_off)),
        "inbox items tried again": site.sql("SELECT count(*) FROM inbox WHERE attempts > 1")[0][0],
        "signals acknowledged": len(recorder.signals),
        "payments": f"{site.count('payments')} ({len(paid_attempts(site))} paid)",
        "withdrawals": stored("SELECT status FROM withdrawals"),
        "transfers": stored("SELECT status FROM transfers"),
        "refunds": stored("SELECT origin, status FROM refunds"),
        "disputes": stored("SELECT status FROM disputes"),
        "renewals": f"{len(charged_donors(site))} ({recorder.renewed} while the fleet ran)",
        "findings": len(recorder.findings),
    }


def _tally(counts):
    parts = ", ".join(f"{name}: {times}" for name, times in sorted(counts.items()))
    return f"{counts.total()} ({parts})"


@click.command()
@click.option("--kills", type=click.IntRange(1), default=200, show_default=True)
@click.option("--seed", type=int, default=1, show_default=True)
def main(kills, seed):
    """Kills real servers and workers under load. Exits with 1 if anything was lost."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that no process is left over.
    began, server = time.monotonic(), os.environ.get("TEST_DATABASE_URL")
    with (
        shortcuts(),
        redirect_stderr(io.StringIO()) as own_log,
        tempfile.TemporaryDirectory() as folder,
        closing(Postgres(server) if server else Sqlite(Path(folder))) as databases,
        databases.migrated() as url,
        Sandbox() as sandbox,
        Site(url, sandbox, {}) as site,
    ):
        recorder = crash(site, folder, kills, seed)
        figures = summary(site, recorder)
    engine = "PostgreSQL" if server else "SQLite"
    click.echo(f"{engine}, seed {seed}, {time.monotonic() - began:.0f} s")
    for name, figure in figures.items():
        click.echo(f"{name:24} {figure}")
    for finding in recorder.findings[:FINDINGS_SHOWN]:
        click.echo(f"- {finding}")
    if recorder.findings:
        with tempfile.NamedTemporaryFile("w", prefix="tipjar-crash-", delete=False) as kept:
            kept.writelines(f"{line}\n" for _, line in recorder.log)
            kept.write(own_log.getvalue())
        click.echo(f"The logs are in {kept.name}")
        sys.exit(1)


if __name__ == "__main__":
    main(prog_name="scripts/crash")
