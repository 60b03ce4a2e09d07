"""`tipjar sandbox`: runs the simulated gateways."""

import click

from app.cli.server import require_free_port
from app.cli.stopping import stop_signal
from app.cli.support import PORT
from app.sandbox.server import Sandbox


@click.command()
@click.option("--port", type=PORT, default=8001, show_default=True)
def sandbox(port: int) -> None:
    """Run the simulated gateways alone, and print the settings that point at them."""
    require_free_port("127.0.0.1", port)
    stopped = stop_signal()
    with Sandbox(port) as simulated:
        click.echo("\n".join(f"{name}={value}" for name, value in simulated.settings().items()))
        click.echo(f"The simulated gateways are at {simulated.url}. Ctrl+C stops them.", err=True)
        stopped.wait()
