"""The application's own settings. Each gateway declares its settings beside its adapter."""

import os
import re
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from app.core.environment import (
    AnyCase,
    CommaSeparated,
    Environ,
    SettingsModel,
    WebAddress,
    expand_home,
    load,
)
from app.core.errors import SetupError

LIVE_SECRET_KEY_LENGTH_MIN = 32
SMTP_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}


class Settings(SettingsModel):
    mode: Annotated[Literal["sandbox", "live"], AnyCase] = "sandbox"
    data_dir: Path = Path("instance")
    database_url: SecretStr | None = Field(None, alias="DATABASE_URL")
    secret_key: SecretStr | None = Field(None, alias="SECRET_KEY")
    secret_key_fallbacks: Annotated[tuple[SecretStr, ...], CommaSeparated] = Field(
        (), alias="SECRET_KEY_FALLBACKS"
    )
    base_url: WebAddress = "http://127.0.0.1:8000"
    app_name: str = Field("tipjar", max_length=60)
    gateway_timeout: float = Field(15, gt=0, le=120)
    trusted_proxies: int = Field(0, ge=0, le=10)
    rate_limits: Annotated[Literal["on", "off"], AnyCase] = "on"
    webhooks_to_loopback: Annotated[Literal["on", "off"], AnyCase] = "off"
    metrics_token: SecretStr | None = None
    smtp_url: SecretStr | None = None
    mail_from: str | None = Field(None, pattern=r"^[^\r\n]+@[^\r\n]+$")

    @field_validator("data_dir")
    @classmethod
    def _at_home(cls, folder: Path) -> Path:
        return expand_home(folder, "TIPJAR_DATA_DIR")

    @field_validator("base_url")
    @classmethod
    def _site_root(cls, url: str) -> str:
        if urlsplit(url).path:
            raise ValueError("must have no path, like https://tips.example.org")
        return url

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, secret: SecretStr) -> SecretStr:
        url = secret.get_secret_value()
        url = re.sub(r"^postgres(ql)?(\+psycopg2?)?://", "postgresql+psycopg://", url)
        if not re.match(r"postgresql\+psycopg://|sqlite:///(?!:memory:).", url):
            raise ValueError("must be sqlite:///PATH, postgres://… or postgresql://…")
        return SecretStr(url)

    @field_validator("smtp_url")
    @classmethod
    def _known_mail_server(cls, secret: SecretStr) -> SecretStr:
        with suppress(ValueError):
            parts = urlsplit(secret.get_secret_value())
            if parts.scheme in SMTP_PORTS and parts.hostname and parts.port != 0:
                return secret
        raise ValueError("must be smtp://, smtp+starttls:// or smtps:// with a host")

    @property
    def live(self) -> bool:
        return self.mode == "live"

    @property
    def generated_key_file(self) -> Path:
        return self.data_dir / "secret_key"

    def url(self, path: str) -> str:
        """A public address. It never comes from a request's Host header, which anyone can set."""
        return self.base_url + path

    def resolve_database_url(self) -> str:
        default = f"sqlite:///{self.data_dir / 'tipjar.sqlite3'}"
        url = self.database_url.get_secret_value() if self.database_url else default
        if url.startswith("sqlite:///"):
            path = expand_home(url.removeprefix("sqlite:///"), "DATABASE_URL")
            return f"sqlite:///{path.resolve()}"
        return url

    @property
    def sqlite_file(self) -> Path | None:
        url = self.resolve_database_url()
        return Path(url.removeprefix("sqlite:///")) if url.startswith("sqlite:///") else None

    @property
    def lacks_database(self) -> bool:
        """Ask before only looking into it, since opening an SQLite file makes it."""
        return self.sqlite_file is not None and not os.access(self.sqlite_file, os.F_OK)

    def resolve_secret_keys(self) -> list[str]:
        """The current key, then the retired ones. Sandbox mode makes its own if none is set."""
        current = self.secret_key.get_secret_value() if self.secret_key else self._generated_key()
        return [current, *(key.get_secret_value() for key in self.secret_key_fallbacks)]

    def _generated_key(self) -> str:
        path = self.generated_key_file
        try:
            if not path.exists():
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
                    print(secrets.token_urlsafe(48), file=draft, flush=True)
                    with suppress(FileExistsError):  # Of two processes starting, the first wins.
                        os.link(draft.name, path)
            return path.read_text().strip()
        except OSError as error:
            raise SetupError(f"TIPJAR_DATA_DIR: cannot use {path} ({error.strerror}).") from None


def load_settings(environ: Environ) -> Settings:
    settings = load(Settings, environ, "TIPJAR")
    if settings.smtp_url and not settings.mail_from:
        raise SetupError("TIPJAR_MAIL_FROM is not set, and TIPJAR_SMTP_URL needs it.")
    if settings.live and not settings.base_url.startswith("https://"):
        raise SetupError("TIPJAR_BASE_URL must be an https:// address in live mode.")
    if settings.live and settings.rate_limits == "off":
        raise SetupError("TIPJAR_RATE_LIMITS cannot be off in live mode.")
    if settings.live and settings.webhooks_to_loopback == "on":
        raise SetupError("TIPJAR_WEBHOOKS_TO_LOOPBACK cannot be on in live mode.")
    if settings.live and len(settings.secret_key or "") < LIVE_SECRET_KEY_LENGTH_MIN:
        raise SetupError(
            f"SECRET_KEY must be set to at least {LIVE_SECRET_KEY_LENGTH_MIN} random characters "
            "in live mode. `openssl rand -hex 32` makes one."
        )
    return settings
