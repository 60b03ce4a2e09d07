import json
import subprocess

import requests

from app.cli.server import HEADERS_SECONDS_MAX
from tests.support.processes import eventually, free_port
from tests.support.proxy import CADDYFILE, caddy


def test_the_sample_proxy_logs_a_failure_without_any_address(tmp_path):
    log, no_waiting = tmp_path / "caddy.log", [("lb_try_duration 20s", "")]
    with caddy(free_port(), tmp_path, no_waiting) as port, requests.Session() as http:
        http.trust_env = False
        link = f"http://127.0.0.1:{port}/reset-password/a-secret?next=a-secret"
        assert http.get(link, headers={"Referer": link, "HX-Current-URL": link}).status_code == 502
        eventually(lambda: '"status":502' in log.read_text())
    assert "connection refused" in log.read_text() and "a-secret" not in log.read_text()


def test_the_sample_proxy_drops_an_idle_connection_before_the_server_does():
    adapted = json.loads(subprocess.check_output(["caddy", "adapt", "--config", CADDYFILE]))
    (site,) = adapted["apps"]["http"]["servers"]["srv0"]["routes"]
    (proxy,) = site["handle"][0]["routes"][0]["handle"]
    assert 0 < proxy["transport"]["keep_alive"]["idle_timeout"] / 1e9 < HEADERS_SECONDS_MAX
