"""Reads settings from the environment and a `.env` file into typed models."""

import io
import ipaddress
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, TypeVar
from urllib.parse import urlsplit

from dotenv.parser import parse_stream
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from app.core.errors import SetupError
from app.core.text import UNREADABLE, decode_file

Environ = Mapping[str, str]

ENV_FILE = Path(".env")
SECRET_BYTES_MAX = 64 * 1024


class SettingsModel(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)


Model = TypeVar("Model", bound=SettingsModel)


def read_environment(env_file: Path = ENV_FILE) -> dict[str, str]:
    """The process's environment over the file's values. An empty value counts as not set."""
    merged = {**read_env_file(env_file), **os.environ}
    return {name: value.strip() for name, value in merged.items() if value.strip()}


def read_env_file(path: Path) -> dict[str, str]:
    if not path.is_file():
        return {}
    try:
        return parse_env_file(path.read_bytes(), path)
    except OSError as error:
        raise SetupError(f"{path} cannot be read ({type(error).__name__}).") from None


def parse_env_file(content: bytes, path: Path) -> dict[str, str]:
    text = decode_file(content)
    if "\0" in text:
        raise SetupError(f"{path} is not plain text. Save it as UTF-8.")
    values: dict[str, str] = {}
    for binding in parse_stream(io.StringIO(text.replace("\xa0", " "), newline=None)):
        source = binding.original.string
        line = binding.original.line + source[: -len(source.lstrip()) or None].count("\n")
        if binding.error or (binding.key and binding.value is None):
            raise SetupError(f"Line {line} of {path} is not of the form NAME=value.")
        if binding.key and binding.value is not None:
            name = binding.key.upper()
            if UNREADABLE in name + binding.value:  # To guess a code page could corrupt a secret.
                raise SetupError(f"Line {line} of {path} is not UTF-8. Save the file as UTF-8.")
            if binding.value.startswith(("“", "‘")):
                raise SetupError(
                    f"{name} on line {line} of {path} is in curly quotes. Remove them."
                )
            if values.setdefault(name, binding.value) != binding.value:
                raise SetupError(f"{name} is set again, differently, on line {line} of {path}.")
    return values


def variables(model: type[SettingsModel], prefix: str) -> dict[str, str]:
    """Each field's variable: its alias, or else its name behind the prefix."""
    fields = model.model_fields.items()
    return {name: field.alias or f"{prefix}_{name}".upper() for name, field in fields}


def expand_home(path: str | Path, setting: str) -> Path:
    try:
        return Path(path).expanduser()
    except RuntimeError:
        raise SetupError(f"{setting}: no user has the name that follows the ~.") from None


def is_set(environ: Environ, variable: str) -> bool:
    return variable in environ or f"{variable}_FILE" in environ


def _value_of(environ: Environ, variable: str) -> str:
    """Its own, or what is in the file that `<variable>_FILE` names."""
    pointer = f"{variable}_FILE"
    if pointer not in environ:
        if re.search("[\ud800-\udfff]", environ[variable]):  # How Python keeps such bytes.
            raise SetupError(f"{variable} is not UTF-8. Set it again.")
        return environ[variable]
    if variable in environ:
        raise SetupError(f"Both {variable} and {pointer} are set. Keep one.")
    try:
        with expand_home(environ[pointer], pointer).open("rb") as file:
            content = file.read(SECRET_BYTES_MAX + 1)
    except OSError as error:  # The path is not shown: it may be the secret, set there by mistake.
        raise SetupError(f"{pointer}: the file cannot be read ({error.strerror}).") from None
    lines = decode_file(content).strip().splitlines()
    if len(content) > SECRET_BYTES_MAX or len(lines) != 1 or {UNREADABLE, "\0"} & set(lines[0]):
        raise SetupError(f"{pointer}: the file must hold the value alone, as one line of UTF-8.")
    return lines[0]


def load(model: type[Model], environ: Environ, prefix: str) -> Model:
    keys = _variables_by_key(model, prefix)
    try:
        return model(**_given(keys, environ))
    except ValidationError as invalid:
        raise SetupError(" ".join(_problem(keys, error) for error in invalid.errors())) from None


def invalid_values(model: type[SettingsModel], environ: Environ, prefix: str) -> dict[str, str]:
    """What is wrong with each variable that is set, though others may still be missing."""
    keys = _variables_by_key(model, prefix)
    try:
        model(**_given(keys, environ))
    except ValidationError as invalid:
        errors = [error for error in invalid.errors() if error["type"] != "missing"]
        return {keys[str(error["loc"][0])]: _problem(keys, error) for error in errors}
    return {}


def _variables_by_key(model: type[SettingsModel], prefix: str) -> dict[str, str]:
    named = variables(model, prefix).items()
    return {model.model_fields[name].alias or name: variable for name, variable in named}


def _given(keys: Mapping[str, str], environ: Environ) -> dict[str, str]:
    return {key: _value_of(environ, name) for key, name in keys.items() if is_set(environ, name)}


def _problem(keys: Mapping[str, str], error: ErrorDetails) -> str:
    variable = keys[str(error["loc"][0])]
    if error["type"] == "missing":
        return f"{variable} is not set."
    return f"{variable}: {error['msg'].removeprefix('Value error, ')}."


def is_loopback(url: str) -> bool:
    host = (urlsplit(url).hostname or "").rstrip(".")
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        return parts.scheme in ("http", "https") and bool(host) and parts.port != 0
    except ValueError:
        return False


def _web_address(url: str) -> str:
    if not is_web_address(url) or any(char in url for char in "?#@ "):
        raise ValueError("must be an address like https://example.org")
    return urlsplit(url).geturl().rstrip("/")


def _split_commas(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


WebAddress = Annotated[str, AfterValidator(_web_address)]
CommaSeparated = BeforeValidator(_split_commas)
AnyCase = BeforeValidator(str.lower)
