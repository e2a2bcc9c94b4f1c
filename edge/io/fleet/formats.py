"""What goes on the wire. A message is made once, so one that is sent again is the same bytes."""

import json
import uuid
from collections.abc import Callable
from typing import NamedTuple, Protocol

from edge.config.fleet import MqttConfig
from edge.events import Event
from edge.io.store import compact_json
from edge.iso_time import zulu_text

FORMAT_VERSION = 1
WALTTI_SCHEMA_VERSION = "1-2-0"


class Message(NamedTuple):
    subtopic: str  # added to the configured topic, so that a corrected topic holds for the backlog
    payload: str
    is_retained: bool
    unix_s: float


class Format(Protocol):
    client_prefix: str
    keeps_session: bool

    def message(self, item: Event, unix_s: float, is_trusted: bool = False) -> Message | None:
        """None for an event that is not sent."""

    def on_wire(self, message: Message) -> str | bytes:
        return message.payload


def choose_format(config: MqttConfig) -> Format:
    formats: dict[str, Callable[[MqttConfig], Format]]
    formats = {"events": Events, "waltti": Waltti, "gtfs-realtime": Realtime}
    return formats[config.format](config)


class Events(Format):
    """Each event in an envelope. `run` and `seq` show both duplicates and gaps."""

    client_prefix, keeps_session = "streetedge", False

    def __init__(self, config: MqttConfig) -> None:
        self._types, self._run, self._seq = config.types, str(uuid.uuid4()), 0

    def message(self, item: Event, unix_s: float, is_trusted: bool = False) -> Message | None:
        if self._types and item["type"] not in self._types:
            return None
        self._seq += 1
        envelope = {
            "format_version": FORMAT_VERSION,
            "run": self._run,
            "seq": self._seq,
            "time": message_time(unix_s),
            "time_trusted": is_trusted,
            "event": item,
        }
        return Message(f"/{item['type']}", compact_json(envelope), item["type"] == "status", unix_s)


class Waltti(Format):
    """Waltti-APC's apc-from-vehicle message, one for each passenger: its server adds them up."""

    keeps_session = True

    def __init__(self, config: MqttConfig) -> None:
        self.client_prefix, self._system_id = config.topic.split("/")[-2:]

    def message(self, item: Event, unix_s: float, is_trusted: bool = False) -> Message | None:
        if item["type"] != "passenger":
            return None
        boards = item["direction"] == "board"
        count = {"class": item["class"], "in": int(boards), "out": int(not boards)}
        body = {
            "schemaVersion": WALTTI_SCHEMA_VERSION,
            "countingSystemId": self._system_id,
            "messageId": str(uuid.uuid4()),
            "tst": message_time(unix_s),
            "vehiclecounts": {
                "countquality": item["quality"].replace("sabotage", "other"),
                "doorcounts": [{"door": item["door"], "count": [count]}],
            },
        }
        return Message("", compact_json({"APC": body}), False, unix_s)


class Realtime(Format):
    """A GTFS-realtime FeedMessage for each `occupancy` event. It waits in the outbox as JSON."""

    client_prefix, keeps_session = "streetedge", False

    def __init__(self, config: MqttConfig) -> None:
        from edge.io.gtfs.realtime import feed_message

        self._encode = feed_message

    def message(self, item: Event, unix_s: float, is_trusted: bool = False) -> Message | None:
        if item["type"] != "occupancy":
            return None
        return Message("/vehicle_positions", compact_json(item), True, unix_s)

    def on_wire(self, message: Message) -> bytes:
        return self._encode(json.loads(message.payload), message.unix_s)


def redated(message: Message, shift_s: float) -> Message:
    """For one that was made before the clock was set, and has not been sent."""
    unix_s, body = message.unix_s + shift_s, json.loads(message.payload)
    if "APC" in body:
        body["APC"]["tst"] = message_time(unix_s)
    else:
        body |= {"time": message_time(unix_s), "time_trusted": True}
    return message._replace(payload=compact_json(body), unix_s=unix_s)


def message_time(unix_s: float) -> str:
    return zulu_text(unix_s, "milliseconds")
