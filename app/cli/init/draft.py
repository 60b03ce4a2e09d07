"""The new site's settings: those that were already made, and those that the answers add."""

import os
import secrets
from collections.abc import Mapping

from app.core.environment import (
    ENV_FILE,
    is_set,
    load,
    read_env_file,
    read_environment,
    variables,
)
from app.core.settings import Settings, load_settings
from app.gateways.registry import GATEWAYS
from app.operations.env_file import line_for
from app.operations.service_files import public_host


class Draft:
    def __init__(self) -> None:
        self.environ = read_environment()
        self.in_file = {
            name: value.strip() for name, value in read_env_file(ENV_FILE).items() if value.strip()
        }
        # They are written down too, since a service or tomorrow's shell will not have them.
        self.from_shell = [
            name for name in _all_variables() if name in self.environ and not self._is_filed(name)
        ]
        self.to_write = {name: self.environ[name] for name in self.from_shell}
        for name, value in self.to_write.items():
            line_for(name, value)

    @property
    def settings(self) -> Settings:
        """Each one valid, though another that it needs may still be missing."""
        return load(Settings, self.environ, "TIPJAR")

    @property
    def overridden(self) -> list[str]:
        """The file's settings to which this shell gives another value."""
        filed = [name for name in _all_variables() if name in self.in_file and name in os.environ]
        return [name for name in filed if self.in_file[name] != self.environ.get(name)]

    def has(self, variable: str) -> bool:
        return is_set(self.environ, variable)

    def add(self, **values: str) -> None:
        """Only those that are not set yet."""
        added = {name: value for name, value in values.items() if not self.has(name)}
        self.environ |= added
        self.to_write |= {name: value for name, value in added.items() if not self._is_filed(name)}

    def trying(self, values: Mapping[str, str]) -> dict[str, str]:
        for name, value in values.items():
            line_for(name, value)
        return {**self.environ, **values}

    def add_defaults(self) -> None:
        """Once the mode and the address are known. Refuses settings that do not fit them."""
        settings = self.settings
        # Sandbox mode may have generated a key here already. Live mode never uses that one.
        is_in_use = not settings.live and settings.generated_key_file.exists()
        key = settings.resolve_secret_keys()[0] if is_in_use else secrets.token_hex(32)
        self.add(TIPJAR_MODE=settings.mode, SECRET_KEY=key)
        if settings.live:
            self.add(TIPJAR_TRUSTED_PROXIES="1")  # The proxy of the Caddyfile.
            public_host(settings.base_url)
        # Without the mail server, whose sender may still be asked for.
        load_settings({name: value for name, value in self.environ.items() if "SMTP" not in name})

    def _is_filed(self, variable: str) -> bool:
        return is_set(self.in_file, variable.removesuffix("_FILE"))


def _all_variables() -> list[str]:
    names = [*variables(Settings, "TIPJAR").values()]
    for kind in GATEWAYS.values():
        names += variables(kind.settings_model, kind.name).values()
    return [name + ending for name in names for ending in ("", "_FILE")]
