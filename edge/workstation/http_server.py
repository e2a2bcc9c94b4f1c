"""What the set-up page's server and the collector's have in common."""

import socketserver
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

Headers = Mapping[str, str]
UNCACHED = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}


class Server(ThreadingHTTPServer):
    def server_bind(self) -> None:
        socketserver.TCPServer.server_bind(self)  # HTTPServer's would ask the DNS for its name


class Handler(BaseHTTPRequestHandler):
    timeout = 30
    policy_headers: Headers  # of every reply

    def log_message(self, format: str, *args: object) -> None:
        """Nothing is logged: the set-up page's paths hold its secret, and Prometheus asks often."""

    def reply(
        self, status: HTTPStatus, kind: str, body: bytes, more: Headers | None = None
    ) -> None:
        content = {"Content-Type": kind, "Content-Length": str(len(body)), **(more or {})}
        with suppress(OSError):  # the browser has left
            self.send_headers(status, content)
            self.wfile.write(body)

    def send_headers(self, status: HTTPStatus, headers: Headers) -> None:
        self.send_response(status)
        for name, value in {**self.policy_headers, **UNCACHED, **headers}.items():
            self.send_header(name, value)
        self.end_headers()
