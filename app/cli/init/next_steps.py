"""Says what was made, and what to do next."""

import os
import shlex
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from urllib.parse import urlsplit

import click

from app.cli.init.draft import Draft
from app.cli.init.saving import own_command
from app.cli.prompts import say
from app.core.environment import ENV_FILE, is_loopback
from app.core.i18n import LANGUAGES
from app.core.settings import Settings
from app.gateways.interface import AnyGateway
from app.operations.new_site import NewSite
from app.operations.service_files import CADDYFILE, UNITS
from app.trials.keys import webhook_url

USUAL_PORT = 8000


def tell_next_steps(
    draft: Draft,
    settings: Settings,
    site: NewSite,
    gateways: Collection[AnyGateway],
    service_files: Mapping[str, Path],
) -> None:
    kind = f"The site of @{site.handle}" if site.handle else "The platform"
    click.echo(f"{kind} is set up in {settings.mode} mode, and {site.email} owns it.")
    if currency := site.currency:
        language = LANGUAGES[currency.language]
        click.echo(f"Its time zone is {currency.timezone}, and its language is {language}.")
    click.echo(f"Its settings are in {ENV_FILE}. Run every command from this folder.")
    if draft.from_shell:
        click.echo(f"Copied there from the environment: {', '.join(draft.from_shell)}.")

    steps = _to_go_live(settings, service_files) if settings.live else _to_try(settings)
    click.echo("\nNext:")
    for number, step in enumerate([*_to_finish(settings, site, gateways), *steps], 1):
        click.echo(f"{number:3}. " + step.replace("\n", "\n       "))
    for warning in _warnings(draft, settings, service_files):
        say(f"\nWarning: {warning}")


def _to_finish(
    settings: Settings, site: NewSite, gateways: Collection[AnyGateway]
) -> Iterator[str]:
    code = site.currency and site.currency.code
    if not any(code is None or code in gateway.currencies for gateway in gateways):
        in_currency = f" in {code}" if code else ""
        yield f"Add a gateway's settings to {ENV_FILE}. Until then, nobody can pay{in_currency}."
    if settings.live and not settings.smtp_url:
        yield f"Add TIPJAR_SMTP_URL and TIPJAR_MAIL_FROM to {ENV_FILE}. Until then, mail waits."
    for gateway in gateways:
        if address := webhook_url(gateway):
            yield f"If {gateway.title}'s dashboard asks for a webhook address, give it:\n{address}"


def _to_try(settings: Settings) -> Iterator[str]:
    url, options = urlsplit(settings.base_url), ""
    if url.scheme == "http" and url.port:  # Any other address is a proxy's.
        options += "" if is_loopback(settings.base_url) else f" --host {url.hostname}"
        options += "" if url.port == USUAL_PORT else f" --port {url.port}"
    yield f"Start the site:\n{_tipjar()} serve{options}"
    yield f"Open {settings.url('/')} and log in at {settings.url('/login')}"
    if not settings.smtp_url:
        yield f"No email is sent. Read it at {settings.url('/admin/mail')}"


def _to_go_live(settings: Settings, files: Mapping[str, Path]) -> Iterator[str]:
    def install(name: str, folder: str) -> str:
        """By its whole path, since another user than the site's may have to run it."""
        return f"sudo install -b -m 644 {shlex.quote(str(files[name].absolute()))} {folder}/{name}"

    yield f"Keep a copy of {ENV_FILE} in a safe place. Backups do not hold its SECRET_KEY."
    yield "\n".join(
        [
            "Start the site and its backups:",
            *(install(name, "/etc/systemd/system") for name in UNITS),
            "sudo systemctl daemon-reload",
            "sudo systemctl enable --now tipjar.service tipjar-backup.timer",
        ]
    )
    yield "\n".join(
        [
            f"Point {urlsplit(settings.base_url).hostname} at this machine, and install Caddy.",
            "This replaces its file. If it serves other sites, merge the two files instead:",
            install(CADDYFILE, "/etc/caddy"),
            "sudo systemctl reload caddy",
        ]
    )
    yield (
        f"Log in at {settings.url('/login')}\n"
        "A live site requires two-factor login, so have an authenticator app at hand."
    )
    yield f"Fill in your contact details, terms and limits at {settings.url('/admin/policy')}"
    yield f"Check it all:\n{_tipjar()} gateway check\n{_tipjar()} doctor"


def _warnings(draft: Draft, settings: Settings, files: Mapping[str, Path]) -> Iterator[str]:
    if names := draft.overridden:
        yield (
            f"the environment and {ENV_FILE} disagree about {', '.join(names)}. This run went by "
            "the environment. The file keeps its own, which a service or a new shell will use."
        )
    for name, path in files.items():
        if path.name != name:
            yield f"{path.with_name(name)} was left as it is. The new one is {path}."
    if settings.live and os.geteuid() == 0:
        yield (
            "the service will run as root, as this command did. It is safer to give this folder "
            "to an ordinary user, and to name that user after User= in both .service files."
        )


def _tipjar() -> str:
    """As it must be typed in this shell."""
    command, found = own_command(), shutil.which("tipjar")
    return "tipjar" if found and Path(found).samefile(command[0]) else shlex.join(command)
