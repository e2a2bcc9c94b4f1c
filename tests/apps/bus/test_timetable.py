"""The bus on a timetable: what it says as it drives, and what the export finds in hindsight."""

import json
from contextlib import closing
from dataclasses import fields
from datetime import date, datetime

import numpy as np
import pytest
from google.transit import gtfs_realtime_pb2

from edge.algos.bus.trip_search import MAX_TRIPS
from edge.apps.bus import trail
from edge.apps.bus.feed import RECORDS, TRIP_STATE
from edge.apps.bus.occupancy import occupancy
from edge.apps.bus.realtime_file import RealtimeFile
from edge.apps.bus.route import Stops
from edge.apps.bus.trip_recorder import TripState
from edge.config.fleet import MqttConfig
from edge.config.load import load_config
from edge.errors import UserError
from edge.hal.recordings.mcap_file import McapWriter, mcap_recording
from edge.io.fleet.formats import choose_format
from edge.io.store import read_store
from edge.samples import ClockSetting, Intrinsics, Sample
from edge.workstation.replay import Replay
from tests.apps.bus.common import EXAMPLE, UTC_S, Bus
from tests.apps.bus.test_outputs import bodies
from tests.apps.bus.town import (
    LOOP,
    NORTH,
    PLACES,
    SOUTH,
    TownBus,
    fix,
    table,
    tables,
    utc_s,
    write_feed,
)
from tests.support import real_data
from tools.bus import timetable as simulated

RIDE = "board_alight.txt", "trip_id", "stop_id", "stop_sequence", "boardings", "alightings"
THERE_AND_BACK = [
    *("n1 A 0 3 0", "n1 B 10 1 1", "n1 C 20 0 0", "n1 D 30 1 0", "n1 E 40 0 2"),
    *("s1 E 0 1 0", "s1 d 10 0 0", "s1 c 20 0 2", "s1 b 30 0 0", "s1 A 40 0 1"),
]


@pytest.fixture(scope="module")
def bus(tmp_path_factory):
    bus = TownBus(tmp_path_factory.mktemp("town"), utc_s("08:03"), None, "capacity=4")
    bus.there_and_back()
    bus.sent = bus.store.exchange(bus.t_s, b"", 10**6)
    bus.export()
    return bus


def test_a_late_bus_with_no_layover_gets_its_trips_stops_and_passed_stops(bus):
    assert bus.rows(*RIDE) == THERE_AND_BACK
    assert bus.rows("board_alight.txt", "load_count") == list("3334233110")
    said = bus.rows("stop_counts.csv", "direction_id", "status", "match")
    assert said[1:3] == ["0 served sure", "0 passed sure"] and said[7] == "1 served sure"


def test_the_device_turns_at_the_terminus_and_carries_its_riders(bus):
    stops = bus.told("stop", "trip", "trip_id", "stop", "scheduled_stop_sequence", "load")
    assert stops[3:6] == [(1, "n1", "E", 40, 2), (2, "s1", "E", 0, 3), (2, "s1", "c", 20, 1)]
    assert bus.told("trip", "trip_id", "reason", "carried") == [("n1", "timetable", 2)]
    assert any(sentence.endswith(",STP,2,2,26,c,0,2,1,R") for sentence in bodies(bus.sent))


def test_a_rider_who_stays_aboard_has_a_row_on_each_trip(bus):
    rows = bus.rows("rider_trip.txt", "trip_id", "boarding_stop_id", "alighting_stop_id")
    assert rows[3:] == ["n1 A E", "s1 E c", "s1 E c", "n1 B E", "s1 E A"]
    assert len(set(bus.rows("rider_trip.txt", "rider_id"))) == len(rows)
    assert bus.rows("od_matrix.csv", "from/to", "A", "c")[:2] == ["A 0 1", "B 1 0"]


def test_appearance_is_kept_only_of_those_aboard_and_only_until_the_bus_rests(tmp_path):
    bus = TownBus(tmp_path, utc_s("08:00"))
    bus.serve(on=[1, 2, 3])
    bus.call("B", off=[2])
    bus.hear("z001", "z002")
    means = bus.app.rides.matcher._boardings.all_means
    assert means.any(axis=1).sum() == bus.app.trip_recorder.state.load == 2
    bus.go((20_000, 0), 1000)  # a long way without a stop is no rest
    assert bus.app.trip_recorder.state.load == 2
    bus.wait(1000)
    assert bus.told("trip", "reason", "left_on_board") == [("ibis", 2), ("idle", 2)]
    assert not means.any() and bus.app.trip_recorder.state.load == 0


def test_the_first_release_can_still_use_the_store(bus):
    with closing(read_store(bus.folder / "bus.sqlite", 1)) as store:
        state, rows = store.value(TRIP_STATE), [row for _, row in store.rows(RECORDS)]
    released = json.loads(
        (EXAMPLE.parents[1] / "tests/fixtures/format-1/contents.json").read_text()
    )
    assert (
        state.keys()
        == released["bus.sqlite"]["books"].keys()
        == {f.name for f in fields(TripState)}
    )
    assert {row["type"] for row in rows} == {"passenger", "stop", "ride", "trip"}


def test_a_loop_tells_its_two_calls_at_a_stop_apart(tmp_path):
    bus = TownBus(tmp_path, utc_s("08:00"), tables({"loop": ("8:00", LOOP)}))
    bus.serve(on=[1, 2])
    for stop in "BCL":
        bus.go(stop)
    bus.call("C", off=[1])
    bus.go("B")
    bus.call("A", off=[2])
    bus.wait(30)
    bus.export()
    used = [row for row in bus.rows(*RIDE) if not row.endswith(" 0 0")]
    assert used == ["loop A 0 2 0", "loop C 40 0 1", "loop A 60 0 1"]


def test_a_stop_on_a_detour_is_added_in_tides_and_goes_to_the_nearest_in_gtfs_ride(tmp_path):
    bus = TownBus(tmp_path, utc_s("08:00"))
    bus.serve(on=[1])
    bus.go("B")
    bus.call((1100, -300), on=[2], seconds=160)
    bus.call("D", off=[1], seconds=70)
    bus.call("E", off=[2])
    bus.wait(30)
    bus.export()
    columns = "trip_stop_sequence", "scheduled_stop_sequence", "schedule_relationship", "boarding_1"
    assert bus.rows("stop_visits.csv", *columns)[1:4] == [
        *("2 10 Scheduled 0", "3 - Added 1", "4 30 Scheduled 0")
    ]
    assert bus.rows(*RIDE) == ["n1 A 0 1 0", "n1 B 10 0 0", "n1 D 30 1 1", "n1 E 40 0 1"]
    assert "C skipped" in bus.rows("stop_counts.csv", "stop_id", "status")


def test_a_stop_in_a_gap_of_the_gps_is_placed_by_time_and_said_to_be_unsure(tmp_path):
    bus = TownBus(tmp_path, utc_s("08:00"))
    bus.serve(on=[1, 2])
    bus.go("B", 120)
    bus.has_gps = False
    bus.call("C", off=[1], seconds=120)
    bus.go((1400, 0), 170)
    bus.has_gps = True
    bus.call("E", off=[2], seconds=50)
    bus.export()
    rows = bus.rows("stop_counts.csv", "stop_id", "status", "match", "raw_alightings")
    assert rows[2:5] == ["C served unsure 1", "D unseen sure 0", "E served sure 1"]


@pytest.mark.parametrize("is_set_later", [True, False])
def test_a_clock_that_nothing_has_set_names_no_trip_until_it_is(tmp_path, is_set_later, caplog):
    trips = {"early": ("6:00", NORTH), "n1": ("8:00", NORTH)}
    bus = TownBus(tmp_path, utc_s("06:00"), tables(trips, block=""))
    bus.app.schedule._utc_at_zero_s = None
    bus.clock = {"clock_setting": ClockSetting("boot", None, 0, bus.start_s)}
    bus.call("A", on=[1, 2], seconds=2)
    bus.call("B", off=[1])
    bus.go("C")
    if is_set_later:
        bus.start_s = utc_s("08:00")
        setting = ClockSetting("boot", "gps", bus.t_s, bus.start_s)
        bus.clock = {"clock_setting": setting, "is_utc_trusted": True}
    bus.call("D", off=[2])
    bus.wait(30)
    bus.export()
    assert bus.told("stop", "trip_id")[:2] == [(None,), (None,)]
    named = bus.rows("passenger_events.csv", "trip_id_scheduled", "stop_id")
    assert named == [f"{'n1' if is_set_later else '-'} {stop}" for stop in "AABD"]
    assert bool(bus.rows(*RIDE)) == is_set_later == ("fit no trip" not in caplog.text)


def test_twin_trips_are_not_told_apart_but_the_counts_are_kept(tmp_path):
    twins = tables({"one": ("8:00", NORTH), "other": ("8:00", NORTH)}, block="")
    bus = TownBus(tmp_path, utc_s("08:00"), twins)
    bus.serve(on=[1])
    bus.call("B", off=[1])
    bus.wait(30)
    bus.export()
    rows = bus.rows("stop_counts.csv", "trip_id", "stop_id", "match", "boardings", "alightings")
    assert rows == ["- A none 1 0", "- B none 0 1"] and not bus.rows(*RIDE)
    assert bus.told("stop", "stop", "match") == [("A", "none"), ("B", "none")]


def test_an_expired_feed_is_a_fault_and_no_count_is_lost(tmp_path, caplog):
    bus = TownBus(tmp_path, utc_s("08:00", "2027-01-08"))
    bus.there_and_back()
    bus.export()
    assert bus.told("fault", "name", "on") == [("timetable_expired", True)]
    assert len(bus.rows("passenger_events.csv")) == 12 and "to 2026-12-31" in caplog.text


@pytest.mark.parametrize(
    ("start", "time", "day", "service_date"),
    [
        ("24:30", "00:30", "2026-06-06", "20260605"),
        ("26:30", "03:30", "2026-03-29", "20260328"),  # the clocks have gone forward
        ("1:30", "00:30", "2026-03-29", "20260329"),  # so this day began at 23:00
        ("8:00", "08:00", "2026-10-25", "20261025"),
    ],
)
def test_service_dates_follow_the_feed(tmp_path, start, time, day, service_date):
    bus = TownBus(tmp_path, utc_s(time, day), tables({"late": (start, NORTH)}))
    bus.serve(on=[1])
    bus.call("B", off=[1])
    bus.wait(30)
    bus.export()
    first = bus.rows("board_alight.txt", "service_date", "service_arrival_time")[0]
    assert first.startswith(f"{service_date} {start:0>5}:")


def test_trips_with_frequencies_and_no_blocks_are_told_apart_by_their_start(tmp_path):
    content = tables({"n1": ("0:00", NORTH), "s1": ("0:00", SOUTH)}, block="")
    content["frequencies.txt"] = ["trip_id,start_time,end_time,headway_secs"]
    content["frequencies.txt"] += ["n1,6:00:00,20:00:00,300", "s1,6:00:00,20:00:00,300"]
    bus = TownBus(tmp_path, utc_s("08:01"), content)
    bus.there_and_back()
    bus.there_and_back()
    bus.export()
    assert bus.rows(*RIDE) == 2 * THERE_AND_BACK
    assert len(set(bus.rows("stop_visits.csv", "trip_id_performed"))) == 4


@pytest.mark.parametrize(("telegram", "said"), [("v{} STREET", "sure"), ("xI0{1}", "unsure")])
def test_ibis_alone_finds_the_trip(tmp_path, telegram, said):
    bus = TownBus(tmp_path, utc_s("08:02"), tables({"n1": ("8:00", NORTH), "s1": ("8:40", SOUTH)}))
    bus.has_gps = False
    bus.wait(40)
    for index, stop, on, off in (1, "A", [1, 2], []), (2, "B", [], [1]), (4, "D", [], [2]):
        bus.hear("l026", telegram.format(stop, index))
        bus.serve(on, off)
        bus.wait(120 * index)
    bus.export()
    assert bus.rows(*RIDE) == ["n1 A 0 2 0", "n1 B 10 0 1", "n1 C 20 0 0", "n1 D 30 0 1"]
    assert bus.rows("stop_counts.csv", "match")[1] == said


def test_a_terminus_in_a_gap_of_the_gps_is_taken_as_passed(tmp_path):
    bus = TownBus(tmp_path, utc_s("08:00"))
    bus.serve(on=[1])
    for stop in "BCDEd":
        bus.has_gps = stop == "B"
        bus.go(stop, 120)
    bus.go((1000, 15), 60)
    bus.has_gps = True
    bus.call("c", off=[1], seconds=60)
    bus.call("b", on=[2])
    bus.export()
    statuses = bus.rows("stop_counts.csv", "trip_id", "stop_id", "status", "load")
    assert statuses[4:8] == ["n1 E unseen 1", "s1 E unseen 1", "s1 d unseen 1", "s1 c served 0"]


def test_a_power_cut_at_a_stop_loses_neither_its_place_nor_its_counts(tmp_path):
    bus = TownBus(tmp_path, utc_s("08:00"))
    bus.serve(on=[1, 2])
    bus.call("B", off=[1])
    bus.store.close()
    bus = TownBus(tmp_path, utc_s("08:06"), at="D")
    bus.call("E", off=[2])
    bus.wait(30)
    bus.export()
    assert bus.rows(*RIDE) == ["n1 A 0 2 0", "n1 B 10 0 1", "n1 D 30 0 0", "n1 E 40 0 1"]
    assert "C unknown" in bus.rows("stop_counts.csv", "stop_id", "status")


def test_a_stop_that_has_not_ended_is_not_exported_as_counted(tmp_path):
    bus = TownBus(tmp_path, utc_s("08:00"))
    bus.serve(on=[1, 2])
    bus.call("B", off=[1])
    bus.go("C")
    bus.serve(on=[3])
    bus.export()
    assert bus.rows(*RIDE) == ["n1 A 0 2 0", "n1 B 10 0 1"]
    assert len(bus.rows("passenger_events.csv", "stop_id")) == 4


def test_the_path_and_the_search_stay_bounded(tmp_path):
    trips = {f"t{minute}": (f"8:{minute}", NORTH) for minute in range(60)}
    bus = TownBus(tmp_path, utc_s("08:30"), tables(trips, block=""))
    bus.serve(on=[1])
    search = bus.app.schedule._matcher._search
    assert len(search.leaders) == MAX_TRIPS and not any(it.arcs for it in search.hypotheses)
    bus.go((-60_000, 0), 2000)
    assert bus.app.overflows["path"] and len(bus.app.schedule.trail._points) <= trail.MAX_POINTS


def test_a_parent_station_is_no_stop_in_a_stops_file(tmp_path):
    (path := tmp_path / "stops.txt").write_text("\n".join(tables()["stops.txt"]))
    assert Stops(path).at(fix(1, 0)) == "A"


def test_stop_visits_fit_their_schema(bus):
    schema = json.loads(real_data("bus/schemas/tides/stop_visits.schema.json").read_text())
    parsers = {"string": str, "integer": int, "date": date.fromisoformat}
    parsers["datetime"] = lambda text: datetime.strptime(text, "%Y-%m-%dT%H:%M:%SZ")
    rows = table(bus.files["stop_visits.csv"])
    assert list(rows[0]) == [field["name"] for field in schema["fields"]]
    assert len(set(bus.rows("stop_visits.csv", *schema["primaryKey"]))) == len(rows)
    assert bus.rows("stop_visits.csv", "trip_stop_sequence") == list("1234512345")
    for field in schema["fields"]:
        rules, name = field.get("constraints", {}), field["name"]
        values = [parsers[field["type"]](row[name]) for row in rows if row[name]]
        assert not rules.get("required") or len(values) == len(rows)
        assert set(values) <= set(rules.get("enum", values))
        assert all(value >= rules.get("minimum", value) for value in values)
    reference = real_data("bus/schemas/gtfs_ride/reference.md").read_text(encoding="utf-8")
    assert all(f"| {name}" in reference for name in table(bus.files["board_alight.txt"])[0])


def test_every_passenger_event_joins_a_stop_visit(bus):
    key = "service_date", "trip_id_performed", "trip_stop_sequence", "stop_id"
    events = bus.rows("passenger_events.csv", *key)
    assert len(events) == 12 and set(events) <= set(bus.rows("stop_visits.csv", *key))
    assert bus.rows("stop_visits.csv", "boarding_1", "alighting_2")[1] == "1 1"


def vehicle_of(data):
    message = gtfs_realtime_pb2.FeedMessage.FromString(data)
    assert message.IsInitialized() and message.header.gtfs_realtime_version == "2.0"
    return message.entity[0].vehicle


def test_occupancy_is_published_as_gtfs_realtime(bus, tmp_path):
    events = [item for item in bus.events if item["type"] == "occupancy"]
    full = next(item for item in events if item["load"] == 4 and not item["is_at_stop"])
    config = MqttConfig(url="mqtt://localhost", topic="bus", format="gtfs-realtime")
    form = choose_format(config)
    assert form.message(bus.events[1] | {"type": "stop"}, 0) is None
    data = form.on_wire(form.message(full, 1_780_000_000))
    it = vehicle_of(data)
    assert (it.occupancy_status, it.occupancy_percentage, it.timestamp) == (
        it.FULL,
        100,
        1_780_000_000,
    )
    assert (it.trip.trip_id, it.trip.start_date, it.trip.start_time) == (
        "n1",
        "20260605",
        "08:00:00",
    )
    assert (it.stop_id, it.current_stop_sequence, it.current_status) == ("E", 40, it.IN_TRANSIT_TO)
    assert not vehicle_of(form.on_wire(form.message(full | {"match": "unsure"}, 0))).HasField(
        "trip"
    )
    file = RealtimeFile(tmp_path)
    file._write(data)
    assert (tmp_path / "vehicle_positions.pb").read_bytes() == data


def test_occupancy_has_its_steps_and_is_unknown_after_a_doubtful_stop(tmp_path):
    steps = [occupancy(load, 80, 30)["occupancy_status"][:4] for load in (0, 14, 29, 69, 79, 99)]
    assert steps == ["EMPT", "MANY", "FEW_", "STAN", "CRUS", "FULL"]
    bus = TownBus(tmp_path, utc_s("08:00"), None, "capacity=80")
    bus.serve(on=[1])
    bus.app.trip_recorder.lower_quality("defect", may_hide_a_stop=False)
    bus.go("B")
    assert bus.told("occupancy", "occupancy_status")[-1] == ("NO_DATA_AVAILABLE",)
    with pytest.raises(UserError, match="seats needs a capacity"):
        load_config(EXAMPLE, ["seats=30"])


def last_occupancy(bus):
    return bus.told("occupancy", "occupancy_status")[-1][0]


def test_occupancy_is_unknown_before_a_doubtful_stop_has_ended():
    bus = Bus("capacity=80")
    bus.hear("vAlpha")
    bus.serve(on=[1])
    bus.app.trip_recorder.lower_quality("defect", may_hide_a_stop=False)
    bus.give("feed", 31)
    assert bus.app.trip_recorder.state.is_at_stop and last_occupancy(bus) == "NO_DATA_AVAILABLE"


@pytest.mark.parametrize("is_reset", [False, True])
def test_a_doubtful_load_that_was_carried_over_is_still_doubtful_after_a_restart(
    tmp_path, is_reset
):
    bus = TownBus(tmp_path, utc_s("08:00"), None, "capacity=80")
    bus.hear("z001")
    bus.serve(on=[1])
    bus.app.trip_recorder.lower_quality("defect", may_hide_a_stop=False)
    bus.hear("z002")
    bus.wait(1000 if is_reset else 4)
    bus.serve(on=range(2, 300))  # more records than are read at once
    bus.hear("z003")
    bus.store.close()
    again = TownBus(tmp_path, bus.start_s + bus.t_s, None, "capacity=80")
    again.store.close()
    expected = "FULL" if is_reset else "NO_DATA_AVAILABLE"
    assert (last_occupancy(bus), last_occupancy(again)) == (expected, expected)


def test_a_night_that_is_noticed_late_ends_the_doubt_about_the_load(tmp_path):
    evening, morning = Bus("capacity=80"), Bus("capacity=80")
    with closing(evening.feed(tmp_path)):
        evening.give("feed", utc_s=UTC_S, is_utc_trusted=True)
        evening.serve(on=[1])
        evening.app.trip_recorder.lower_quality("defect", may_hide_a_stop=False)
        evening.give("feed", 30)
    with closing(morning.feed(tmp_path)):
        morning.give("feed", utc_s=UTC_S + 60)
        assert last_occupancy(morning) == "NO_DATA_AVAILABLE"
        morning.give("feed", utc_s=UTC_S + 86_400, is_utc_trusted=True)
    assert morning.told("trip", "reason") == [("idle",)] and last_occupancy(morning) == "EMPTY"


def test_a_replay_of_a_recording_with_gps_names_the_trip(tmp_path):
    depth = {"depth": np.full((48, 64), 2500, np.uint16), "intrinsics": Intrinsics(40, 40, 32, 24)}
    samples = [Sample(0.0, "front", index=0, size_px=(64, 48), **depth)]
    for t_s in range(1, 260):
        north_m = min(max(t_s - 20, 0) * 4, PLACES["B"][0])
        samples.append(Sample(t_s, "gps", gps=fix(north_m, 0)))
        samples.append(Sample(t_s, "front_contact", contact=not (5 < t_s < 15 or 125 < t_s < 135)))
    with (tmp_path / "drive.mcap").open("wb") as file, closing(McapWriter(file, 10**7)) as writer:
        for sample in samples:
            sample.utc_s, sample.is_utc_trusted = utc_s("08:00") + sample.t_s, True
            writer.add(sample)
    config = load_config(EXAMPLE, [f"route.gtfs={write_feed(tmp_path / 'gtfs.zip')}", "capacity=9"])
    Replay(config, mcap_recording(tmp_path / "drive.mcap")).run(out := tmp_path / "out")
    events = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    stops = [(item["trip_id"], item["stop_id"]) for item in events if item["type"] == "stop"]
    assert stops == [("n1", "A"), ("n1", "B")]
    assert "trip n1 of route r" in (out / "report.html").read_text()
    assert vehicle_of((out / "vehicle_positions.pb").read_bytes()).trip.trip_id == "n1"


def test_a_simulated_day_on_a_real_feed():
    tally = simulated.measure(real_data("bus/gtfs/tokyo.zip"), 1, True, "gps")["all"]
    assert tally["right"] >= 0.98 * tally["passengers"] > 400
    assert tally["joined"] == tally["rows"] > 300 and not tally["changed"]
