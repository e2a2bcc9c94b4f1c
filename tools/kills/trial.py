"""What the trials share: a device's folder, its lives one after another, and the tally of kills."""

import csv
import random
import subprocess
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tools.kills.life import EDGE, ENVIRONMENT, PATIENCE_S, Aim, BrokenPromiseError, Life
from tools.rig.board import site_text
from tools.rig.broker import HOST, Broker, Subscriber

# A loaded machine must slow a trial down, and not blind its device.
COMMON = {"camera.source": "simulated", "camera.stale_s": 30, "camera.open_timeout_s": 120}
SMALL_DETECTOR = {"detector.input_pixels": 40_000, "detector.timeout_s": 10}
AT_START_SHARE, AIMED_SHARE = 0.15, 0.75
CALLS_AT_START, CALLS_PATIENCE_S = 12, 3.0


class Trial:
    """`found` is what the report says of it; a broken promise is raised."""

    def __init__(self, folder: Path, closing: ExitStack, seed: str, kills: int) -> None:
        self.folder, self.closing, self.random = folder, closing, random.Random(seed)
        self.site = folder / "device" / "site.toml"
        self.site.parent.mkdir()
        self.kills, self.found = Counter[str](), Counter[str]()
        self._wanted, self._start_s = kills, 0.0

    @property
    def wants_more(self) -> bool:
        return self.kills["all"] < self._wanted

    def configure(self, profile: str, settings: Mapping[str, object]) -> None:
        self.site.write_text(site_text(profile, {**COMMON, **settings}), "utf-8")

    def open_office(self) -> tuple[Subscriber, dict[str, object]]:
        """A broker of our own, its subscriber, and the settings that send to it."""
        broker = Broker(self.folder)
        self.closing.callback(broker.kill)
        broker.start()
        subscriber = Subscriber((HOST, broker.port), "office")
        self.closing.callback(subscriber.close)
        return subscriber, {"mqtt.url": broker.url, "mqtt.topic": "kills"}

    @contextmanager
    def life(self) -> Iterator[Life]:
        unfinished = self._unfinished_files()
        with Life(self.site) as life:
            yield life
        if life.was_killed:
            has_cut_a_file = bool(self._unfinished_files() - unfinished)
            self.kills["all"] += 1
            self.kills["in a write"] += life.was_in_a_storing_call or has_cut_a_file
            self.kills["in the start"] += not life.told("start")
        damaged = [path.name for path in self.site.parent.glob("*.unusable-*")]
        require(not damaged, f"the device found damage: {damaged}")

    def gets_started(self, life: Life) -> bool:
        """Or is killed on the way, as some are: at any moment, or while it recovers its files."""
        if self._start_s and self.random.random() < AT_START_SHARE:
            anywhere = Aim(0, self.random.uniform(0, self._start_s))
            in_a_write = Aim(self.random.randint(1, CALLS_AT_START), 0.0)
            life.kill(self.random.choice((anywhere, in_a_write)), 2 * self._start_s)
            return False
        life.wait_until_told("start")
        self._start_s = min(time.time() - life.began_utc_s, self._start_s or 10.0)
        return True

    def aim(self, calls: int, span_s: float) -> Aim:
        """At one of the next `calls`, or at any moment of the next `span_s`."""
        if self.random.random() < AIMED_SHARE:
            return Aim(self.random.randint(1, calls), 0.0)
        return Aim(0, self.random.uniform(0, span_s))

    def run(self, name: str, *arguments: str | Path) -> None:
        command = [*EDGE, name, str(self.site), "--out", str(self.folder), *map(str, arguments)]
        done = subprocess.run(
            command, env=ENVIRONMENT, capture_output=True, text=True, timeout=PATIENCE_S
        )
        require(not done.returncode, f"edge {name} failed: {done.stderr}")

    def export(self, name: str) -> list[dict[str, str]]:
        self.run("export")
        with (self.folder / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def _unfinished_files(self) -> set[tuple[str, int]]:
        paths = self.site.parent.glob("*.unfinished")
        return {(path.name, path.stat().st_ctime_ns) for path in paths}


def require(is_kept: object, otherwise: str) -> None:
    if not is_kept:
        raise BrokenPromiseError(otherwise)
