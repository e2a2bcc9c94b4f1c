import http.client
import threading

import pytest

from edge.errors import UserError
from edge.workstation.setup.actions import Actions
from edge.workstation.setup.changes import commands_for
from edge.workstation.setup.server import SetupServer
from edge.workstation.setup.shapes import resolved

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def server():
    with SetupServer(Actions(client=None)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "/SECRET/", {}, 200),
        ("POST", "/SECRET/preview", JSON, 200),
        ("GET", "/", {}, 403),
        ("POST", "/guess/preview", JSON, 403),
        ("GET", "/SECRET/", {"Host": "other.example"}, 403),
        ("POST", "/SECRET/preview", {**JSON, "Origin": "http://other.example"}, 403),
        ("POST", "/SECRET/preview", {"Content-Type": "text/plain"}, 400),
        ("POST", "/SECRET/nothing", JSON, 400),
        ("GET", "/SECRET/../server.py", {}, 404),
    ],
)
def test_only_the_page_itself_is_served(server, method, path, headers, status):
    assert server.server_address[0] == "127.0.0.1"
    connection = http.client.HTTPConnection(*server.server_address)
    body = '{"settings": {}}' if method == "POST" else None
    connection.request(method, path.replace("SECRET", server.secret), body, headers)
    assert connection.getresponse().status == status
    connection.close()


def test_only_what_changed_is_sent():
    old = {"camera": {"fps": 7}, "lines": [{"name": "a", "line_m": [[0, 0]]}, {"name": "b"}]}
    new = {"camera": {"fps": 7}, "lines": [{"name": "a", "line_px": [[1, 2]]}], "zones": []}
    expected = ["unset lines.0.line_m", "set lines.0.line_px [[1, 2]]", "unset lines.1"]
    assert list(commands_for(old, new)) == expected


def test_a_drawing_in_metres_needs_the_ground():
    with pytest.raises(UserError, match="four ground points"):
        resolved({"crosswalks": [{"polygon_m": {"drawn_px": [[0, 0], [9, 0], [9, 9]]}}]})
