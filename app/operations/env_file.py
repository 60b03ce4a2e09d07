"""Adds settings to a `.env` file, and changes nothing that it already says."""

import re
from collections.abc import Mapping
from pathlib import Path

from app.core.environment import ENV_FILE, parse_env_file
from app.core.errors import SetupError
from app.core.text import BYTE_ORDER_MARKS, decode_file

HEADING = "# Written by `tipjar init`. Keep it private, and restart Tipjar after you change it."


def with_settings(content: bytes, values: Mapping[str, str], path: Path) -> bytes:
    """The file's content with those of the values that it lacks, in UTF-8."""
    before = parse_env_file(content, path)
    added = {name: value for name, value in values.items() if not before.get(name, "").strip()}
    is_marked = content.startswith(tuple(mark for mark, _ in BYTE_ORDER_MARKS))
    # A comment in another code page keeps its bytes.
    text = decode_file(content) if is_marked else content.decode(errors="surrogateescape")
    line_end = "\r\n" if "\r\n" in text else "\n"
    for name in added.keys() & before.keys():
        text = _fill_in(text, name, added[name])
    if lines := [line_for(name, value) for name, value in added.items() if name not in before]:
        gap = line_end * (1 if text.endswith("\n") else 2) if text else ""
        text += gap + line_end.join([HEADING, *lines, ""])
    written = text.encode(errors="surrogateescape")
    if parse_env_file(written, path) != before | added:
        raise SetupError(f"{path} cannot be added to. Remove its lines that have no value.")
    return written


def line_for(name: str, value: str) -> str:
    """Refuses a value that would be read back as another."""
    is_plain = re.fullmatch(r"[\w@%+=:,./-]+", value, re.ASCII)
    escaped = re.sub(r"['\\]", r"\\\g<0>", value)
    line = f"{name}={value}" if is_plain else f"{name}='{escaped}'"
    if parse_env_file(line.encode(errors="replace"), ENV_FILE) != {name: value}:
        raise SetupError(f"{name} has a character that .env cannot hold. Type it again.")
    return line


def _fill_in(text: str, name: str, value: str) -> str:
    """A second line for the name would be refused, so its empty one gets the value."""
    blank = r"[^\S\r\n]*"
    empty = rf"""(?<![^\r\n])({blank}(?:export\b{blank})?){name}{blank}=(?:{blank}(['"]) *\2)?"""
    return re.sub(empty, lambda found: found[1] + line_for(name, value), text, flags=re.IGNORECASE)
