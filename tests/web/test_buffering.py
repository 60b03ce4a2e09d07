"""The server's deadlines and bounds, on a clock that moves only when the test says so."""

import asyncio

import pytest
from flask import request

from app.web import slow_clients
from app.web.access import public
from app.web.slow_clients import Buffering

MEGABYTE = 2**20


class Loop(asyncio.SelectorEventLoop):
    seconds = 1

    def time(self):
        return self.seconds


@pytest.fixture
def server(site):
    site.start()  # Some tests add a route.
    with asyncio.Runner(loop_factory=Loop) as runner:
        yield Server(Buffering(site.app, threads=2), runner)


class Server:
    def __init__(self, application, runner):
        self.application, self.runner, self.loop = application, runner, runner.get_loop()

    def wait(self, seconds=0):
        self.loop.seconds += seconds
        for _ in range(5):  # Enough for a deadline to take effect.
            self.runner.run(asyncio.sleep(0))


class Client:
    def __init__(self, server, path, method="POST", headers=(), reads=None):
        self.server, self.sent, self.answer = server, asyncio.Queue(), asyncio.Queue(reads or 0)
        scope = {
            "method": method,
            "scheme": "http",
            "http_version": "1.1",
            "raw_path": path.encode(),
            "query_string": b"",
            "headers": headers or [(b"transfer-encoding", b"chunked")] * (method == "POST"),
            "server": ("127.0.0.1", "80"),
            "client": ("127.0.0.1", "50000"),
        }
        self.task = server.loop.create_task(
            server.application(scope, self.sent.get, self.answer.put)
        )
        server.wait()

    def send(self, size, after=0, more=True):
        self.server.wait(after)
        self.sent.put_nowait({"type": "http.request", "body": b" " * size, "more_body": more})
        self.server.wait()
        return self

    def finish(self):
        return self.send(0, more=False).status()

    def status(self):
        self.server.loop.run_until_complete(self.task)
        return self.answer.get_nowait()["status"]


WEBHOOK = "/webhooks/rupantorpay"


@pytest.mark.parametrize(
    ("pieces", "status"),
    [
        pytest.param([(100, 59)], 200, id="a pause"),
        pytest.param([(100, 61)], 408, id="silence"),
        pytest.param([(500_000, 0), (100, 61)], 408, id="silence after a quick start"),
        pytest.param([(25_000, 50)] * 40, 200, id="a slow line for half an hour"),
        pytest.param([(1, 10)] * 7, 408, id="a drip"),
    ],
)
def test_a_body_has_a_deadline_that_a_slow_line_can_meet(server, pieces, status):
    client = Client(server, WEBHOOK)
    for size, pause in pieces:
        client.send(size, after=pause)
    assert client.finish() == status


def test_a_body_past_its_routes_limit_is_refused_without_waiting_for_the_rest(server, creator):
    stated = [(b"content-length", b"%d" % (51 * MEGABYTE + 1))]
    assert Client(server, WEBHOOK, headers=stated).status() == 413
    assert Client(server, WEBHOOK).send(MEGABYTE).send(1).status() == 413
    assert Client(server, WEBHOOK).send(MEGABYTE).finish() == 200
    assert Client(server, "/@comics/donate").send(65 * 1024).status() == 413


@pytest.mark.parametrize(("pieces", "silence"), [(0, 2), (1, 61), (3, 0)])
def test_a_body_somewhat_too_large_is_read_before_its_refusal_if_it_comes(server, pieces, silence):
    client = Client(server, WEBHOOK, headers=[(b"content-length", b"%d" % (3 * MEGABYTE))])
    for number in range(pieces):
        client.send(MEGABYTE, after=30 * bool(number), more=number < 2)
    assert server.application.on_disk == {}
    server.wait(silence)
    assert client.status() == 413 and client.sent.empty()


def test_a_length_may_be_padded_with_zeros(server):
    client = Client(server, WEBHOOK, headers=[(b"content-length", b"0" * 5000 + b"2")])
    assert client.send(2, more=False).status() == 200


def test_cookies_may_come_in_several_headers(server, site):
    site.app.get("/cookies", endpoint="cookies")(public(lambda: " ".join(request.cookies.values())))
    client = Client(server, "/cookies", "GET", [(b"cookie", b"a=1"), (b"cookie", b"b=2")])
    assert (client.status(), client.answer.get_nowait()["body"]) == (200, b"1 2")


def test_when_room_runs_out_the_large_body_that_is_longest_silent_gives_way(server, monkeypatch):
    monkeypatch.setattr(slow_clients, "BODIES_ON_DISK_BYTES_MAX", MEGABYTE)
    small, moving, stalled, new = (Client(server, WEBHOOK) for _ in range(4))
    small.send(1000)
    moving.send(300_000)
    stalled.send(400_000)
    moving.send(1000)
    new.send(400_000)
    assert [client.finish() for client in (small, moving, stalled, new)] == [200, 200, 408, 200]
    assert server.application.on_disk == {}


def test_a_download_that_is_never_read_is_given_up(server, site):
    site.app.get("/large", endpoint="large")(public(lambda: b"x" * MEGABYTE))
    client = Client(server, "/large", "GET", reads=2)
    while not client.answer.full():
        server.wait()
    server.wait(599)
    assert not client.task.done()
    server.wait(2)
    assert client.task.done() and client.status() == 200


@pytest.mark.parametrize("settings_overrides", [{"TIPJAR_TRUSTED_PROXIES": "1"}])
def test_a_header_with_underscores_cannot_pass_for_the_proxys(server, site):
    site.app.get("/address", endpoint="address")(public(lambda: request.remote_addr))
    headers = [(b"x-forwarded-for", b"192.0.2.1"), (b"x_forwarded_for", b"192.0.2.2")]
    client = Client(server, "/address", "GET", headers)
    assert (client.status(), client.answer.get_nowait()["body"]) == (200, b"192.0.2.1")
