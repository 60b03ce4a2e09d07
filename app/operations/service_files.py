"""The systemd units and the Caddyfile: the samples in `deploy/`, with one site's own values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import idna

from app.core.errors import SetupError
from app.core.paths import DEPLOY

CADDYFILE = "Caddyfile"
UNITS = ("tipjar.service", "tipjar-backup.service", "tipjar-backup.timer")
TEMPORARY = ("/tmp", "/var/tmp")


@dataclass(frozen=True)
class Installation:
    base_url: str
    user: str
    command: Sequence[str]
    folder: Path  # It holds `.env`.
    backups: Path
    data_folders: Sequence[Path]


def service_files(site: Installation) -> dict[str, str]:
    """Each file's text, by its name."""
    paths = [site.folder, *site.data_folders, Path(site.command[0])]
    if odd := [path for path in paths if re.search("[\0-\x1f\x7f\ud800-\udfff]", str(path))]:
        raise SetupError(f"A systemd unit cannot name {str(odd[0])!r}. Use a plainer path.")
    is_temporary = any(path.is_relative_to(top) for path in paths for top in TEMPORARY)
    writable = " ".join(map(_word, dict.fromkeys(site.data_folders)))
    own = {
        "tips.example.org": public_host(site.base_url),
        "User=tipjar": f"User={site.user}",
        "=/etc/tipjar": f"={_whole_line(site.folder)}",
        "ExecStart=/opt/tipjar/.venv/bin/tipjar": f"ExecStart={_program(site.command)}",
        "/opt/tipjar/.venv/bin/tipjar": _arguments(site.command),
        "ReadWritePaths=/var/backups/tipjar /var/lib/tipjar": f"ReadWritePaths={writable}",
        "StateDirectory=tipjar\nStateDirectoryMode=0700": f"ReadWritePaths={writable}",
        "/var/backups/tipjar": _arguments([str(site.backups)]),
        # The site, its Python or a secret's file may be in somebody's home.
        "ProtectHome=yes": "ProtectHome=read-only",
        "PrivateTmp=yes": f"PrivateTmp={'no' if is_temporary else 'yes'}",
    }
    samples = re.compile("|".join(map(re.escape, own)))
    return {
        name: samples.sub(lambda sample: own[sample[0]], (DEPLOY / name).read_text("utf-8"))
        for name in (*UNITS, CADDYFILE)
    }


def public_host(base_url: str) -> str:
    """In ASCII, as a certificate names it, and with its port."""
    url = urlsplit(base_url)
    host = url.hostname or ""
    try:
        host = f"[{host}]" if ":" in host else idna.encode(host, uts46=True).decode()
    except idna.IDNAError:
        raise SetupError("TIPJAR_BASE_URL: its host is not a valid domain name.") from None
    return f"{host}:{url.port}" if url.port else host


def _word(text: str | Path) -> str:
    """As systemd splits a line into words. In every setting, % begins a specifier."""
    word = str(text).replace("%", "%%")
    if re.fullmatch(r"[\w./-]+", word):
        return word
    return '"' + re.sub(r'["\\]', r"\\\g<0>", word) + '"'


def _arguments(words: Sequence[str]) -> str:
    return " ".join(_word(word.replace("$", "$$")) for word in words)


def _program(command: Sequence[str]) -> str:
    """systemd takes some characters in an argument, but not in the program's own path."""
    through_shell = """/bin/sh -c 'exec "$$@"' sh """ if set(command[0]) & set("\"'\\$") else ""
    return through_shell + _arguments(command)


def _whole_line(path: Path) -> str:
    """For a setting that takes no quotes. A last space would be cut, and a last \\ joins lines."""
    text = str(path).replace("%", "%%")
    return f"{text}/" if text.endswith((" ", "\\")) else text
