"""What the page can ask for. Each takes the request's JSON, and returns the reply's."""

import base64
import contextlib
import json
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from edge.config.keys import assign, parse_value
from edge.errors import UserError
from edge.workstation.console_client import QUIET_S, Client, NoAnswerError
from edge.workstation.crossing.site_notes import site_notes
from edge.workstation.setup import handlebar, shapes
from edge.workstation.setup.calibrating import calibrate
from edge.workstation.setup.changes import commands_for
from edge.workstation.setup.counting import Counting
from edge.workstation.setup.fetching import Fetching
from edge.workstation.setup.footage import Footage
from edge.workstation.setup.sample_tracks import SampleTracks, watch_device, watch_footage
from edge.workstation.setup.shapes import Settings

Json = dict[str, Any]
LOGOUT_S = 1.0
# The events that a walk test adds up, each with the fields that name its row.
WALK_EVENTS = {
    "count": ("line", "direction", "class"),
    "visit": ("zone", "type", "class"),
    "passenger": ("door", "direction"),
    "call": ("crosswalk", "type", "reason"),
    "warning": ("type", "level"),
}


class Laptop(NamedTuple):
    """What there is besides, when the device is a process here that plays a recording."""

    open_footage: Callable[[], Footage | None]  # with the file's settings as they are now
    counting: Counting


class Actions:
    """`passphrase` is for a device that this program started, and so needs no login."""

    def __init__(
        self, client: Client, passphrase: str | None = None, laptop: Laptop | None = None
    ) -> None:
        self._client, self._passphrase, self.laptop = client, passphrase, laptop
        self._line = threading.Lock()  # there is one cable
        self._footage: Footage | None = None
        self._sample = SampleTracks()
        self._walk_counts = Counter[str]()
        self._fetching = Fetching(client, self._logged_in)

    def perform(self, name: str, request: Json) -> Json:
        without_device: dict[str, Callable[[Json], Json]] = {
            "preview": lambda _: _preview(request["settings"]),
            "calibrate": lambda _: calibrate(request, self._sample.people()),
            "handlebar": handlebar.guides,
            "frame": self._frame,
            "sample": self._watch,
            "count": self._count,
            "records": self._fetching.perform,  # it takes the cable by itself
        }
        if name in without_device:
            return without_device[name](request)
        actions = {
            "load": self._load,
            "picture": self._picture,
            "sharpen": lambda _: {"url": _data_url(self._client.sharp_picture(request["sensor"]))},
            "clock": lambda _: self._client.set_clock(),
            "apply": self._apply,
            "walk": self._walk,
            "view": self._view,
            "test": self._test,
        }
        if name == "apply":
            self._sample.stop()
        with self._line if name == "view" else self._logged_in():
            return dict(actions[name](request))

    def close(self) -> None:
        self._sample.stop()
        self._fetching.close()
        if self._passphrase and not self.laptop and self._line.acquire(timeout=QUIET_S):
            with contextlib.suppress(UserError, OSError):  # the cable may have been pulled
                self._client.ask("logout", LOGOUT_S)

    @contextlib.contextmanager
    def _logged_in(self) -> Iterator[None]:
        with self._line:
            if self._passphrase:
                self._client.log_in(self._passphrase)  # drawing can outlast the idle log-out
            yield

    def _load(self, request: Json) -> Json:
        if typed := request.get("passphrase"):
            self._client.log_in(typed)
            self._passphrase = typed
        if not self._passphrase:
            return {"needs_login": True}
        status, settings = self._client.ask_json("status"), self._settings()
        settings["profile"] = profile = status["profile"] or settings.get("profile", "")
        self._footage = self.laptop.open_footage() if self.laptop else None
        groups = [
            {**group._asdict(), "parts": [part._asdict() for part in group.parts]}
            for group in shapes.GROUPS.get(profile, [])
        ]
        return {
            "status": status,
            "settings": settings,
            "groups": groups,
            "is_recording": bool(self.laptop),
            "footage": self._footage and self._footage.describe(),
        }

    def _picture(self, request: Json) -> Json:
        """With the device's status, which has the cause when there is no picture."""
        take = self._client.picture if self.laptop else self._client.quick_picture
        try:
            url, refusal = _data_url(take(request.get("sensor", ""))), {}
        except NoAnswerError:
            raise
        except UserError as error:
            url, refusal = None, {"cause": str(error)}
        return {"url": url, "status": refusal | self._client.ask_json("status")}

    def _frame(self, request: Json) -> Json:
        if self._footage is None:
            raise UserError("there is no video to look through")
        return {"url": _data_url(self._footage.jpeg(float(request["t_s"])))}

    def _watch(self, request: Json) -> Json:
        if request.get("stop"):
            self._sample.stop()
        elif "from_s" in request and self._footage:
            self._sample.start(partial(watch_footage, self._footage, float(request["from_s"])))
        elif "from_s" in request:
            self._sample.start(partial(watch_device, partial(self.perform, "view", {})))
        return self._sample.describe()

    def _count(self, request: Json) -> Json:
        if self.laptop is None:
            raise UserError("a device counts by itself; there is no recording to count")
        if request.get("stop"):
            self.laptop.counting.stop()
        elif "with_video" in request:
            self.laptop.counting.start(bool(request["with_video"]), request["start"].strip())
        return self.laptop.counting.describe()

    def _apply(self, request: Json) -> Json:
        old, new = self._settings(), shapes.resolved(request["settings"])
        commands = list(commands_for(old, {**new, "profile": old.get("profile")}))
        commands += [f"set {line}" for line in request["others"].splitlines() if line.strip()]
        for command in ("discard", *commands):
            self._client.ask(command)
        changes = self._client.ask("changes")
        self._client.restart_with("apply")
        return {"changes": changes}

    def _walk(self, request: Json) -> Json:
        self._client.on_event = self._hear
        self._client.ask(f"events {'on' if request['is_on'] else 'off'}")
        self._walk_counts.clear()
        return {}

    def _hear(self, line: str) -> None:
        with contextlib.suppress(ValueError, KeyError, TypeError):  # not counted, or damaged
            event = json.loads(line)
            if event.get("on", True) and event.get("level") != "none":
                self._walk_counts[", ".join(event[it] for it in WALK_EVENTS[event["type"]])] += 1

    def _view(self, request: Json) -> Json:
        url = None
        if request.get("with_picture"):
            with contextlib.suppress(UserError):  # the view's health says why
                url = _data_url(self._client.quick_picture(request["sensor"]))
        counts = sorted(self._walk_counts.items())
        return {**self._client.ask_json("view"), "url": url, "counts": counts}

    def _test(self, request: Json) -> Json:
        self._client.ask(f"test {request['output']} {'on' if request['energised'] else 'off'}")
        return {}

    def _settings(self) -> Settings:
        settings: Settings = {}
        for line in self._client.ask("file"):
            key, _, value = line.partition(" = ")
            assign(settings, key.lower(), parse_value(value))  # as the loader reads it
        return settings


def _preview(settings: Settings) -> Json:
    preview = shapes.preview(settings)
    if settings.get("profile") == "crossing" and not preview["problem"]:
        with contextlib.suppress(UserError):  # a drawing that cannot be placed; `apply` says why
            preview["notes"] = site_notes(shapes.resolved(settings))
    return preview


def _data_url(jpeg: bytes) -> str:
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"
