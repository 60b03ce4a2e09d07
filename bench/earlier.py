"""Unpacks an earlier commit, to be run with today's interpreter and libraries."""

import subprocess
from importlib.util import cache_from_source
from pathlib import Path

import click

REPOSITORY = Path(__file__).parents[1]
RELEASES = "tests/assurance/compatibility/releases"
# The release of schema 0004 imports this library, which is no longer installed. It uses it only
# to read a bank statement, so the names are enough.
PLACEHOLDERS = {
    "defusedxml/__init__.py": "DefusedXmlException = None\n",
    "defusedxml/ElementTree.py": "DefusedXMLParser = None\n",
}


def last_release() -> str:
    """The commit that added the newest sample of a released site."""
    added = _git("log", "-1", "--diff-filter=A", "--format=%h", "--", f"{RELEASES}/*/facts.json")
    return added.decode().strip()


def unpack(commit: str, code: Path) -> None:
    archive = _git("archive", "--end-of-options", commit)
    code.mkdir()
    subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
    for name, source in PLACEHOLDERS.items():
        (code / name).parent.mkdir(exist_ok=True)
        (code / name).write_text(source)


def require_ran(code: Path, *commands: str) -> None:
    """The installed Tipjar could have run in its place. Only what was imported leaves bytecode."""
    for command in commands:
        if not Path(cache_from_source(str(code / "app" / "cli" / f"{command}.py"))).exists():
            raise click.ClickException(f"`tipjar {command}` did not run the code in {code}.")


def _git(*arguments: str) -> bytes:
    git = subprocess.run(["git", *arguments], cwd=REPOSITORY, capture_output=True)
    if git.returncode:
        raise click.ClickException(f"git {arguments[0]} failed: {git.stderr.decode().strip()}")
    return git.stdout
