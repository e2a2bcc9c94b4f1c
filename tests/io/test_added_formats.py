"""The files, tables and fields that came after the first release. Each must open, whole, for ever.

The fixtures come from simulated data, on a board that woke 40 days behind and then learned the
time. contents.json has digests of the arrays that were written.
"""

import json
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from edge.apps.bike.near_misses import NearMissLog
from edge.apps.survey.app import SurveyApp
from edge.apps.survey.writer import SurveyWriter
from edge.config.load import load_config
from edge.errors import UserError
from edge.hal import system
from edge.io.fleet.outbox import Outbox
from edge.io.gtfs.loader import TimetableLoader, _read_cache
from edge.io.gtfs.reader import read_gtfs
from edge.runtime.clock import Clock
from edge.runtime.console.attempts import Attempts
from edge.runtime.pipeline import Pipeline
from edge.runtime.tallies import load_tallies
from edge.workstation.bike import export as bike_export
from edge.workstation.bus import export as bus_export
from edge.workstation.collect import overview
from edge.workstation.collect.database import Database
from edge.workstation.collect.rebuilding import rebuild
from edge.workstation.survey import export as survey_export
from edge.workstation.survey.coverage import read_coverage
from edge.workstation.survey.trajectory_file import read_trajectories
from edge.workstation.training.network import Kind, load_weights
from tests.apps.bus.common import UTC_S, Bus
from tests.apps.bus.town import table, utc_s
from tests.io.test_gtfs import trips_of
from tests.io.test_released_formats import FIXTURES, config_of, digests, files_of, make_newer

ADDED = FIXTURES.with_name("format-1-additions")
CONTENTS = json.loads((ADDED / "contents.json").read_text())
SIGHT, LANDMARKS = "sight-dcb8de47b499.npz", "landmarks-066fb53d5ad9.npz"
TIMETABLE_STAMP = "0.1.0 [('gtfs.zip', 1688, 1797737146585238943)]"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ADDED, tmp_path / "copy")


def cut_short(path):
    os.truncate(path, path.stat().st_size // 2)
    return path.read_bytes()


def columns(path, *names):
    return [tuple(row[name] for name in names) for row in table(path)]


def learned(folder):
    pipeline = Pipeline(load_config(FIXTURES / "site.toml"), folder)
    (sight,) = (it.learner for it in pipeline.app.checkpoints if it.name == "sight")
    return {
        SIGHT: digests(sight.export()),
        LANDMARKS: digests(pipeline.camera_shift.landmarks.export()),
    }


def near_miss(folder):
    (feature,) = json.loads(bike_export.export(None, folder, folder)[0].read_text())["features"]
    return feature["geometry"]["coordinates"], *map(feature["properties"].get, ("ttc_s", "utc"))


def test_the_areas_and_the_landmarks(folder):
    assert learned(folder) == CONTENTS


@pytest.mark.parametrize("name", [SIGHT, LANDMARKS])
def test_what_was_learned_is_set_aside_if_it_is_cut_short(folder, name):
    half = cut_short(folder / name)
    assert learned(folder) == CONTENTS | {name: learned(None)[name]} != CONTENTS
    assert (folder / f"{name}.unusable-1").read_bytes() == half


def test_the_clock_and_the_tallies_start_again_if_they_are_cut_short(folder, monkeypatch):
    monkeypatch.setattr(system, "boot_id", lambda: "a")
    monkeypatch.setattr(system, "wall_clock_is_trusted", lambda: False)
    assert Clock(folder).setting == ("a", "console", 20.0, UTC_S - 20)
    assert load_tallies(folder) == {"call main": 12, "fault camera_dark": 1}
    cut_short(folder / "clock.json")
    cut_short(folder / "tallies.json")
    assert not Clock(folder).is_utc_trusted and load_tallies(folder) == {}


def test_the_timetable_is_made_again_if_it_is_cut_short(folder):
    cache, expected = folder / "timetable.npz", trips_of(read_gtfs(folder / "gtfs.zip"))
    times_s = [utc_s("08:00") + 120 * at for at in range(5)]
    assert ("n1", *"ABCDE", 0, 10, 20, 30, 40, *times_s) in expected
    assert trips_of(_read_cache(cache, TIMETABLE_STAMP)) == expected
    half = cut_short(cache)
    loader = TimetableLoader(folder / "gtfs.zip", folder)
    loader.thread.join(60)
    assert trips_of(loader.timetable) == expected and len(cache.read_bytes()) > len(half)


def test_the_bus_trip_is_found_in_the_timetable_and_dated_late(folder):
    bus = Bus(f"route.gtfs={folder / 'gtfs.zip'}")
    bus.feed(folder).close()
    recorder = bus.app.trip_recorder
    assert (recorder.state.trip_counts, recorder.dating["time_source"]) == ([3, 3], "gps")
    bus_export.export(bus.app.config, folder, folder)
    names = "event_timestamp", "trip_id_scheduled", "stop_id"
    served = {"A": ("00:05", "00:06"), "B": ("02:01", "02:02"), "D": ("05:51", "05:52")}
    assert columns(folder / "passenger_events.csv", *names) == [
        (f"2026-06-05T06:{time}Z", "n1", stop) for stop, times in served.items() for time in times
    ]
    loads = columns(folder / "stop_visits.csv", "stop_id", "departure_load")
    assert loads[:4] == [("A", "2"), ("B", "2"), ("C", "2"), ("D", "0")]


def test_the_surveys_passages_and_faults_are_dated_late(folder):
    SurveyWriter(SurveyApp(config_of("survey")), folder).close()
    (out := folder / "out").mkdir()
    survey_export.export(None, folder, out)
    names = "time", "clock", "class", "line", "direction", "speed_kmh"
    passage = "2026-06-01T12:00:01.838+00:00", "utc", "person", "gate", "up", "5.0"
    assert columns(out / "passages.csv", *names) == [passage]
    for results in (folder, out):
        kept = read_coverage(results / "trajectories.json")
        assert (kept.size_px, kept.is_plan, kept.clocks) == ((720, 720), True, ["utc"])
        assert kept.recorded_s == [(UTC_S + 0.1, UTC_S + 14.1), (UTC_S + 14.2, UTC_S + 20)]
        assert kept.faulty_s == [(UTC_S + 15.1, UTC_S + 17.1)]
        (track,) = read_trajectories(results / "trajectories.csv", in_metres=True)
        assert track.points[[0, 10], :3].tolist() == [[UTC_S + 0.1, 0, -5], [UTC_S + 3.1, 0, -0.8]]


def test_the_near_miss_is_dated_late(folder):
    NearMissLog(folder, is_live=False).close()
    assert near_miss(folder) == ([9.0, 48.5], 0.9, "2026-06-01T12:00:00+00:00")


def test_only_the_message_that_was_not_yet_sent_is_dated_late(folder):
    messages = Outbox(folder / "mqtt-events.sqlite", 100).after(0, 9)
    bodies = [json.loads(message.payload) for _, message in messages]
    assert [(it["time"], it["time_trusted"], it["event"]["on"]) for it in bodies] == [
        ("2026-04-22T12:00:20.000Z", False, True),
        ("2026-06-01T12:00:00.000Z", True, False),
    ]


def test_the_collectors_store(folder, tmp_path):
    with closing(Database(str(folder / "fleet.sqlite"))) as database:
        database.prepare()
        with database.transaction():
            (device,) = overview.devices(database, UTC_S + 90)
            outcomes, totals = overview.outcomes(database), overview.count_totals(database)
        config, _ = rebuild(database, "fleet/a", (UTC_S, UTC_S + 90), tmp_path)
    state = device.state
    assert (device.topic, device.is_up, device.messages, device.missing) == ("fleet/a", True, 5, 1)
    assert (state.profile, state.version, state.fps, state.temperature_c) == (
        "bike",
        "0.1.0",
        14.5,
        61.5,
    )
    assert (state.faults, state.latest, state.records) == ({"camera_dark": UTC_S + 60}, [1, 6], 1)
    assert [outcomes[it] for it in ("stored", "duplicate", "malformed")] == [5, 1, 1]
    assert totals == [("fleet/a", "warning", 1)] and config.profile == "bike"
    assert near_miss(tmp_path) == ([9.0, 48.5], 0.9, "2026-06-01T12:00:05+00:00")


def test_the_count_of_wrong_passphrases(folder):
    assert Attempts(folder / "site.toml").read() == 4


def test_a_trained_detectors_weights(folder):
    network = load_weights(folder / "weights.npz")
    convolution, pool = network.layers
    assert (convolution.kind, pool.kind, pool.window) == (Kind.CONV, Kind.MAX_POOL, 5)
    assert (8 * convolution.weights).ravel().tolist() == list(range(54))
    assert convolution.bias.tolist() == [0.5, -1]
    assert [network.shapes(8, 12)[name] for name in network.outputs] == [(4, 6, 2)]


def open_fleet(path):
    with closing(Database(str(path))) as database:
        database.prepare()


def make_fleet_newer(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript("UPDATE fleet_facts SET value = '2'; DROP TABLE fleet_runs")


def make_coverage_newer(path):
    path.write_text('{"format_version": 2, "recorded_s": "anything"}')


NEWER = "has format 2, from a newer release; upgrade"


@pytest.mark.parametrize(
    ("name", "change", "use", "message"),
    [
        (SIGHT, make_newer, lambda path: learned(path.parent), NEWER),
        (LANDMARKS, make_newer, lambda path: learned(path.parent), NEWER),
        ("fleet.sqlite", make_fleet_newer, open_fleet, NEWER),
        (
            "fleet.sqlite",
            cut_short,
            open_fleet,
            "cannot use the store, .*fleet.sqlite: .*malformed",
        ),
        ("weights.npz", cut_short, load_weights, "is not a weights file"),
        ("trajectories.json", make_coverage_newer, read_coverage, NEWER),
        ("trajectories.json", cut_short, read_coverage, "is damaged; remove it"),
    ],
)
def test_a_file_that_is_refused_is_left_untouched(folder, name, change, use, message):
    change(folder / name)
    before = files_of(folder)
    with pytest.raises(UserError, match=message):
        use(folder / name)
    assert files_of(folder).items() >= before.items()  # SQLite may leave an empty journal
