"""One site's policy and branding as a JSON file, which another site can take as its own."""

import base64
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from app.core.errors import UserError
from app.core.text import UNREADABLE, decode_file
from app.pages import pictures
from app.pages.branding import SITE_PICTURES

FORMAT, VERSION = "tipjar-policy", "1"
MEGABYTES_MAX = 8  # Over twice the most that a site can export.
BYTES_MAX = MEGABYTES_MAX * 2**20
MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"')


@dataclass(frozen=True)
class PolicyFile:
    values: Mapping[str, str]  # Of the keys that are set. Any other has its default.
    pictures: Mapping[str, bytes]


def write(path: Path, content: PolicyFile) -> None:
    """It replaces an earlier export, but no other file."""
    encoded = {kind: base64.b64encode(each).decode() for kind, each in content.pictures.items()}
    whole = {
        "format": FORMAT,
        "version": int(VERSION),
        "policy": content.values,
        "pictures": encoded,
    }
    # Escaped, a text's own replacement sign cannot be taken for damage.
    text = json.dumps(whole, ensure_ascii=False, indent=2).replace(UNREADABLE, r"\ufffd")
    if path.is_file() and (earlier := decode_file(_bytes_of(path))) and not MARK.search(earlier):
        raise UserError("%(path)s exists, and is not an export. Choose a new name.", path=path)
    try:
        path.write_text(f"{text}\n", "utf-8")
    except OSError as error:
        raise UserError(
            "%(path)s cannot be written (%(cause)s).", path=path, cause=error.strerror
        ) from None


def read(path: Path) -> PolicyFile:
    """Its pictures are made anew, as uploads are."""
    whole = _parse(path)
    version = str(whole.get("version")).removesuffix(".0")
    if re.fullmatch("[1-9][0-9]*", version) and version != VERSION:
        raise UserError(
            "The file is in version %(found)s of its format, and this Tipjar reads version "
            "%(known)s. Upgrade this site first.",
            found=version,
            known=VERSION,
        )
    if whole.keys() != {"format", "version", "policy", "pictures"} or version != VERSION:
        raise _damaged(f'it must have just "format", "version": {VERSION}, "policy" and "pictures"')
    values, encoded = _texts(whole, "policy"), _texts(whole, "pictures")
    return PolicyFile(values, {kind: _picture(kind, each) for kind, each in encoded.items()})


@contextmanager
def naming(key: str) -> Iterator[None]:
    """Says which entry a refusal is about."""
    try:
        yield
    except UserError as refusal:
        raise UserError("%(key)s: %(why)s", key=key, why=refusal) from None


def _bytes_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(BYTES_MAX + 1)
    except OSError as error:
        raise UserError(
            "%(path)s cannot be read (%(cause)s).", path=path, cause=error.strerror
        ) from None


def _parse(path: Path) -> dict[str, Any]:
    """Numbers stay as they are written, for their keys to read."""
    if len(content := _bytes_of(path)) > BYTES_MAX:
        raise UserError(
            "%(path)s is over %(most)s MB, which no export is.", path=path, most=MEGABYTES_MAX
        )
    foreign = UserError("%(path)s was not written by `tipjar policy export`.", path=path)
    if not MARK.search(text := decode_file(content)):
        raise foreign
    if UNREADABLE in text:
        line = text.partition(UNREADABLE)[0].count("\n") + 1
        raise _damaged(f"line {line} is not UTF-8")
    try:
        whole = json.loads(text, parse_int=str, parse_float=str, object_pairs_hook=_each_once)
    except json.JSONDecodeError as error:
        raise _damaged(f"its JSON breaks at line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise foreign from None
    if not isinstance(whole, dict) or whole.get("format") != FORMAT:
        raise foreign
    return whole


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """In any letter case, as `policy set` takes keys."""
    counts = Counter(name.lower() for name, _ in pairs)
    if twice := [name for name, _ in pairs if counts[name.lower()] > 1]:
        raise _damaged(f"it has {twice[0]} twice")
    return dict(pairs)


def _texts(whole: Mapping[str, Any], part: str) -> dict[str, str]:
    if not isinstance(entries := whole[part], dict):
        raise _damaged(f'"{part}" is not a JSON object')
    if odd := [name for name, value in entries.items() if not isinstance(value, str)]:
        raise _damaged(f"{odd[0]} is neither text nor a number")
    return entries


def _picture(kind: str, encoded: str) -> bytes:
    if kind not in SITE_PICTURES:
        raise _damaged(f"the picture {kind} is neither {' nor '.join(SITE_PICTURES)}")
    try:
        content = base64.b64decode(encoded)
    except ValueError:
        raise _damaged(f"the {kind} is not in Base64") from None
    with naming(kind):
        return pictures.prepare(kind, BytesIO(content))


def _damaged(cause: str) -> UserError:
    return UserError("The file is damaged: %(cause)s.", cause=cause)
