"""Serves the page on the loopback address, to the one browser that was given its link.

Another site's page cannot know the secret in the path. The Host and Origin checks also stop a
name that was pointed at this machine.
"""

import contextlib
import hmac
import json
import mimetypes
import re
import secrets
from http import HTTPStatus
from pathlib import Path

from edge.errors import UserError
from edge.workstation.http_server import Handler, Server
from edge.workstation.setup.actions import Actions

PAGE = Path(__file__).with_name("page")
TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
RESULTS = "results/"
BYTE_RANGE = re.compile(r"bytes=(\d{1,18})-(\d{0,18})")  # a player seeks with these
REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; media-src 'self'"
LARGEST_REQUEST_BYTES = 200_000
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
}


class SetupServer(Server):
    def __init__(self, actions: Actions) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.actions = actions
        self.secret = secrets.token_urlsafe(16)
        self.host = f"127.0.0.1:{self.server_address[1]}"
        self.url = f"http://{self.host}/{self.secret}/"


class _Handler(Handler):
    server: SetupServer
    policy_headers = HEADERS

    def do_GET(self) -> None:  # noqa: N802
        if (name := self._admitted_name()) is None:
            return
        files = {file.name: file for file in PAGE.iterdir() if file.suffix in TYPES}
        laptop = self.server.actions.laptop
        results = (
            {RESULTS + it: file for it, file in laptop.counting.files().items()} if laptop else {}
        )
        if file := files.get(name or "index.html"):
            self.reply(HTTPStatus.OK, f"{TYPES[file.suffix]}; charset=utf-8", file.read_bytes())
        elif name in results:
            self._send_result(results[name])
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:  # noqa: N802
        if (name := self._admitted_name()) is None:
            return
        length = self.headers.get("Content-Length", "")
        is_json = self.headers.get_content_type() == "application/json"
        if not is_json or not length.isdecimal() or int(length) > LARGEST_REQUEST_BYTES:
            self.send_error(HTTPStatus.BAD_REQUEST)
            return
        try:
            reply = self.server.actions.perform(name, json.loads(self.rfile.read(int(length))))
        except UserError as error:
            reply = {"error": str(error)}
        except (KeyError, TypeError, ValueError, AttributeError):
            self.send_error(HTTPStatus.BAD_REQUEST)
            return
        self.reply(HTTPStatus.OK, "application/json; charset=utf-8", json.dumps(reply).encode())

    def _admitted_name(self) -> str | None:
        secret, _, name = self.path.removeprefix("/").partition("/")
        origin = f"http://{self.server.host}"
        is_ours = self.headers.get("Host") == self.server.host
        is_ours &= self.headers.get("Origin", origin) == origin
        if is_ours and hmac.compare_digest(secret.encode(), self.server.secret.encode()):
            return name
        self.send_error(HTTPStatus.FORBIDDEN)
        return None

    def _send_result(self, file: Path) -> None:
        size = file.stat().st_size
        first, last, status = 0, size - 1, HTTPStatus.OK
        headers = {
            "Content-Security-Policy": REPORT_POLICY,
            "Content-Type": mimetypes.guess_type(file)[0] or "application/octet-stream",
            "Accept-Ranges": "bytes",
        }
        if wanted := BYTE_RANGE.fullmatch(self.headers.get("Range", "")):
            first, last = int(wanted[1]), min(int(wanted[2] or last), last)
            if first > last:
                self.send_error(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
                return
            status = HTTPStatus.PARTIAL_CONTENT
            headers["Content-Range"] = f"bytes {first}-{last}/{size}"
        self.send_headers(status, {**headers, "Content-Length": str(last + 1 - first)})
        with file.open("rb") as data, contextlib.suppress(OSError):  # a player hangs up at will
            self.connection.sendfile(data, first, last + 1 - first or None)
