"""Clients that stall, against one worker of the real server, and against any WSGI server."""

import io
import random
import socket
from contextlib import ExitStack, contextmanager
from http.client import HTTPResponse
from itertools import cycle, islice

import pytest
from PIL import Image

from app import wiring
from app.cli.server import SHUTDOWN_SPARE_SECONDS
from tests.support.processes import PATIENCE_SECONDS, free_port, running
from tests.support.proxy import caddy

CROWD = 500
FORM = "Content-Type: application/x-www-form-urlencoded"
CHUNKED = "Transfer-Encoding: chunked"
SERVE = ("serve", "--workers", "1", "--no-jobs")


@pytest.fixture(params=["directly", "behind Caddy"])
def port(request, site, tmp_path):
    with running(site.environ, *SERVE, port=(port := free_port())), ExitStack() as proxy:
        yield port if request.param == "directly" else proxy.enter_context(caddy(port, tmp_path))


def wire(line, *headers, body=""):
    return "\r\n".join([f"{line} HTTP/1.1", "Host: 127.0.0.1", *headers, "", body]).encode()


HALF_A_DONATION = wire("POST /@comics/donate", FORM, "Content-Length: 11", body="amount=500")
HALF_A_CHUNKED_DONATION = wire("POST /@comics/donate", FORM, CHUNKED, body="a\r\namount=500\r\n")


@contextmanager
def phones(port, *requests):
    """Each sends its request, and reads nothing. Their small packets keep the buffers small."""
    with ExitStack() as stack:
        lines = [stack.enter_context(socket.socket()) for _ in requests]
        for line, request in zip(lines, requests, strict=True):
            line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 536)
            line.settimeout(PATIENCE_SECONDS)
            line.connect(("127.0.0.1", port))
            line.sendall(request)
        yield lines


def answer_on(line):
    with HTTPResponse(line) as answer:
        answer.begin()
        return answer.status, answer.read()


def cookie_of(user):
    return f"Cookie: tipjar_session={user.http.cookies['tipjar_session']}"


def check_others_are_served(site, port):
    visitor, url = site.visitor(), f"http://127.0.0.1:{port}"
    assert "Sample Comics" in visitor.get(f"{url}/@comics").text
    assert visitor.post(f"{url}/@comics/donate", amount="700").status == 303
    assert visitor.request("POST", f"{url}/webhooks/rupantorpay", json={}).status == 200


def test_others_are_served_while_five_hundred_bodies_stall(site, creator, port):
    upload = ("Content-Type: multipart/form-data; boundary=b", "Content-Length: 5000000")
    kinds = [
        HALF_A_DONATION,
        HALF_A_CHUNKED_DONATION,
        wire("POST /webhooks/paystack", "Content-Length: 900", body="{"),
        wire("POST /dashboard/page/avatar", cookie_of(creator), *upload, body="x" * 70_000),
    ]
    with phones(port, *islice(cycle(kinds), CROWD)) as (first, second, *_):
        check_others_are_served(site, port)
        first.sendall(b"0")
        second.sendall(b"2\r\n00\r\n0\r\n\r\n")
        assert [answer_on(first)[0], answer_on(second)[0]] == [303, 303]
    assert sorted(site.sql("SELECT amount_minor FROM payments")) == [
        (amount * 100,) for amount in (700, 5000, 50000)
    ]


def test_others_are_served_while_five_hundred_downloads_stall(site, creator, port):
    noise = Image.frombytes("RGB", (1500, 375), random.Random(1).randbytes(1500 * 375 * 3))
    noise.save(picture := io.BytesIO(), "JPEG")
    assert creator.uploads("cover", picture.getvalue()).status == 303
    paths = ["/@comics/cover.webp", "/static/vendor/htmx.min.js", "/dashboard/statement.csv"]
    kinds = [wire(f"GET {path}", cookie_of(creator)) for path in paths]
    with phones(port, *islice(cycle(kinds), CROWD)) as lines:
        assert {line.recv(12, socket.MSG_PEEK) for line in lines} == {b"HTTP/1.1 200"}
        check_others_are_served(site, port)
        for line, path in zip(lines, paths, strict=False):
            assert answer_on(line) == (200, creator.get(path).response.content)


def test_the_server_takes_no_part_of_a_body_for_the_whole_and_stops_without_the_rest(site, creator):
    patient = site.environ | {"TIPJAR_GATEWAY_TIMEOUT": str(PATIENCE_SECONDS)}
    with running(patient, *SERVE, port=(port := free_port())) as server:
        with phones(port, HALF_A_DONATION, HALF_A_CHUNKED_DONATION):
            assert site.visitor().get(f"http://127.0.0.1:{port}/healthz").status == 200
        with phones(port, HALF_A_CHUNKED_DONATION + b"not a chunk\r\n") as (broken,):
            assert answer_on(broken)[0] == 400
        with phones(port, HALF_A_DONATION):
            assert site.visitor().get(f"http://127.0.0.1:{port}/healthz").status == 200
            server.terminate()
            assert server.wait(PATIENCE_SECONDS - SHUTDOWN_SPARE_SECONDS) == 0
    assert site.count("payments") == 0


def test_another_server_takes_no_part_of_a_body_for_the_whole(site, creator):
    cut_off = {"CONTENT_LENGTH": "11", "wsgi.input_terminated": True}  # As gunicorn leaves it.
    client = site.app.test_client()
    answer = client.post("/@comics/donate", data={"amount": "500"}, environ_overrides=cut_off)
    assert (answer.status_code, site.count("payments")) == (400, 0)


def test_another_server_refuses_a_chunked_body_past_the_limit(site):
    chunks = iter([b"x" * 2**19] * 2 + [b"x"])
    assert site.visitor().request("POST", "/webhooks/rupantorpay", data=chunks).status == 413


def test_under_any_server_no_database_connection_waits_for_a_client(site, creator):
    creator.receives(name="Sample Donor")
    client, in_use = site.app.test_client(), []
    client.set_cookie("tipjar_session", creator.http.cookies["tipjar_session"])
    with site.app.app_context():
        pool = wiring.db.engine.pool

    class Watched(io.BytesIO):
        def readinto(self, buffer):
            in_use.append(pool.checkedout())
            return super().readinto(buffer)

    for path in ("/@comics/donate", "/dashboard/page/avatar", "/dashboard/goal"):
        body = Watched(b"amount=500")
        client.post(path, input_stream=body, content_type="application/x-www-form-urlencoded")
        assert body.tell() == 10
    with client.get("/dashboard/donations.csv") as download:
        for _ in download.response:
            in_use.append(pool.checkedout())
        assert download.status_code == 200
    assert set(in_use) == {0}


def test_a_picture_that_is_too_large_is_told_so(creator, port):
    url, fields = f"http://127.0.0.1:{port}", {"csrf_token": creator.csrf_token}
    for _ in range(5):
        files = {"file": ("sample.jpg", bytes(20 * 2**20))}
        page = creator.request("POST", f"{url}/dashboard/page/avatar", data=fields, files=files)
        assert page.status in (413, 422) and "at most 10 MB" in page.text


@pytest.mark.parametrize("port", ["directly"], indirect=True)  # Caddy itself waits for the body.
def test_a_length_that_is_too_large_is_refused_though_nothing_follows(port):
    stated = wire("POST /webhooks/paystack", f"Content-Length: {2 * 2**20}")
    with phones(port, stated) as [silent]:
        assert answer_on(silent)[0] == 413
