"""Waits for slow clients, so that no thread does.

This ASGI application takes in a request's whole body, has a thread run Flask, and sends the answer
once that thread is free again. The usual adapters keep the thread while they send, and set a body
no deadline. Granian's own RSGI is no use here: it cannot tell a cut-off body from a whole one, and
keeps in memory whatever a client has not yet read.
"""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any
from urllib.parse import unquote_to_bytes
from wsgiref.types import WSGIEnvironment

from flask import Flask
from werkzeug.exceptions import ClientDisconnected, HTTPException

from app.web.http import IN_MEMORY_BYTES_MAX, bytes_max, spool
from app.web.request_body import ARRIVED

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

BODY_PAUSE_SECONDS_MAX = 60
BODY_BYTES_PER_SECOND_MIN = 500  # A tenth of what a 2G line carries.
BODIES_ON_DISK_BYTES_MAX = 256 * 1024 * 1024
DISCARDED_EXCESS_BYTES_MAX = 50 * 1024 * 1024
DISCARDED_START_SECONDS_MAX = 1
DOWNLOAD_PAUSE_SECONDS_MAX = 600  # Buffers on the way make even a steady reader seem to pause.


class Buffering:
    def __init__(self, flask: Flask, threads: int) -> None:
        self.flask, self.routes = flask, flask.url_map.bind("")
        self.threads = ThreadPoolExecutor(threads)
        self.in_hand = 0  # Requests that have a thread, or wait for one.
        self.answered = 0
        self.on_disk: dict[asyncio.Timeout, int] = {}  # Unfinished bodies, longest silent first.

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        environ = _environ(scope)
        with spool() as answer:
            try:
                with spool() as environ["wsgi.input"]:
                    environ[ARRIVED] = await self._take_in(environ, receive)
                    head = await self._in_thread(environ, answer)
            except ClientDisconnected:  # Nobody is left to read a page.
                head = {"type": "http.response.start", "status": 400, "headers": []}
            await _send(head, answer, send)

    async def idle_for(self, seconds: float) -> None:
        """Returns once it has had nothing to do for that long but wait for clients."""
        answered = None
        while self.in_hand or answered != self.answered:
            answered = self.answered
            await asyncio.sleep(seconds)

    async def _take_in(self, environ: WSGIEnvironment, receive: Receive) -> bool:
        """Whether the body came in time. Of one that is too large, Flask needs only the length."""
        chunked = environ.pop("HTTP_TRANSFER_ENCODING", None)
        stated = int(environ.get("CONTENT_LENGTH", 0))
        if not (chunked or stated):
            return True
        if stated > (limit := self._bytes_max(environ)):
            if stated - limit <= DISCARDED_EXCESS_BYTES_MAX:
                await _discard(receive)
            return True
        body = environ["wsgi.input"]
        try:
            await self._receive(body, limit, receive)
        except TimeoutError:
            body.truncate(0)
            return False
        environ["CONTENT_LENGTH"] = str(body.tell())
        body.seek(0)
        return True

    def _bytes_max(self, environ: WSGIEnvironment) -> int:
        endpoint = None
        with suppress(HTTPException):
            endpoint, _ = self.routes.match(environ["PATH_INFO"], environ["REQUEST_METHOD"])
        return bytes_max(self.flask, endpoint)

    async def _receive(self, body: IO[bytes], limit: int, receive: Receive) -> None:
        due, more = _now() + BODY_PAUSE_SECONDS_MAX, True
        async with asyncio.timeout_at(due) as deadline:
            try:
                while more and body.tell() <= limit:
                    piece, more = await _next_piece(receive)
                    deadline.reschedule(due := _extended(due, body.write(piece)))
                    if more and body.tell() > IN_MEMORY_BYTES_MAX:
                        self._make_room(deadline, body.tell())
            finally:
                self.on_disk.pop(deadline, None)

    def _make_room(self, deadline: asyncio.Timeout, size: int) -> None:
        """Stalled uploads give way to one that is moving."""
        self.on_disk.pop(deadline, None)
        self.on_disk[deadline] = size
        while sum(self.on_disk.values()) > BODIES_ON_DISK_BYTES_MAX:
            longest_silent = next(iter(self.on_disk))
            del self.on_disk[longest_silent]
            if not longest_silent.expired():
                longest_silent.reschedule(0)

    async def _in_thread(self, environ: WSGIEnvironment, answer: IO[bytes]) -> Message:
        self.in_hand += 1
        try:
            return await asyncio.wrap_future(self.threads.submit(self._run, environ, answer))
        finally:
            self.in_hand -= 1
            self.answered += 1

    def _run(self, environ: WSGIEnvironment, answer: IO[bytes]) -> Message:
        head: Message = {"type": "http.response.start"}

        def start(status: str, headers: list[tuple[str, str]], _error: object = None) -> Any:
            head["status"] = int(status[:3])
            head["headers"] = [(name.encode(), text.encode("latin-1")) for name, text in headers]

        pieces = self.flask(environ, start)
        try:
            for piece in pieces:
                answer.write(piece)
        finally:
            if hasattr(pieces, "close"):
                pieces.close()
        return head


async def _discard(receive: Receive) -> None:
    """A proxy that is cut off while it still sends the body shows 502 in place of our answer."""
    due, more = _now() + BODY_PAUSE_SECONDS_MAX, True
    with suppress(TimeoutError):
        async with asyncio.timeout(DISCARDED_START_SECONDS_MAX) as deadline:
            while more:
                piece, more = await _next_piece(receive)
                deadline.reschedule(due := _extended(due, len(piece)))


async def _next_piece(receive: Receive) -> tuple[bytes, bool]:
    """And whether more will follow."""
    message = await receive()
    if message["type"] == "http.disconnect":
        raise ClientDisconnected
    return message["body"], message["more_body"]


def _extended(due: float, size: int) -> float:
    """Each piece earns more time, but no more than the longest pause can be saved up."""
    return min(due + size / BODY_BYTES_PER_SECOND_MIN, _now() + BODY_PAUSE_SECONDS_MAX)


def _now() -> float:
    return asyncio.get_running_loop().time()


async def _send(head: Message, answer: IO[bytes], send: Send) -> None:
    size = answer.tell()
    answer.seek(0)
    await send(head)
    with suppress(TimeoutError):  # The stated length then shows the client that some is missing.
        while (piece := answer.read(IN_MEMORY_BYTES_MAX)) and answer.tell() < size:
            async with asyncio.timeout(DOWNLOAD_PAUSE_SECONDS_MAX):
                await send({"type": "http.response.body", "body": piece, "more_body": True})
        await send({"type": "http.response.body", "body": piece})


def _environ(scope: Message) -> WSGIEnvironment:
    environ = {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote_to_bytes(scope["raw_path"]).decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "SERVER_NAME": scope["server"][0],
        "SERVER_PORT": str(scope["server"][1]),
        "REMOTE_ADDR": scope["client"][0],
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": True,
        "wsgi.multiprocess": True,
        "wsgi.run_once": False,
    }
    for name, value in scope["headers"]:
        if b"_" in name:  # Or X_Forwarded_For would pass for X-Forwarded-For.
            continue
        key, text = name.decode().upper().replace("-", "_"), value.decode("latin-1")
        if key == "CONTENT_LENGTH":  # The server bounds its value, but not the zeros before it.
            environ[key] = text.lstrip("0") or "0"
        elif key == "CONTENT_TYPE":
            environ[key] = text
        else:
            key, separator = f"HTTP_{key}", "; " if key == "COOKIE" else ","
            environ[key] = f"{environ[key]}{separator}{text}" if key in environ else text
    return environ
