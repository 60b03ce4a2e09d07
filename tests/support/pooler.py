"""The real PgBouncer on loopback, in front of one test's database."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import make_url

from tests.support.processes import eventually, free_port, is_listening

# A server connection is wiped after each transaction. So whatever relies on the session fails
# every time, and not only when it happens to get another connection.
SETTINGS = """
[databases]
{database} = {server}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_reset_query = DISCARD ALL
server_reset_query_always = 1
"""


@contextmanager
def pgbouncer(database_url):
    """Gives the address of the same database through the pooler."""
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    assert program, "PgBouncer is not installed. scripts/test installs it."
    url, port = make_url(database_url), free_port()
    login = {"host": url.host, "port": url.port, "user": url.username, "password": url.password}
    server = " ".join(f"{name}='{value}'" for name, value in login.items() if value)
    not_as_root = ["--user", "nobody"] if os.getuid() == 0 else []
    with TemporaryDirectory() as folder:
        settings = Path(folder, "pgbouncer.ini")
        settings.write_text(SETTINGS.format(database=url.database, server=server, port=port))
        with subprocess.Popen([program, *not_as_root, settings]) as process:
            try:
                eventually(lambda: is_listening(port) or process.poll() is not None)
                assert process.poll() is None, "PgBouncer did not start."
                yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
            finally:
                process.kill()
