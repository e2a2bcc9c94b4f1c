"""What a scenario can do, and which part of the bench each thing takes.

A word in capitals stands for a value. An action may return the time at which it took effect.
"""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from signal import SIGKILL, SIGSTOP
from typing import NamedTuple

from edge.errors import suggestion
from edge.resources import PROFILE_NAMES
from tools.rig.bench import Bench
from tools.rig.signals import BIKE, BUS, CROSSING
from tools.rig.vehicle import send_telegram

BY_ITSELF = "by itself"
VALUES = {"NUMBER": r"(-?\d+(?:\.\d+)?)", "TEXT": "(.+)", "PORT": "(console|feed|ibis|gps)"}
SURVEY, DEPTH, DETECTING = ("survey",), ("bus", "bike"), ("crossing", "survey", "bike")
PRESS_S = 0.3


class Meaning(NamedTuple):
    part: str
    run: Callable[..., object]  # given the bench, and then the phrase's values
    profiles: tuple[str, ...] = PROFILE_NAMES


def _switch(name: str, is_on: bool, profiles: tuple[str, ...] = PROFILE_NAMES) -> Meaning:
    return Meaning(name, lambda b: b.switches[name](is_on), profiles)


def _view(name: str) -> Meaning:
    return Meaning("camera_faults", lambda b: setattr(b.board.camera, "view", name))


def _opening(trouble: str, profiles: tuple[str, ...] = PROFILE_NAMES) -> Meaning:
    return Meaning("camera_faults", lambda b: b.board.camera.spoil_opening(trouble), profiles)


def _detector(order: str) -> Meaning:
    once = order == "hangs"
    return Meaning("launcher", lambda b: b.board.inside.inflict("detector", order, once), DETECTING)


def _press_mute(bench: Bench) -> None:
    bench.switches["mute"](True)
    time.sleep(PRESS_S)
    bench.switches["mute"](False)


def _corrupt_state(bench: Bench) -> None:
    bench.board.corrupt_state()
    if "feed" in bench.ports:
        bench.receiver.start_afresh()


def _stop_reading_feed(bench: Bench) -> None:
    bench.receiver.is_reading = False
    bench.cables["feed"].clog()


ACTIONS = {
    BY_ITSELF: Meaning("console", lambda b: None),
    # The world
    "walker comes": Meaning("scene", lambda b: b.board.street.come(), CROSSING),
    "walker crosses": Meaning("scene", lambda b: b.board.street.cross(), CROSSING),
    "walker leaves": Meaning("scene", lambda b: b.board.street.leave(), CROSSING),
    "walker is on the road": Meaning("scene", lambda b: b.board.street.appear(), CROSSING),
    "walker goes through": Meaning("scene", lambda b: b.board.street.go_through(), SURVEY),
    "walker lingers on the line": Meaning("scene", lambda b: b.board.street.linger(), SURVEY),
    "passenger boards": Meaning("scene", lambda b: b.board.door.send(1), BUS),
    "passenger alights": Meaning("scene", lambda b: b.board.door.send(-1), BUS),
    "bike rides at a car": Meaning("scene", lambda b: b.board.road.ride(True), BIKE),
    "bike rides past a car": Meaning("scene", lambda b: b.board.road.ride(False), BIKE),
    "door opens": _switch("door", False, BUS),
    "door shuts": _switch("door", True, BUS),
    "mute is pressed": Meaning("mute", _press_mute, BIKE),
    "ibis says TEXT": Meaning("ibis", lambda b, text: send_telegram(b.ports["ibis"], text), BUS),
    "gps is at NUMBER NUMBER": Meaning("gps", lambda b, *at: b.gps.move(*map(float, at)), DEPTH),
    # The camera
    "camera is unplugged": _switch("camera_power", False),
    "camera is plugged in": _switch("camera_power", True),
    "light goes out": _switch("light", False),
    "light comes back": _switch("light", True),
    "camera hangs": _opening("hung"),
    "camera freezes": _opening("frozen"),
    "camera loses colour": _opening("colourless", BIKE),
    "camera driver locks up": _opening("wedged", DEPTH),
    "camera goes mute": Meaning(
        "camera_faults", lambda b: setattr(b.board.camera, "is_mute", True)
    ),
    "camera works": Meaning("camera_faults", lambda b: setattr(b.board.camera, "is_mute", False)),
    "camera is covered": _view("covered"),
    "camera is dazzled": _view("glare"),
    "camera is knocked": _view("knocked"),
    "view is restored": _view("clear"),
    # Inside the process
    "detector throws": _detector("throws"),
    "detector stalls": _detector("stalls"),
    "detector hangs": _detector("hangs"),
    "detector takes NUMBER ms": Meaning(
        "launcher", lambda b, ms: b.board.inside.inflict("detector", float(ms) / 1000), DETECTING
    ),
    "detector works": Meaning(
        "launcher", lambda b: b.board.inside.order("detector", None), DETECTING
    ),
    "loop stalls": Meaning("launcher", lambda b: b.board.inside.inflict("loop", "stalls")),
    "loop works": Meaning("launcher", lambda b: b.board.inside.order("loop", None)),
    "loop hangs": Meaning("launcher", lambda b: b.board.inside.inflict("loop", "hangs", once=True)),
    "board is at NUMBER C": Meaning(
        "launcher", lambda b, heat: b.board.inside.order("temperature_c", float(heat))
    ),
    "clock is NUMBER days off": Meaning(
        "launcher", lambda b, days: b.board.inside.order("clock_s", 86_400 * float(days))
    ),
    # Power, process and disk
    "power is cut": _switch("power", False),
    "power returns": _switch("power", True),
    "process is killed": Meaning("service_manager", lambda b: b.board.manager.send(SIGKILL)),
    "process freezes": Meaning("service_manager", lambda b: b.board.manager.send(SIGSTOP)),
    "service is stopped": Meaning("service_manager", lambda b: b.board.manager.stop()),
    "service is started": Meaning("service_manager", lambda b: b.board.manager.start()),
    "journal stalls": Meaning("service_manager", lambda b: b.board.journal.stall()),
    "journal resumes": Meaning("service_manager", lambda b: b.board.journal.resume()),
    "writes fail": Meaning("service_manager", lambda b: b.board.manager.allow_writing(False)),
    "writes work": Meaning("service_manager", lambda b: b.board.manager.allow_writing(True)),
    "state is corrupted": Meaning("service_manager", _corrupt_state),
    "disk fills": Meaning("disk", lambda b: b.board.disk.fill()),
    "disk has room": Meaning("disk", lambda b: b.board.disk.free()),
    "disk is read-only": Meaning("disk", lambda b: b.board.disk.allow_writing(False)),
    "disk is writable": Meaning("disk", lambda b: b.board.disk.allow_writing(True)),
    "root is read-only": Meaning("disk", lambda b: b.board.make_root_read_only()),
    # Cables and the network
    "console says TEXT": Meaning("console", lambda b, text: b.terminal.say(text)),
    "console logs in": Meaning(
        "passphrase_file", lambda b: b.terminal.say(f"login {b.passphrase}")
    ),
    "console is flooded": Meaning("console", lambda b: setattr(b.terminal, "is_flooding", True)),
    "flood ends": Meaning("console", lambda b: setattr(b.terminal, "is_flooding", False)),
    "console is not read": Meaning("plugs", lambda b: setattr(b.terminal, "is_reading", False)),
    "console is read": Meaning("plugs", lambda b: setattr(b.terminal, "is_reading", True)),
    "feed is not read": Meaning("plugs", _stop_reading_feed, BUS),
    "feed is read": Meaning("plugs", lambda b: setattr(b.receiver, "is_reading", True), BUS),
    "PORT is unplugged": Meaning("plugs", lambda b, name: b.cables[name].unplug()),
    "PORT is plugged in": Meaning("plugs", lambda b, name: b.cables[name].plug()),
    "another program opens PORT": Meaning("plugs", lambda b, name: b.intrude(name)),
    "broker stops": Meaning("own_broker", lambda b: b.broker.stop()),
    "broker starts": Meaning("own_broker", lambda b: b.broker.start()),
    "broker hangs": Meaning("own_broker", lambda b: b.broker.pause(True)),
    "broker answers": Meaning("own_broker", lambda b: b.broker.pause(False)),
}


@dataclass(frozen=True)
class Action:
    text: str
    phrase: str
    values: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Action":
        for phrase in ACTIONS:
            pattern = " ".join(VALUES.get(word, re.escape(word)) for word in phrase.split())
            if found := re.fullmatch(pattern, text.strip()):
                return cls(text, phrase, found.groups())
        hint = suggestion(text, ACTIONS) or "; docs/rig.md lists them"
        raise ValueError(f'"{text}" is not an action{hint}')

    @property
    def meaning(self) -> Meaning:
        return ACTIONS[self.phrase]

    def run(self, bench: Bench) -> float:
        """Returns the time at which it took effect."""
        began_s = time.monotonic()
        effect_s = self.meaning.run(bench, *self.values)
        return effect_s if isinstance(effect_s, float) else began_s

    def __str__(self) -> str:
        return self.text
