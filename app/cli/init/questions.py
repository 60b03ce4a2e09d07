"""What kind of site it is, where it is, and whose."""

from urllib.parse import urlsplit

from app.accounts.registration import RESERVED_HANDLES, parse_handle
from app.cli.init.draft import Draft
from app.cli.prompts import ask, choose, say
from app.core.currencies import CURRENCIES
from app.core.environment import is_loopback, load
from app.core.errors import SetupError, UserError
from app.core.policy import PLATFORM, SITE_NAME, SOLO
from app.core.settings import Settings
from app.core.text import is_invisible, parse_email
from app.operations.service_files import public_host

KINDS = {
    SOLO: "Alone: a site for my own page",
    PLATFORM: "A platform: creators sign up, and I pay them out",
}
MODES = {
    "sandbox": "Sandbox: to try it out, with a gateway's test keys",
    "live": "Live: on the internet, with real money",
}


def parse_free_handle(typed: str) -> str:
    if (handle := parse_handle(typed)) in RESERVED_HANDLES:
        raise UserError("The handle @%(handle)s is reserved. Choose another.", handle=handle)
    return handle


def parse_name(typed: str) -> str:
    return "" if is_invisible(typed) else SITE_NAME.parse(typed)


def ask_handle() -> str | None:
    """None for a platform."""
    if choose("\nWho is the site for?", KINDS, SOLO) == PLATFORM:
        return None
    return ask("A short name for your links, such as ana-draws", parse_free_handle)


def ask_name(handle: str | None) -> str:
    question = "Your name, as donors will see it" if handle else "The site's name"
    return ask(question, parse_name, handle or SITE_NAME.default)


def ask_country(likely: str | None) -> str:
    """Its currency's code."""
    countries = sorted(CURRENCIES.values(), key=lambda currency: currency.country)
    options = {each.code: f"{each.country}: {each.name} ({each.code})" for each in countries}
    return choose("\nWhich country are you in?", options, likely)


def ask_mode_and_address(draft: Draft) -> None:
    if not draft.has("TIPJAR_MODE"):
        draft.add(TIPJAR_MODE=choose("\nIs it for real money yet?", MODES, "sandbox"))
    if draft.has("TIPJAR_BASE_URL"):
        return
    live, usual = draft.settings.live, draft.settings.base_url
    question = "The site's address, such as tips.example.org" if live else "The site's address"
    address = ask(question, lambda typed: _parse_address(typed, live), "" if live else usual)
    if address != usual:  # Left unset, it follows `serve --port`.
        draft.add(TIPJAR_BASE_URL=address)


def _parse_address(typed: str, live: bool) -> str:
    """With its host in ASCII, as browsers and gateways will send it."""
    whole = typed if "://" in typed else f"https://{typed}"
    try:
        address = load(Settings, {"TIPJAR_BASE_URL": whole}, "TIPJAR").base_url
    except SetupError as refusal:  # It names a variable that nobody was asked for.
        raise UserError(str(refusal).replace("TIPJAR_BASE_URL:", "It")) from None
    url, host = urlsplit(address), public_host(address)
    if live and (url.scheme != "https" or is_loopback(address) or "." not in host):
        raise UserError("A live site needs a public https:// address.")
    is_plain = not live and whole != typed and (is_loopback(address) or url.port)
    return f"{'http' if is_plain else url.scheme}://{host}"


def ask_email() -> str:
    say("\nYour login")
    return ask("Email", parse_email)
