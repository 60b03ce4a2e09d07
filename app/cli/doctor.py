"""`tipjar doctor`: says whether the site is ready to go live."""

from collections import Counter
from collections.abc import Iterator

import click

from app import wiring
from app.cli.support import site_environment
from app.core import schema
from app.core.environment import Environ, read_environment
from app.core.errors import SetupError
from app.core.vault import Vault
from app.gateways.capabilities import ManualGateway
from app.gateways.interface import AnyGateway
from app.jobs.registry import JOBS
from app.operations.check_results import CheckOutcome, CheckResult, judge
from app.operations.encrypted_columns import key_problem
from app.operations.setup_checks import Setup
from app.operations.site_checks import gateway_checks, site_checks
from app.trials.evidence import Evidence
from app.trials.models import Against, Trial

ByGateway = dict[type[AnyGateway], Evidence]
SCHEMA = "schema current"
UNCHECKED = "The secret key, jobs, logs, admins, webhooks and refunds were not checked."


@click.command()
def doctor() -> None:
    try:
        setup = Setup(_environment())
    except SetupError as error:
        _show(judge("settings", str(error), "Nothing else was checked."))
        raise SystemExit(1) from None
    evidence = {kind: Evidence(kind) for kind in setup.gateways}
    tally = Counter(_show(finding) for finding in _findings(setup, evidence))
    for each in evidence.values():
        click.echo("\n".join(_what_is_proven(each)))
    click.echo(
        f"\nPassed: {tally[CheckOutcome.OK]}. Failed: {tally[CheckOutcome.FAILED]}. "
        f"Warnings: {tally[CheckOutcome.WARNING]}. Not yet: {tally[CheckOutcome.NOT_YET]}."
    )
    if tally[CheckOutcome.FAILED]:
        raise SystemExit(1)


def _environment() -> Environ:
    """With the demo's gateways, unless a bad setting hides where the demo keeps them."""
    try:
        return site_environment()
    except SetupError:
        return read_environment()


def _findings(setup: Setup, evidence: ByGateway) -> Iterator[CheckResult]:
    yield from setup.checks()
    try:
        yield from _from_the_database(setup, evidence)
    except SetupError as error:
        yield judge(SCHEMA, str(error), UNCHECKED)
    for kind in setup.gateways:
        yield from setup.allow_list(kind)


def _from_the_database(setup: Setup, evidence: ByGateway) -> Iterator[CheckResult]:
    """It also fills in the evidence, while the database is open."""
    if not setup.names_a_database:
        raise SetupError("The settings name no usable database.")
    with wiring.database_alone(setup.settings) as session:
        schema.require_current(session)
        schema.require_mode(session, setup.settings.mode)
        yield judge(SCHEMA)
        yield judge("secret key", key_problem(session, Vault(setup.secret_keys())))
        yield from site_checks(session, {name: job.every for name, job in JOBS.items()})
        for kind in setup.gateways:
            evidence[kind] = Evidence.of(session, kind)
            yield from gateway_checks(session, kind, setup.settings.live)


def _what_is_proven(evidence: Evidence) -> Iterator[str]:
    title, latest = evidence.kind.title, evidence.latest
    if latest:
        yield f"\nThe last trial of {title} was {_when_and_where(latest, title)}:"
        yield "  " + ", ".join(f"{step['name']} {step['status']}" for step in latest.steps)
    else:
        yield f"\n{title} has had no trial. Run `tipjar gateway trial {evidence.kind.name}`."
    assumptions = evidence.assumptions
    for trial in dict.fromkeys(filter(None, assumptions.values())):
        is_real = trial.against != Against.SIMULATOR
        verdict = f"Proven of {title}" if is_real else f"Not proven of {title} itself, but held"
        yield f"{verdict} {_when_and_where(trial, title)}:"
        yield from (f"  [x] {text}" for text, held_in in assumptions.items() if held_in is trial)
    if unverified := [text for text, held_in in assumptions.items() if not held_in]:
        yield f"Assumed of {title}, and not verified:"
        if issubclass(evidence.kind, ManualGateway):
            yield from (f"  - {text}" for text in unverified)
            yield "No trial can prove these. Watch for them in your first payments."
        else:
            yield from (f"  [ ] {text}" for text in unverified)


def _when_and_where(trial: Trial, title: str) -> str:
    return f"on {trial.created_at:%Y-%m-%d}, against {trial.against.describe(title)}"


def _show(finding: CheckResult) -> CheckOutcome:
    click.echo(f"{finding.outcome:7}  {finding.check:22}  {finding.detail}".rstrip())
    return finding.outcome
