"""`tipjar doctor`: says whether the site is ready to go live."""

from collections import Counter
from collections.abc import Iterator

import click

from app import wiring
from app.core import schema
from app.core.environment import read_environment
from app.core.errors import SetupError
from app.core.vault import Vault
from app.jobs.registry import JOBS
from app.operations.check_results import CheckOutcome, CheckResult, judge
from app.operations.encrypted_columns import key_problem
from app.operations.setup_checks import Setup
from app.operations.site_checks import gateway_checks, site_checks

SCHEMA = "schema current"
UNCHECKED = "The secret key, jobs, logs, admins, webhooks and refunds were not checked."


@click.command()
def doctor() -> None:
    try:
        setup = Setup(read_environment())
    except SetupError as error:
        _show(judge("settings", str(error), "Nothing else was checked."))
        raise SystemExit(1) from None
    tally = Counter(_show(finding) for finding in _findings(setup))
    for kind in setup.gateways:
        click.echo(f"\nAssumed of {kind.title}, and not verified:")
        for assumption in kind.assumptions:
            click.echo(f"  - {assumption.text}")
    click.echo(
        f"\nPassed: {tally[CheckOutcome.OK]}. Failed: {tally[CheckOutcome.FAILED]}. "
        f"Warnings: {tally[CheckOutcome.WARNING]}. Not yet: {tally[CheckOutcome.NOT_YET]}."
    )
    if tally[CheckOutcome.FAILED]:
        raise SystemExit(1)


def _findings(setup: Setup) -> Iterator[CheckResult]:
    yield from setup.checks()
    try:
        yield from _from_the_database(setup)
    except SetupError as error:
        yield judge(SCHEMA, str(error), UNCHECKED)
    for kind in setup.gateways:
        yield from setup.allow_list(kind)


def _from_the_database(setup: Setup) -> Iterator[CheckResult]:
    if not setup.names_a_database:
        raise SetupError("The settings name no usable database.")
    with wiring.database_alone(setup.settings) as session:
        schema.require_current(session)
        schema.require_mode(session, setup.settings.mode)
        yield judge(SCHEMA)
        yield judge("secret key", key_problem(session, Vault(setup.secret_keys())))
        yield from site_checks(session, {name: job.every for name, job in JOBS.items()})
        for kind in setup.gateways:
            yield from gateway_checks(session, kind)


def _show(finding: CheckResult) -> CheckOutcome:
    click.echo(f"{finding.outcome:7}  {finding.check:22}  {finding.detail}".rstrip())
    return finding.outcome
