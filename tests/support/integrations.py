"""A creator's own server on loopback, and the OpenAPI file as the judge of what it is sent."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from jsonschema import Draft202012Validator
from standardwebhooks.webhooks import Webhook

from app.sandbox.serving import serve_in_background
from app.web.api import DESCRIPTION
from tests.support.peers import self_signed

PAGE = "/dashboard/integrations"


def _closed(part):
    """The file lets fields be added. Here, one that it does not name is a fault."""
    return part | {"additionalProperties": False} if "properties" in part else part


OPENAPI = json.loads(DESCRIPTION.read_text(), object_hook=_closed)


def check(body, described):
    schema = described["content"]["application/json"]["schema"]
    whole = schema | {"components": OPENAPI["components"]}
    Draft202012Validator(whole, format_checker=Draft202012Validator.FORMAT_CHECKER).validate(body)
    return body


def shown_secret(page):
    assert page.status == 200, page.text
    return page.html.select_one(".copyable code").text


class Api:
    def __init__(self, creator, name="A sample tool"):
        self.site = creator.site
        self.token = shown_secret(creator.submit(f"{PAGE}/tokens", name=name))

    def get(self, route, expect=200, id=None, **parameters):
        path, bearer = f"/api/v1{route.format(id=id)}", {"Authorization": f"Bearer {self.token}"}
        page = self.site.visitor().request("GET", path, params=parameters, headers=bearer)
        assert (page.status, page.headers["Content-Type"]) == (expect, "application/json")
        assert "Set-Cookie" not in page.headers
        error = OPENAPI["components"]["responses"]["Error"]
        described = OPENAPI["paths"][route]["get"]["responses"].get(str(expect), error)
        return check(page.response.json(), described)


class Receiver(ThreadingHTTPServer):
    """Answers `status`, or whatever `answer` writes."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.calls, self.connections, self.status, self.answer = [], 0, 204, None
        self.ending, self.tls = threading.Event(), None

    def __enter__(self):
        self._stop_serving = serve_in_background(self)
        return self

    def __exit__(self, *_error):
        self.ending.set()
        self._stop_serving()

    def get_request(self):
        line, address = super().get_request()
        self.connections += 1
        return self.tls.wrap_socket(line, server_side=True) if self.tls else line, address

    def listen_to(self, creator, url=None):
        self.secret = shown_secret(creator.submit(f"{PAGE}/webhooks", url=url or self.url))

    def events(self):
        """Each has a good signature, and fits its description."""
        bodies = [Webhook(self.secret).verify(body, headers) for _, headers, body in self.calls]
        return [
            check(body, OPENAPI["webhooks"][body["type"]]["post"]["requestBody"]) for body in bodies
        ]

    def use_tls(self, name, path):
        self.tls = self_signed(name, path)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.calls.append((self.path, dict(self.headers), body))
        if self.server.answer:
            with suppress(OSError):
                self.server.answer(self.wfile)
            return
        self.send_response(self.server.status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *_line):
        pass
