"""`tipjar gateway`: checks a gateway's keys, and tries it with one small payment."""

import io
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import click
import segno
from sqlalchemy.orm import Session

from app import wiring
from app.cli.stopping import interruption
from app.cli.support import json_option, open_site, site_environment
from app.core import clock
from app.core.errors import UserError
from app.core.logs import configure_logs, errors_only
from app.core.money import format_money
from app.core.settings import load_settings
from app.gateways.interface import Handoff, Redirect
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS, configured_gateways
from app.payments.handoff import instructions_for
from app.payments.models import Payment
from app.trials import keys, running
from app.trials.models import Against, StepStatus, Trial
from app.trials.transcript import ABOUT, transcript_of

NAME = click.Choice(list(GATEWAYS), case_sensitive=False)
WAIT_SECONDS_MAX = 24 * 3600
TICK_SECONDS = 0.5


@click.group()
def gateway() -> None:
    pass


@gateway.command()
@click.argument("name", type=NAME, required=False, metavar="[NAME]")
@json_option
def check(name: str | None, as_json: bool) -> None:
    """Ask each gateway whether the keys work. Exits with 1 if one refuses or cannot be reached."""
    environ = site_environment()
    settings = load_settings(environ)
    configure_logs(as_json=settings.live)
    gateways = configured_gateways(environ, settings)
    with errors_only():
        results = keys.check_all(
            [keys.require_set_up(gateways, name)] if name else gateways.values()
        )
    if as_json:
        click.echo(json.dumps({"gateways": list(map(asdict, results))}, indent=2))
    for result in () if as_json else results:
        click.echo(f"{result.status:11}  {result.name:11}  {result.detail}")
        if result.webhook_url:
            click.echo(f"{'':26}Webhook address: {result.webhook_url}")
    if not results:
        click.echo("No gateway is set up. docs/running.md lists their settings.", err=True)
    if any(result.failed for result in results):
        raise SystemExit(1)


@gateway.command()
@click.argument("name", type=NAME, metavar="NAME")
@click.option("--currency", type=str.upper, metavar="CODE", help="By default, the gateway's first.")
@click.option(
    "--wait",
    type=click.IntRange(0, WAIT_SECONDS_MAX),
    default=running.WAIT_SECONDS,
    show_default=True,
    metavar="SECONDS",
    help="How long you have to pay.",
)
@click.option("--no-refund", is_flag=True, help="Keep the money.")
@click.option(
    "--save",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Write the exchange here, without keys, tokens, card data or personal details.",
)
@click.option("--yes", is_flag=True, help="In live mode, do not ask first.")
@json_option
def trial(
    name: str,
    currency: str | None,
    wait: int,
    no_refund: bool,
    save: Path | None,
    yes: bool,
    as_json: bool,
) -> None:
    """Make the smallest payment, and report each step of it. Exits with 1 if one fails."""
    if save:
        _require_free(save)
    with open_site() as session, errors_only():
        context = wiring.context()
        tried = keys.require_set_up(context.gateways, name)
        currency = currency or tried.currencies[0]
        amount = format_money(running.smallest_minor(tried, currency), currency)
        if context.settings.live and not yes:
            question = f"You will pay {amount} of real money through {tried.title}. Go on?"
            click.confirm(question, abort=True, err=True)
        asked = running.TrialRequest(tried, currency, not no_refund, wait)
        made, handoff = running.begin(session, context, asked)
        _show_how_to_pay(running.payment_of(session, made), handoff, err=as_json)
        _wait_for(session, made)
        payment = running.payment_of(session, made)
        _report(made, payment, as_json)
        if save:
            _write(save, transcript_of(session, tried, made, payment))
    if made.failed:
        raise SystemExit(1)


def _require_free(file: Path) -> None:
    """Asked before any money moves. Only an earlier trial's file is written over."""
    problem = ""
    if str(file) == "-":
        problem = "Give a file's name. Standard output is for the steps."
    elif not file.parent.is_dir():
        problem = f"The folder {file.parent} does not exist."
    elif file.is_file():
        with file.open("rb") as existing:
            start = existing.read(200)
        if start and ABOUT.encode() not in start:
            problem = f"{file} exists, and is not a saved trial. Choose another name."
    if problem:
        raise click.BadParameter(problem, param_hint="--save")


def _show_how_to_pay(payment: Payment, handoff: Handoff | None, *, err: bool) -> None:
    if not payment.started_at:
        return
    context = wiring.context()
    ours = context.settings.url(f"/payments/{payment.reference}/pay")
    link = handoff.url if isinstance(handoff, Redirect) else ours
    by_hand, drawn = instructions_for(context, payment), io.StringIO()
    has_blocks = "▀".encode(sys.stdout.encoding or "ascii", "ignore") != b""
    for_an_app = by_hand.qr_payload if by_hand else None
    code = segno.make_qr(for_an_app or link)
    code.terminal(drawn, border=2, compact=has_blocks)
    amount = format_money(payment.amount_minor, payment.currency)
    scan = "scan the code with a banking app" if for_an_app else "scan the code"
    click.echo(f"Pay {amount} at this link, or {scan}:\n{link}\n\n{drawn.getvalue()}", err=err)


def _wait_for(session: Session, made: Trial) -> None:
    with interruption() as interrupted, _progress() as show:
        while not made.ended_at:
            if interrupted.is_set():
                raise UserError(
                    "Stopped watching. The site's jobs finish the trial, and Admin → Gateways "
                    "shows it."
                )
            if not running.advance(session, wiring.context(), made):
                time.sleep(TICK_SECONDS)
            show(made)


@contextmanager
def _progress() -> Iterator[Callable[[Trial], None]]:
    """A spinner on a terminal. Elsewhere, a line whenever there is something new to say."""
    from rich.console import Console
    from rich.text import Text

    said, console = {""}, Console(stderr=True)

    def show(made: Trial) -> None:
        news = _waiting_for(made)
        if sys.stderr.isatty():
            seconds = max(round((made.deadline - clock.now()).total_seconds()), 0)
            spinner.update(Text(f"{seconds // 60}:{seconds % 60:02} left. {news}"))
        elif news not in said:
            said.add(news)
            click.echo(news, err=True)

    with console.status("Waiting.") as spinner:
        yield show


def _waiting_for(made: Trial) -> str:
    results = ((step, made.result(step)) for step in made.steps_that_are(StepStatus.WAITING))
    return next(
        (f"Waiting for the {step}. {now.detail}" for step, now in results if now.detail), ""
    )


def _report(made: Trial, payment: Payment, as_json: bool) -> None:
    if as_json:
        answer = {"gateway": made.gateway, "against": made.against, "reference": payment.reference}
        click.echo(
            json.dumps(answer | {"steps": made.steps, "held": made.assumptions_held}, indent=2)
        )
        return
    title = GATEWAYS[made.gateway].title
    for step in made.steps:
        click.echo(f"{step['status']:7}  {step['name']:7}  {step['detail']}")
    if made.assumptions_held:
        click.echo(f"\nThese assumptions held against {made.against.describe(title)}:")
        click.echo("\n".join(f"  [x] {text}" for text in made.assumptions_held))
    if made.against == Against.SIMULATOR and made.gateway not in MANUAL_GATEWAYS:
        click.echo(f"\nA simulator answered, so this proves nothing of {title} itself.")
    click.echo(f"The payment is {payment.reference}, under Admin → Payments.")


def _write(file: Path, transcript: str) -> None:
    try:
        file.write_text(transcript, encoding="utf-8")
    except OSError as error:
        raise UserError(
            "%(file)s could not be written (%(cause)s). Download it from Admin → Gateways.",
            file=file,
            cause=error.strerror,
        ) from None
    click.echo(f"Saved the exchange in {file}. Read it before you pass it on.", err=True)
