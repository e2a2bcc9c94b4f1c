"""Serves the page, the exports and the metrics. It only reads, and it has no login."""

import ipaddress
import logging
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from datetime import timedelta, timezone
from http import HTTPStatus
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from edge.errors import UserError, quoted
from edge.iso_time import parse_iso
from edge.workstation.collect import metrics
from edge.workstation.collect.database import Database, DatabaseError
from edge.workstation.collect.messages import LATEST_TIME_S
from edge.workstation.collect.page import PERIODS, fleet_page
from edge.workstation.collect.rebuilding import rebuild
from edge.workstation.http_server import Handler, Server

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
HEADERS = {"Content-Security-Policy": f"{POLICY}; form-action 'self'; base-uri 'none'"}
HTML, TEXT = "text/html; charset=utf-8", "text/plain; charset=utf-8"
REPORT, NOTES = "report.html", "notes.txt"
Query = Mapping[str, str]

log = logging.getLogger(__name__)


class FleetServer(Server):
    """`problem` says why nothing is being collected, or is None."""

    def __init__(self, host: str, port: int, store: str, problem: Callable[[], str | None]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.store, self.problem = store, problem
        self.exporting = threading.Lock()  # one at a time, since each may take much memory
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise UserError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
        self.is_private = _is_loopback(str(self.server_address[0]))
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"


class _Handler(Handler):
    server: FleetServer
    policy_headers = HEADERS

    def do_GET(self) -> None:  # noqa: N802
        try:
            url, host = urlsplit(self.path), urlsplit(f"//{self.headers.get('Host', 'localhost')}")
        except ValueError:
            return self._refuse(HTTPStatus.BAD_REQUEST, "that is not an address")
        # Another site's page could otherwise read this one, by pointing its own name at loopback.
        if self.server.is_private and not _is_loopback(host.hostname or ""):
            return self._refuse(HTTPStatus.FORBIDDEN, "use localhost, or start with --host")
        routes = {
            "/": self._page,
            "/metrics": self._metrics,
            "/export": self._export,
            "/report": self._report,
        }
        if (route := routes.get(url.path)) is None:
            return self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")
        try:
            with closing(Database(self.server.store)) as database:
                return route(database, dict(parse_qsl(url.query)))
        except DatabaseError as error:
            return self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, str(error), {"Refresh": "10"})
        except UserError as error:
            return self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except Exception:
            log.exception("cannot answer %s", url.path)
            return self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, "that failed; see the log")

    def _page(self, database: Database, query: Query) -> None:
        if (days := query.get("days", "1")) not in map(str, PERIODS):
            raise UserError(f"days is one of {', '.join(map(str, PERIODS))}")
        problem, chosen = self.server.problem(), query.get("device")
        page = fleet_page(database, problem, time.time(), int(days), chosen)
        self.reply(HTTPStatus.OK, HTML, page.encode(errors="replace"))

    def _metrics(self, database: Database, _: Query) -> None:
        text = metrics.metrics_text(database, self.server.problem() is None, time.time())
        self.reply(HTTPStatus.OK, f"{metrics.CONTENT_TYPE}; charset=utf-8", text)

    def _export(self, database: Database, query: Query) -> None:
        from edge.workstation.exports import zipped  # the profiles are slow to load

        attachment = {"Content-Disposition": 'attachment; filename="streetedge-export.zip"'}
        archive = zipped(self._exported(database, query))
        self.reply(HTTPStatus.OK, "application/zip", archive, attachment)

    def _report(self, database: Database, query: Query) -> None:
        if (report := self._exported(database, query).get(REPORT)) is None:
            raise UserError("this profile's export has no report")
        self.reply(HTTPStatus.OK, HTML, report)

    def _exported(self, database: Database, query: Query) -> dict[str, bytes]:
        from edge.workstation.exports import write_exports

        if not (device := query.get("device", "")).isprintable():
            raise UserError("no device has that topic")
        span_s = _moment_s(query, "from", 0.0), _moment_s(query, "to", LATEST_TIME_S)
        if span_s[0] >= span_s[1]:
            raise UserError("the period ends before it begins")
        with self.server.exporting, tempfile.TemporaryDirectory() as scratch:
            config, notes = rebuild(database, device, span_s, Path(scratch))
            paths = write_exports(config, Path(scratch), Path(scratch) / "out")
            files = {path.name: path.read_bytes() for path in paths}
        return files | ({NOTES: "".join(f"{note}\n" for note in notes).encode()} if notes else {})

    def _refuse(self, status: HTTPStatus, cause: str, headers: Query | None = None) -> None:
        self.reply(status, TEXT, f"{cause}\n".encode(errors="replace"), headers)


def _moment_s(query: Query, key: str, default_s: float) -> float:
    """In UTC unless it has an offset. A date alone takes in the whole of that day."""
    if not (text := query.get(key)):
        return default_s
    try:
        moment = parse_iso(text)
        moment += timedelta(days=key == "to" and len(text) <= len("2027-03-01"))
    except (ValueError, OverflowError):
        raise UserError(f"{key} is a date, such as 2027-03-01, and not {quoted(text)}") from None
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
