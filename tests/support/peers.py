"""Servers on loopback that misbehave below HTTP and SMTP."""

import ssl
import threading
from contextlib import suppress
from datetime import timedelta
from socketserver import ThreadingTCPServer

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from app.core import clock
from app.sandbox.serving import serve_in_background
from tests.support.processes import PATIENCE_SECONDS

TLS_RECORD = b"\x16\x03\x03\x40\x00"  # Announces 16 KB of handshake.


class Peer(ThreadingTCPServer):
    """Takes each connection through the steps, then keeps it open. A step is bytes to send, or a
    function of the peer and the socket."""

    daemon_threads = True

    def __init__(self, *steps):
        super().__init__(("127.0.0.1", 0), None)
        self.steps, self.port, self.connections = steps, self.server_address[1], 0
        self.ending, self.outwaited = threading.Event(), False

    def __enter__(self):
        self._stop_serving = serve_in_background(self)
        self._patience = threading.Timer(PATIENCE_SECONDS, self._give_up)
        self._patience.start()
        return self

    def __exit__(self, *_error):
        self._patience.cancel()
        self.ending.set()
        self._stop_serving()
        assert not self.outwaited, "The caller never hung up."

    def _give_up(self):
        self.outwaited = True
        self.ending.set()

    def finish_request(self, line, _address):
        self.connections += 1
        with suppress(OSError):
            for step in self.steps:
                line = (step(self, line) if callable(step) else line.sendall(step)) or line
            self.ending.wait()
        line.close()


def hear(_peer, line):
    line.recv(65536)


def drip(peer, line):
    while not peer.ending.wait(0.02):
        line.sendall(b"a")


def secure(context):
    return lambda _peer, line: context.wrap_socket(line, server_side=True)


def self_signed(name, path):
    """A server's TLS context. Its certificate and key are written to `path`."""
    key, subject = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("O=A")
    valid = clock.now() - timedelta(days=1), clock.now() + timedelta(days=1)
    draft = x509.CertificateBuilder(subject, subject, key.public_key(), 1, *valid)
    draft = draft.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(draft.sign(key, hashes.SHA256()).public_bytes(pem) + secret)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context
