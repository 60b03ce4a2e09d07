"""The `tipjar` command. Results go to standard output; logs and progress to standard error."""

import gc
import io
import sys
from importlib import import_module
from types import ModuleType

import click

from app.core.errors import SetupError, UserError

# Each command is the function of its name in the module of its name. Only the one that runs is
# imported, so that help comes at once.
COMMANDS = {
    "init": "Set a new site up, by answering a few questions.",
    "demo": "Run the site with sample data and simulated gateways.",
    "migrate": "Create or upgrade the database's schema.",
    "serve": "Run the production server and its jobs.",
    "worker": "Run the jobs alone.",
    "jobs": "List the background jobs, or run some now.",
    "sandbox": "Run the simulated gateways alone.",
    "admin": "Manage admins.",
    "creator": "Manage creators.",
    "policy": "Show or change fees, limits and other business rules.",
    "gateway": "Check a gateway's keys, or try it with a small payment.",
    "export": "Write records as CSV.",
    "reconcile": "Compare with a gateway. Exits with 1 if a discrepancy is open.",
    "audit": "Check the ledger. Exits with 1 if a check fails.",
    "statement": "Read a bank statement or a gateway's export.",
    "privacy": "Export or erase what is known about a person.",
    "backup": "Copy the whole database to a file.",
    "restore": "Fill an empty database from a backup.",
    "import-legacy": "Bring in an existing site's creators and history.",
    "doctor": "Run the go-live checks. Exits with 1 if one fails.",
}


def _load(module: str) -> ModuleType:
    """Imported code is never garbage, yet searching it for some doubles a short command's time."""
    if module not in sys.modules:
        gc.disable()
        try:
            import_module(module)
        finally:
            gc.freeze()
            gc.enable()
    return sys.modules[module]


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        name = cmd_name.replace("-", "_")
        command: click.Command = getattr(_load(f"app.cli.{name}"), name)
        command.help = command.help or COMMANDS[cmd_name]
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (UserError, SetupError) as error:
            raise click.ClickException(str(error)) from None


@click.group("tipjar", cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tipjar")
def main() -> None:
    """Tipjar, a self-hosted donation platform. Settings come from the environment or `.env`."""
    # A terminal that has no ₦ must not stop a command halfway.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")
