"""The console's commands. Each takes the rest of its line, and returns the lines of its reply."""

import json
import platform
import re
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import NamedTuple

from edge import __version__
from edge.config.file import ConfigFile
from edge.errors import UserError, suggestion
from edge.hal import network
from edge.io import passphrase
from edge.io.console.guard import Guard
from edge.iso_time import parse_iso
from edge.runtime.console.attempts import Attempts
from edge.runtime.console.examination import Examination
from edge.runtime.console.parcel import Parcel
from edge.runtime.console.pictures import Pictures
from edge.runtime.console.records import StoredRecords
from edge.runtime.console.settings import Settings
from edge.runtime.device import Device
from edge.runtime.host import Host
from edge.runtime.rescue import Rescue
from edge.worker import Worker

USUAL_TEST_S = 3  # of an output, if the command gives no duration
LONGEST_TEST_S = 30
TEST = re.compile(r"(?P<name>.+?)\s+(?P<level>on|off)(?:\s+(?P<seconds>[0-9]{1,4}))?")
CHANGES_IN_LOG = 20


class Command(NamedTuple):
    usage: str
    purpose: str
    action: Callable[[str], Awaitable[list[str]]]
    needs_login: bool = False


class Commands:
    def __init__(self, device: Host, file: ConfigFile, disk: Worker) -> None:
        self.shows_events = False
        self._device, self._file, self._disk = device, file, disk
        self._attempts = Attempts(file.path)
        self._guard = Guard(device.console.idle_s, self._attempts.read())
        self._settings = settings = Settings(device, file, disk)
        self._parcel = parcel = Parcel()
        self._pictures = pictures = Pictures(disk, parcel, device.console.baud)
        self._records = records = StoredRecords(device, parcel)
        if isinstance(device, Device):
            device.device_io.listeners.append(pictures.hear)
        examination = Examination(device, file, disk)
        commands = [
            Command("help", "this list", self._help),
            Command("version", "of the firmware", self._version),
            Command("status", "health, time, address, version, rate", self._status),
            Command("view", "the tracks and outputs at this moment", self._view),
            Command("events on|off", "show events as they happen", self._events),
            Command("counts", "the totals, as stored", self._counts),
            Command("log", "the latest changes, events and warnings", self._log),
            Command("doctor", "try each part; a report for a bug", examination.doctor),
            Command("time", "the date, and where it comes from", self._time),
            Command("get [KEY]", "the settings in force, defaults too", settings.get),
            Command("file", "the settings that the file itself gives", settings.file),
            Command("login PASSPHRASE", "allow the commands marked *", self._login),
            Command("logout", "and drop changes that are not applied", self._logout),
            Command("set KEY VALUE", "prepare a change", settings.set, True),
            Command("unset KEY", "prepare going back to a default", settings.unset, True),
            Command("passphrase NEW", "prepare a new passphrase", settings.passphrase, True),
            Command("changes", "show what is prepared", settings.changes, True),
            Command("discard", "forget what is prepared", settings.discard, True),
            Command("apply", "check, save, and restart on trial", settings.apply, True),
            Command("keep", "end the trial, though not healthy", settings.keep, True),
            Command("rollback", "go back to the last configuration", settings.rollback, True),
            Command("picture [SENSOR]", "take a picture, for `chunk`", self._picture, True),
            Command("preview [SENSOR]", "the same, but small and quick", self._preview, True),
            Command("sharpen", "that preview in full, for `chunk`", pictures.sharpen, True),
            Command("records [TABLE FIRST LAST]", "the store, for `chunk`", records.offer, True),
            Command("chunk N...", "parts of that picture or page", parcel.chunks, True),
            Command("test OUTPUT on|off [SECONDS]", "energise it, or not", self._test, True),
            Command("jumper OUTPUT INPUT", "prove two joined pins", examination.jumper, True),
            Command("settime TIME", "as 2027-03-01T14:05+01:00", self._set_time, True),
            Command("restart", "the firmware", self._restart, True),
        ]
        self._by_name = {command.usage.split()[0]: command for command in commands}

    async def run(self, line: str) -> list[str]:
        name, _, rest = line.strip().partition(" ")
        if (command := self._by_name.get(name.lower())) is None:
            raise UserError(
                f"unknown command{suggestion(name[:20], self._by_name) or '; try help'}"
            )
        now_s = self._device.clock.now_s()
        is_at_work = self._guard.is_open(now_s) or name.lower() in ("login", "doctor")
        if isinstance(self._device, Rescue) and is_at_work:
            self._device.put_off_retry()
        if not self._guard.is_open(now_s):
            self._drop_private_things()
        if command.needs_login:
            self._guard.admit(now_s)
        return await command.action(rest.strip())

    def forget_user(self) -> None:
        self.shows_events = False
        self._guard.close()
        self._drop_private_things()

    def _running(self) -> Device:
        if not isinstance(self._device, Device):
            raise UserError("the device could not start, and its outputs stay safe; see: status")
        return self._device

    def _drop_private_things(self) -> None:
        self._settings.draft = None
        self._parcel.data = b""
        self._pictures.forget()

    async def _help(self, _: str) -> list[str]:
        return [
            f"{'*' if command.needs_login else ' '} {command.usage:29} {command.purpose}"
            for command in self._by_name.values()
        ]

    async def _version(self, _: str) -> list[str]:
        return _named({"streetedge": __version__, "python": platform.python_version()})

    async def _status(self, _: str) -> list[str]:
        device, file = self._device, self._file
        history, is_on_trial = await self._disk.run(lambda: (file.history(), file.is_on_trial))
        found = device.diagnoses()
        trouble = {
            "cause": "; ".join(f"{item.fault}: {item.cause}" for item in found),
            "remedy": "; ".join(dict.fromkeys(item.remedy for item in found)),
        }
        return _named(
            {
                "health": device.health,
                **(trouble if found else {}),
                "profile": device.config.profile if device.config else None,
                "version": __version__,
                **device.clock.describe(),
                "address": network.addresses(),
                "run": device.run_id,
                "up_s": round(device.clock.now_s()),
                "trial": is_on_trial or device.wants_restart,  # an undone change still runs
                "last_change": history[-1] if history else "",
                **device.status(),
            }
        )

    async def _view(self, _: str) -> list[str]:
        pipeline, loop = self._running().pipeline, self._running().loop
        boxes = pipeline.profile.boxes(pipeline.app)
        tracks = [[int(track_id), *map(round, box_px)] for track_id, box_px in boxes]
        view = {"health": self._device.health, "energised": loop.levels, "tracks": tracks}
        if found := pipeline.profile.found_lines(pipeline.app):
            view["found_lines"] = {
                name: ends_px.round().tolist() for name, ends_px in found.items()
            }
        return _named(view)

    async def _picture(self, sensor: str) -> list[str]:
        self._running()
        return await self._pictures.take(sensor)

    async def _preview(self, sensor: str) -> list[str]:
        self._running()
        return await self._pictures.preview(sensor)

    async def _events(self, choice: str) -> list[str]:
        if choice not in ("", "on", "off"):
            raise UserError("say: events on, or: events off")
        self.shows_events = choice != "off"
        return []

    async def _counts(self, _: str) -> list[str]:
        counts = await self._records.counts(self._device.publisher.tallies.copy())
        return _named(dict(sorted(counts.items())))

    async def _log(self, _: str) -> list[str]:
        history = await self._disk.run(self._file.history)
        return [*history[-CHANGES_IN_LOG:], *self._device.publisher.recent.copy()]

    async def _login(self, typed: str) -> list[str]:
        stored = self._device.console.passphrase_hash
        if stored is None:
            raise UserError("this device has no passphrase; on it, run: edge passphrase CONFIG")
        self._guard.allow_attempt(self._device.clock.now_s())
        # Counted as wrong first, or cutting the power at the right moment would undo a guess.
        await self._disk.run(partial(self._attempts.write, self._guard.failures + 1))
        if is_right := await self._disk.run(partial(passphrase.matches, typed, stored)):
            await self._disk.run(partial(self._attempts.write, 0))
        self._note("login" if is_right else "wrong passphrase")
        self._guard.record_attempt(self._device.clock.now_s(), is_right)
        return []

    async def _logout(self, _: str) -> list[str]:
        self._guard.close()
        self._drop_private_things()
        return []

    async def _test(self, words: str) -> list[str]:
        loop, wanted = self._running().loop, TEST.fullmatch(words)
        if wanted is None or wanted["name"] not in loop.levels:
            outputs = ", ".join(loop.levels) or "none"
            raise UserError(f"say: test OUTPUT on|off [SECONDS]; the outputs are: {outputs}")
        duration_s = int(wanted["seconds"] or USUAL_TEST_S)
        if not 1 <= duration_s <= LONGEST_TEST_S:
            raise UserError(f"a test lasts 1 to {LONGEST_TEST_S} seconds")
        if self._running().healthy_since_s is None:
            raise UserError(
                f"outputs stay safe until the device is healthy ({self._device.health})"
            )
        loop.force(wanted["name"], wanted["level"] == "on", self._device.clock.now_s() + duration_s)
        self._note(f"test {wanted['name']} {wanted['level']} {duration_s}")
        return []

    async def _time(self, rest: str) -> list[str]:
        if rest:
            raise UserError("to set it, say: settime TIME")
        return _named(self._device.clock.describe())

    async def _set_time(self, text: str) -> list[str]:
        try:
            moment = parse_iso(text)
        except ValueError:
            moment = None
        if moment is None or moment.tzinfo is None:
            raise UserError("give a time with its offset, as in: settime 2027-03-01T14:05+01:00")
        self._device.clock.set_by_hand(moment.timestamp())
        await self._disk.run(self._device.clock.save)
        self._note("settime")
        return await self._time("")

    async def _restart(self, _: str) -> list[str]:
        self._note("restart")
        self._device.wants_restart = True
        return []

    def _note(self, action: str) -> None:
        self._device.announce("console", action=action)


def _named(values: Mapping[str, object]) -> list[str]:
    return [f"{name}: {json.dumps(value, ensure_ascii=False)}" for name, value in values.items()]
