"""Serves a WSGI application from a background thread."""

import socket
import threading
from collections.abc import Callable
from socketserver import TCPServer


def serve_in_background(server: TCPServer) -> Callable[[], None]:
    """Returns the function that stops and closes it.

    `serve_forever` would keep waking to ask if it may stop, and interrupt the other threads.
    """
    stopping = threading.Event()

    def accept() -> None:
        while not stopping.is_set():
            server.handle_request()

    def stop() -> None:
        stopping.set()
        socket.create_connection(server.socket.getsockname()).close()  # Wakes the thread.
        thread.join()
        server.server_close()

    thread = threading.Thread(target=accept, daemon=True)
    thread.start()
    return stop
