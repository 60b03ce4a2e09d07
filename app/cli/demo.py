"""`tipjar demo`: runs a sample site against the sandbox."""

import os
from functools import partial
from pathlib import Path

import click
from sqlalchemy import select
from sqlalchemy.orm import Session

from app import wiring
from app.accounts.models import User
from app.cli.running_demo import demo_folder, occupying
from app.cli.samples.history import add_history
from app.cli.samples.people import PASSWORD, PLATFORM_SITE, SOLO_SITE, SampleSite
from app.cli.server import require_free_port, run_server
from app.cli.support import GATEWAY_PREFIXES, PORT, echo_columns
from app.core.environment import Environ, read_environment
from app.core.errors import SetupError
from app.core.logs import errors_only
from app.core.policy import PLATFORM, SOLO
from app.core.schema import SiteFact, stored_revision
from app.core.settings import load_settings
from app.jobs.registry import JOBS
from app.jobs.runner import run_now
from app.sandbox.server import Sandbox
from app.web import create_app

HOST = "127.0.0.1"
ELSEWHERE = (
    "Nothing was changed. Run `tipjar demo` in an empty folder, where no .env applies, with "
    "neither DATABASE_URL nor TIPJAR_DATA_DIR set."
)


@click.command()
@click.option("--port", type=PORT, default=8000, show_default=True)
@click.option("--solo", is_flag=True, help="Show a site of one creator, with data of its own.")
def demo(port: int, solo: bool) -> None:
    environ, site = read_environment(), SOLO_SITE if solo else PLATFORM_SITE
    if environ.get("TIPJAR_MODE", "").lower() == "live":
        raise SetupError(f"TIPJAR_MODE is live. The demo runs only in sandbox mode. {ELSEWHERE}")
    require_free_port(HOST, port)
    _demo_in_database(environ)  # A real site's folder is refused, also for the solo demo.
    url, folder = f"http://{HOST}:{port}", demo_folder(load_settings(environ), solo=solo)
    # Through the environment, which the web workers inherit and which outranks `.env`.
    os.environ.update({name: "" for name in environ if name.startswith(GATEWAY_PREFIXES)})
    os.environ.update(TIPJAR_DATA_DIR=str(folder), TIPJAR_BASE_URL=url, TIPJAR_SMTP_URL="")
    state_file = folder / "sandbox.json"
    with occupying(folder) as share:
        _prepare(site, state_file)
        with Sandbox(state_file=state_file) as sandbox:
            gateways = _gateway_settings(site, sandbox)
            os.environ.update(gateways)
            share({**gateways, "TIPJAR_BASE_URL": url})
            welcome = partial(_welcome, site, url, sandbox, folder)
            run_server(HOST, port, workers=1, with_jobs=True, on_ready=welcome)


def _demo_in_database(environ: Environ) -> str | None:
    """Its kind of site, or None if the database has no accounts. It changes nothing."""
    if (settings := load_settings(environ)).lacks_database:
        return None
    with wiring.database_alone(settings) as session:
        if not stored_revision(session):
            return None
        if fact := session.get(SiteFact, "demo"):
            return SOLO if fact.value == SOLO else PLATFORM
        if session.scalar(select(User.id).limit(1)):
            raise SetupError(
                "The database here has accounts of its own, and the demo would add an admin with "
                f"a known password. {ELSEWHERE}"
            )
        return None


def _prepare(site: SampleSite, state_file: Path) -> None:
    environ = read_environment()
    if (kind := _demo_in_database(environ)) not in (None, site.kind):
        raise SetupError(
            f"This database holds the {kind} demo, and each demo needs its own. Name another in "
            "DATABASE_URL, or set neither DATABASE_URL nor TIPJAR_DATA_DIR."
        )
    with Sandbox() as sandbox, create_app(environ | _gateway_settings(site, sandbox)).app_context():
        wiring.migrate()
        if not kind:
            click.echo("Making six months of sample history…", err=True)
            _fill(site, sandbox, state_file)


def _fill(site: SampleSite, sandbox: Sandbox, state_file: Path) -> None:
    """In one transaction, so that it is quick, and an interruption leaves none of it. What the
    services commit is only a savepoint."""
    with wiring.db.engine.begin() as connection, errors_only():
        session = Session(
            connection, join_transaction_mode="create_savepoint", expire_on_commit=False
        )
        session.add(SiteFact(name="demo", value=site.kind))
        add_history(session, wiring.context(), sandbox, site)
        for name in ("banks", "reconcile"):  # Or their first run's logs would bury the welcome.
            run_now(session, wiring.context(), JOBS[name])
        session.commit()
        state_file.write_text(sandbox.state.model_dump_json(), encoding="utf-8")


def _gateway_settings(site: SampleSite, sandbox: Sandbox) -> dict[str, str]:
    if not site.is_solo:
        return sandbox.settings()
    return sandbox.simulators["mercadopago"].settings() | {
        "DIRECT_CURRENCY": "BRL",
        "DIRECT_ACCOUNT_NAME": site.creators[0].name,
        "DIRECT_ACCOUNTS": "pix:pix@example.com",
    }


def _welcome(site: SampleSite, url: str, sandbox: Sandbox, folder: Path) -> None:
    click.echo(f"\nTipjar is running at {url}\n")
    if site.is_solo:
        click.echo(f"Log in at {url}/login as {site.admin_email}, with the password {PASSWORD}")
    else:
        creators = [(f"{url}/@{sample.handle}", sample.email) for sample in site.creators]
        echo_columns([("Page", "Login"), (f"{url}/admin", site.admin_email), *creators])
        click.echo(f"\nEvery password is {PASSWORD}")
    click.echo(f"Email is not sent. Read it at {url}/admin/mail")
    click.echo(f"No real money moves: the gateways are simulated at {sandbox.url}")
    click.echo(f"The demo's data is in {folder}")
    click.echo("Ctrl+C stops it.")
