"""Reads what came from the broker. Nothing in it is trusted to have the shape that it should."""

import json
from typing import Any, NamedTuple

from edge.events import Event
from edge.io.fleet.formats import FORMAT_VERSION
from edge.io.fleet.link import DISCONNECTED
from edge.iso_time import parse_iso

LARGEST_BYTES = 256 * 1024
LONGEST_TOPIC = 300
LONGEST_NAME = 80  # of a run, a type, a fault or a version
LARGEST_NUMBER = 2**53
LATEST_TIME_S = 7_258_118_400.0  # the year 2200
CONNECTION_TOPIC = "connection-status"
MALFORMED, OVERSIZED = "malformed", "oversized"


class Report(NamedTuple):
    """An event, out of its envelope."""

    device: str  # its topic
    run: str
    seq: int
    time_s: float
    is_time_trusted: bool
    event: Event
    received_s: float
    is_retained: bool  # the broker repeats it at each subscription

    @property
    def likely_time_s(self) -> float:
        """Of an event that a wrong clock has dated, only its arrival is known."""
        return self.time_s if self.is_time_trusted else self.received_s


class Connection(NamedTuple):
    device: str
    is_connected: bool
    received_s: float


class Dropped(NamedTuple):
    reason: str


Message = Report | Connection | Dropped


def read_message(topic: str, payload: bytes, is_retained: bool, received_s: float) -> Message:
    if len(payload) > LARGEST_BYTES:
        return Dropped(OVERSIZED)
    device, _, subtopic = topic.rpartition("/")
    if not device or len(topic) > LONGEST_TOPIC or not topic.isprintable():
        return Dropped(MALFORMED)
    if subtopic == CONNECTION_TOPIC:
        if payload != DISCONNECTED.encode() and not payload.startswith(b"connected"):
            return Dropped(MALFORMED)
        return Connection(device, payload.startswith(b"connected"), received_s)
    try:
        body = json.loads(payload.decode(), parse_constant=lambda _: None)
        moment = parse_iso(body["time"])
        run, seq, item, time_s = name(body["run"]), body["seq"], body["event"], moment.timestamp()
        is_sound = (
            body["format_version"] == FORMAT_VERSION
            and type(seq) is int
            and 1 <= seq <= LARGEST_NUMBER
            and moment.tzinfo is not None
            and 0 <= time_s <= LATEST_TIME_S
            and name(item["type"]) is not None
            and _is_shallow(item)
        )
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        return Dropped(MALFORMED)
    if run is None or not is_sound:
        return Dropped(MALFORMED)
    is_trusted = body.get("time_trusted", True) is True  # the first release does not say
    return Report(device, run, seq, time_s, is_trusted, item, received_s, is_retained)


def name(value: Any) -> str | None:
    """The value, if it is a short and printable text."""
    is_name = isinstance(value, str) and 0 < len(value) <= LONGEST_NAME and value.isprintable()
    return value if is_name else None


def number(value: Any) -> float | None:
    """The value, if it is a number of a sensible size."""
    return value if type(value) in (int, float) and abs(value) <= LARGEST_NUMBER else None


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _is_shallow(value: Any, depth: int = 8) -> bool:
    """What Python could just read at one depth of its stack, it may fail to write at another."""
    if not isinstance(value, dict | list):
        return True
    inner = value.values() if isinstance(value, dict) else value
    return depth > 0 and all(_is_shallow(item, depth - 1) for item in inner)
