"""`tipjar demo`: runs a sample site against the sandbox."""

import os

import click

from app import wiring
from app.cli import samples
from app.cli.server import require_free_port, run_server
from app.cli.support import PORT, demo_settings_file, echo_columns
from app.core.environment import read_environment
from app.core.errors import SetupError
from app.sandbox.server import Sandbox
from app.web import create_app

HOST = "127.0.0.1"


@click.command()
@click.option("--port", type=PORT, default=8000, show_default=True)
def demo(port: int) -> None:
    environ = read_environment()
    if environ.get("TIPJAR_MODE", "").lower() == "live":
        raise SetupError("TIPJAR_MODE is live. The demo runs only in sandbox mode.")
    require_free_port(HOST, port)
    url = f"http://{HOST}:{port}"
    settings_file = demo_settings_file(environ)
    state_file = settings_file.with_name("sandbox.json")
    with Sandbox(state_file=state_file) as sandbox:
        # Through the environment, which the web workers inherit and which outranks `.env`.
        os.environ.update(sandbox.settings(), TIPJAR_BASE_URL=url, TIPJAR_SMTP_URL="")
        with create_app().app_context():
            wiring.migrate()
            samples.add_once(wiring.session(), sandbox)
        shared = sandbox.settings() | {"TIPJAR_BASE_URL": url}
        settings_file.write_text("".join(f"{name}={value}\n" for name, value in shared.items()))
        try:
            run_server(
                HOST, port, workers=1, with_jobs=True, on_ready=lambda: _welcome(url, sandbox)
            )
        finally:
            settings_file.unlink(missing_ok=True)


def _welcome(url: str, sandbox: Sandbox) -> None:
    click.echo(f"\nTipjar is running at {url}\n")
    creators = [(f"{url}/@{sample.handle}", sample.email) for sample in samples.CREATORS]
    echo_columns([("Page", "Login"), (f"{url}/admin", samples.ADMIN_EMAIL), *creators])
    click.echo(f"\nEvery password is {samples.PASSWORD}")
    click.echo(f"Email is not sent. The admin reads it at {url}/admin/mail")
    click.echo(f"No real money moves: the gateways are simulated at {sandbox.url}")
    click.echo("Ctrl+C stops it.")
