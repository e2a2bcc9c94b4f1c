"""Rebuilds a device's own store from its messages, so that its profile's export can read it."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from edge.config.sections import DeviceConfig
from edge.config.shared import config_from
from edge.errors import UserError
from edge.events import Event
from edge.io.dating import Corrections, dating_of
from edge.io.store import Row, open_store
from edge.samples import ClockSetting, Sample
from edge.workstation.collect import rows
from edge.workstation.collect.database import Database
from edge.workstation.collect.ingest import RECORD_TYPES
from edge.workstation.collect.messages import LATEST_TIME_S, name, number
from edge.workstation.collect.rows import Heard, Rebuilt

MAX_MESSAGES = 500_000  # in one export
MARGIN_S = 2 * 3600.0  # an event is sent up to this long after the time that it is about
CLOCK_SETTING = TypeAdapter(ClockSetting)


class Recipe(NamedTuple):
    types: tuple[str, ...]  # of the events that it needs
    rows: Callable[[Iterable[Heard]], Iterator[Rebuilt | None]]
    # The only settings that are taken from a device. None may name a file, or it would be read.
    settings: tuple[str, ...]


CAMERA = ("camera.ground_points", "camera.lens", "camera.width_px", "camera.height_px")
BUS = ("vehicle_id", "balancing", "capacity", "seats", "route.time_zone", "route.idle_s")
STORES = {
    "survey": Recipe(
        ("interval", "count"),
        rows.of_survey,
        ("lines", "zones", "report", "detector.classes", *CAMERA),
    ),
    "bus": Recipe(tuple(it for it in RECORD_TYPES if it != "near_miss"), rows.of_bus, BUS),
    "bike": Recipe(("near_miss",), rows.of_bike, ()),
}


def rebuild(
    database: Database, device: str, span_s: tuple[float, float], folder: Path
) -> tuple[DeviceConfig, list[str]]:
    """Writes the store into `folder`. Returns the settings, and what a reader must be told."""
    from edge.apps.records import load_records  # the profiles are slow to load

    with database.transaction():
        profile = _profile(database, device)
        recipe, (config, notes) = STORES[profile], _config(database, device, profile)
        clocks, messages = _clocks(database, device), _messages(database, device, recipe, span_s)
        gaps = "SELECT sum(last_seq - first_seq + 1.0 - messages) FROM fleet_runs WHERE device = ?"
        missing = int(database.rows(gaps, device)[0][0] or 0)
    layout, limits = load_records(profile), defaultdict[str, int](lambda: MAX_MESSAGES)
    assert layout is not None
    tables, unusable = defaultdict[str, dict[int, Row]](dict), 0
    with closing(open_store(folder / layout.file_name, layout.format_version, limits)) as store:
        corrections, values = Corrections(store), dict[str, Any]()
        for changes in clocks.values():
            for _, _, setting in changes:
                values |= corrections.values(setting)
        store.write(values=values)
        for rebuilt in recipe.rows(_heard(message, clocks) for message in messages):
            if rebuilt is None:
                unusable += 1
            elif span_s[0] <= rebuilt.utc_s + corrections.correct(rebuilt.row)[0] < span_s[1]:
                table = tables[rebuilt.table]
                table[rebuilt.number or len(table) + 1] = rebuilt.row
        for table_name, table in tables.items():
            store.put_numbered(table_name, table.items())
    if unusable:
        notes.append(f"{unusable} messages lacked the fields of their type, and are left out.")
    if missing:
        notes.append(f"{missing} of this device's messages, of any date, never arrived.")
    return config, notes


def _profile(database: Database, device: str) -> str:
    """A device that sends neither `start` nor `status` is known by what it counts."""
    if not (found := database.rows("SELECT state FROM fleet_devices WHERE device = ?", device)):
        raise UserError("no device has that topic")
    query = "SELECT 1 FROM fleet_messages WHERE device = ? AND type = ? LIMIT 1"
    shown = (key for key, it in STORES.items() if database.rows(query, device, it.types[0]))
    if (profile := json.loads(found[0][0])["profile"] or next(shown, None)) not in STORES:
        raise UserError("that device has sent nothing that can be exported")
    return str(profile)


def _config(database: Database, device: str, profile: str) -> tuple[DeviceConfig, list[str]]:
    """From its latest `settings` event. If that cannot be used: the defaults, and a note."""
    notes = []
    least: dict[str, Any] = {"profile": profile}
    if profile == "bus":
        least |= {"doors": [{"name": "1"}], "vehicle_id": device.rpartition("/")[2]}
    for (text,) in database.rows(
        "SELECT event FROM fleet_messages WHERE device = ? AND type = 'settings'"
        " ORDER BY received_s DESC LIMIT 1",
        device,
    ):
        with suppress(UserError, KeyError, TypeError, AttributeError, ValueError):
            sent = json.loads(text)["settings"]
            taken = {key: value for key, value in least.items() if key != "vehicle_id"}
            for key in STORES[profile].settings:
                section, _, field = key.rpartition(".")
                if field in (source := sent.get(section, {}) if section else sent):
                    (taken.setdefault(section, {}) if section else taken)[field] = source[field]
            return config_from(taken), []
        notes.append("The device's settings could not be used; the time zone and units may differ.")
    with suppress(UserError):
        return config_from(least), notes
    return config_from(least | {"vehicle_id": "bus"}), notes  # its topic will not do for a name


Clocks = dict[str, list[tuple[int, float, ClockSetting]]]  # by run: seq, UTC at t_s = 0, setting


def _clocks(database: Database, device: str) -> Clocks:
    """Each change of the device's clock. A run's first status stands in for a missed start."""
    clocks: Clocks = defaultdict(list)
    for run, seq, text in database.rows(
        """SELECT run, seq, event FROM fleet_messages JOIN fleet_runs USING (device, run)
        WHERE device = ? AND (type IN ('start', 'clock') OR (run, seq) IN (
            SELECT run, min(seq) FROM fleet_messages WHERE device = ? AND type = 'status'
            GROUP BY run, time_trusted))
        ORDER BY place, seq""",
        device,
        device,
    ):
        item = json.loads(text)
        with suppress(ValueError, KeyError):
            setting = CLOCK_SETTING.validate_python(item["clock_setting"])
            zero_s = number(item["utc_at_zero_s"])
            if zero_s is not None and name(setting.boot) and math.isfinite(sum(setting[2:])):
                clocks[run].append((seq, zero_s, setting))
    return clocks


def _messages(
    database: Database, device: str, recipe: Recipe, span_s: tuple[float, float]
) -> list[Any]:
    """Those with a doubtful time are all taken, since a correction may move them into the span."""
    found = database.rows(
        f"""SELECT run, place, seq, record, time_s, time_trusted, event
        FROM fleet_messages JOIN fleet_runs USING (device, run)
        WHERE device = ? AND type IN ({", ".join("?" * len(recipe.types))})
            AND (time_trusted = 0 OR time_s BETWEEN ? AND ?)
        ORDER BY place, seq LIMIT ?""",
        device,
        *recipe.types,
        span_s[0] - MARGIN_S,
        span_s[1] + MARGIN_S,
        MAX_MESSAGES + 1,
    )
    if len(found) > MAX_MESSAGES:
        raise UserError(f"that period has over {MAX_MESSAGES} messages; choose a shorter one")
    return found


def _heard(message: Any, clocks: Clocks) -> Heard:
    """Dated as the device's own store has it, or else by the envelope."""
    run, place, seq, record, utc_s, is_trusted, text = message
    item: Event = json.loads(text)
    dating: Row = {"time_trusted": bool(is_trusted)}
    earlier = [change for change in clocks.get(run, ()) if change[0] <= seq]
    if item["type"] == "interval":  # dated at its start, and often ended by the next setting
        fitting = [it for it in earlier if bool(it[2].source) == (item.get("clock") == "utc")]
        earlier = sorted(fitting, key=lambda change: -abs(change[1] - rows.offset_of(item)))
    if earlier and (t_s := number(item.get("t_s"))) is not None:
        _, zero_s, setting = earlier[-1]
        if 0 <= zero_s + t_s <= LATEST_TIME_S:
            sample = Sample(t_s, is_utc_trusted=setting.source is not None, clock_setting=setting)
            utc_s, dating = zero_s + t_s, dating_of(sample)
    return Heard(place, record, item, utc_s, dating)
