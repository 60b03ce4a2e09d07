"""The real Caddy, with the sample Caddyfile, over plain HTTP on loopback."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.processes import eventually, free_port, is_listening

CADDYFILE = Path(__file__).parents[2] / "deploy" / "Caddyfile"


@contextmanager
def caddy(upstream_port, folder, changes=()):
    """Gives its port. It logs to `caddy.log` in the folder."""
    port, text = free_port(), CADDYFILE.read_text()
    for old, new in (
        ("\n{\n", "\n{\nadmin off\n"),
        ("tips.example.org {", f"http://127.0.0.1:{port} {{\nbind 127.0.0.1"),
        ("127.0.0.1:8000", f"127.0.0.1:{upstream_port}"),
        *changes,
    ):
        assert old in text
        text = text.replace(old, new)
    (folder / "Caddyfile").write_text(text)
    environ = os.environ | dict.fromkeys(("XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(folder))
    with (
        (folder / "caddy.log").open("w") as log,
        subprocess.Popen(["caddy", "run"], cwd=folder, env=environ, stderr=log) as process,
    ):
        try:
            eventually(lambda: is_listening(port) or process.poll() is not None)
            yield port
        finally:
            process.kill()
