"""The go-live checks that need no database. They call the mail server, and nothing else."""

import secrets
import smtplib
import socket
import ssl
from collections.abc import Iterator

from pydantic import SecretStr

from app.core import mime, smtp
from app.core.environment import Environ, is_loopback, is_set, load, variables
from app.core.errors import SetupError
from app.core.settings import Settings, load_settings
from app.gateways.capabilities import ManualGateway
from app.gateways.interface import AnyGateway
from app.gateways.registry import GATEWAYS, configured_gateways
from app.operations.check_results import CheckOutcome, CheckResult, judge

# Without one of these, the default would be some other database.
NAMING_THE_DATABASE = {"DATABASE_URL", "TIPJAR_DATA_DIR"}
MAIL_CAUSES = {  # The first that fits.
    socket.gaierror: "no server of that name was found. Check its spelling.",
    ConnectionRefusedError: "it refuses the connection. Check the port.",
    TimeoutError: "it did not answer in time. Check the port, the encryption and any firewall.",
    ssl.SSLCertVerificationError: "its certificate is expired, not trusted or for another name.",
    ssl.SSLError: "it does not speak that encryption on that port.",
    smtplib.SMTPNotSupportedError: "it does not offer that encryption, or a login without it.",
    smtplib.SMTPException: "it hung up, or turned us away. Check the port and the encryption.",
    UnicodeError: "the user name and the password must be ASCII.",
}


class Setup:
    """As much of the settings as can be read, and what is wrong with the rest."""

    def __init__(self, environ: Environ) -> None:
        self.unreadable: dict[str, str] = {}
        self.environ = dict(environ)
        for name in variables(Settings, "TIPJAR").values():
            alone = {key: self.environ.pop(key) for key in environ.keys() & {name, f"{name}_FILE"}}
            try:
                load(Settings, alone, "TIPJAR")
                self.environ |= alone
            except SetupError as error:
                self.unreadable[name] = str(error)
        self.settings = load(Settings, self.environ, "TIPJAR")
        self.gateways: list[type[AnyGateway]] = []
        self._live: list[str] = []
        self._incomplete: list[str] = []
        self._for_tests: list[str] = []
        for kind in GATEWAYS.values():
            self._read_gateway(kind)

    @property
    def names_a_database(self) -> bool:
        return not NAMING_THE_DATABASE & self.unreadable.keys()

    def secret_keys(self) -> list[str]:
        """Where none is set or kept, start-up would make one. Here it is only thought up."""
        settings = self.settings
        if not settings.secret_key and not settings.generated_key_file.exists():
            settings = settings.model_copy(update={"secret_key": SecretStr(secrets.token_hex())})
        return settings.resolve_secret_keys()

    def checks(self) -> Iterator[CheckResult]:
        settings = self.settings
        yield judge("settings", *self.unreadable.values(), self._start_up_refusal())
        yield judge("live mode", "" if settings.live else "TIPJAR_MODE is not live.")
        unproven = "None looks like one. Only a payment proves that a gateway accepts a key."
        keyless = self.gateways and all(issubclass(kind, ManualGateway) for kind in self.gateways)
        yield judge(
            "no test keys",
            *self._for_tests,
            passed="Transfers that you confirm need no keys." if keyless else unproven,
        )
        yield judge(
            "live keys loaded",
            *self._incomplete,
            "" if self._live else "No gateway has live credentials.",
            passed=", ".join(self._live),
        )
        public = settings.base_url.startswith("https://") and not is_loopback(settings.base_url)
        yield judge("HTTPS", "" if public else "TIPJAR_BASE_URL is not a public https:// address.")
        if settings.live and not settings.trusted_proxies:
            yield CheckResult(
                "proxy",
                CheckOutcome.WARNING,
                "TIPJAR_TRUSTED_PROXIES is 0. Behind a proxy, every visitor then seems to come "
                "from the proxy's address, over plain HTTP.",
            )
        yield judge(
            "mail working",
            mail_problem(settings),
            passed="The server accepts the login and the sender. No email was sent.",
        )
        if warning := smtp.password_warning(settings):
            yield CheckResult("mail password", CheckOutcome.WARNING, warning)

    def allow_list(self, kind: type[AnyGateway]) -> Iterator[CheckResult]:
        name, check = f"{kind.name.upper()}_WEBHOOK_IPS", f"{kind.name} allow-list"
        if is_set(self.environ, name):
            yield CheckResult(check, CheckOutcome.OK)
        elif kind.webhook_addresses:
            yield CheckResult(
                check,
                CheckOutcome.WARNING,
                f"{kind.title} publishes its webhook addresses. Compare them with its "
                f"documentation, then set {name}={','.join(kind.webhook_addresses)}",
            )

    def _start_up_refusal(self) -> str:
        try:
            load_settings(self.environ)
        except SetupError as error:
            return str(error)
        return ""

    def _read_gateway(self, kind: type[AnyGateway]) -> None:
        """Alone, so that one's mistake hides no other's, and as live mode would read it."""
        prefix = f"{kind.name.upper()}_"
        own = {name: value for name, value in self.environ.items() if name.startswith(prefix)}
        try:
            if not configured_gateways(own, self.settings.model_copy(update={"mode": "live"})):
                return
            self._live.append(kind.title)
        except SetupError as refusal:
            try:
                load(kind.settings_model, own, kind.name)
                self._for_tests.append(
                    str(refusal) if self.settings.live else f"{kind.title} is set up for tests."
                )
            except SetupError as error:
                self._incomplete.append(str(error))
        self.gateways.append(kind)


def mail_problem(
    settings: Settings,
    its_name: str = "in TIPJAR_SMTP_URL",
    senders_name: str = "TIPJAR_MAIL_FROM",
) -> str:
    """Empty if the server takes the login and the sender. It sends no email."""
    if not (settings.smtp_url and settings.mail_from):
        return "TIPJAR_SMTP_URL and TIPJAR_MAIL_FROM must both be set."
    try:
        with smtp.connected(settings.smtp_url.get_secret_value()) as server:
            server.ehlo_or_helo_if_needed()
            sender = mime.sender(settings)
            if not (sender.isascii() or server.has_extn("smtputf8")):
                return f"{senders_name} is not ASCII before its @, and the server lacks SMTPUTF8."
            code, _ = server.mail(sender, [] if sender.isascii() else ["SMTPUTF8"])
    except smtplib.SMTPAuthenticationError:
        return f"The mail server {its_name} refuses the login."
    except (OSError, UnicodeError) as error:
        return f"The mail server {its_name} cannot be used: {_mail_cause(error)}"
    return "" if code == 250 else f"The mail server answers {code} to {senders_name}."


def _mail_cause(error: BaseException) -> str:
    """Never in the error's own words, which could quote the login."""
    if isinstance(error.__context__, TimeoutError):  # smtplib calls that a disconnection.
        error = error.__context__
    known = (cause for kind, cause in MAIL_CAUSES.items() if isinstance(error, kind))
    return next(known, "it cannot be reached. Check its name, and this machine's network.")
