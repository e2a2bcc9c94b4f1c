"""The clock's sources, and the correction of what each store dated before the time was known."""

import asyncio
import csv
import json
from contextlib import closing
from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from edge.apps.bike.near_misses import NearMissLog
from edge.apps.bus.profile import IbisPort
from edge.apps.bus.trip_recorder import TripState
from edge.apps.survey.app import SurveyApp
from edge.apps.survey.writer import SurveyWriter
from edge.config.fleet import MqttConfig
from edge.config.load import load_config
from edge.errors import UserError
from edge.hal import system
from edge.hal.gps import NmeaReader
from edge.io.fleet.formats import Message, choose_format
from edge.io.fleet.outbox import Outbox
from edge.io.ibis import telegram
from edge.io.ibis_time import IbisTime
from edge.io.store import read_store
from edge.resources import example_config
from edge.runtime import clock as clock_module
from edge.runtime.clock import Clock
from edge.samples import Sample, TimeOffer
from edge.workstation.bike.export import export as export_bike
from edge.workstation.bus.export import export as export_bus
from edge.workstation.bus.history import stored_trips
from edge.workstation.survey.export import export as export_survey
from tests.apps.bus.common import UTC_S, Bus
from tests.strategies import nmea
from tools.rig.cable import Cable

DAY_S = 86_400
STALE_S = UTC_S - 40 * DAY_S  # what a Pi that was last online long ago believes


@pytest.fixture
def board(monkeypatch):
    """A Pi: it resumes from its last saved time, until the network sets it."""
    board = SimpleNamespace(up_s=20.0, boot_utc_s=STALE_S, is_online=False, boot="a")
    own_time = SimpleNamespace(
        monotonic=lambda: board.up_s, time=lambda: board.boot_utc_s + board.up_s
    )
    monkeypatch.setattr(clock_module, "time", own_time)
    monkeypatch.setattr(system, "wall_clock_is_trusted", lambda: board.is_online)
    monkeypatch.setattr(system, "boot_id", lambda: board.boot)
    return board


def stamped(clock, source=None, utc_s=0.0, age_s=0.0):
    sample = Sample(clock.now_s() - age_s, time_offer=source and TimeOffer(source, utc_s))
    clock.stamp(sample)
    return sample


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_a_sample_gets_the_utc_of_its_own_moment(board):
    clock = Clock()
    board.up_s += 2
    sample = stamped(clock, age_s=0.5)
    assert (sample.t_s, sample.utc_s, sample.is_utc_trusted) == (1.5, STALE_S + 21.5, False)


def test_each_source_gives_way_only_to_a_more_trusted_one(board):
    clock = Clock()
    clock.set_by_hand(UTC_S + 300)
    assert stamped(clock, "ibis", UTC_S + 200).utc_s == UTC_S + 200
    assert stamped(clock, "gps", UTC_S + 100).utc_s == UTC_S + 100
    assert stamped(clock, "ibis", UTC_S + 200).utc_s == UTC_S + 100
    with pytest.raises(UserError, match="comes from gps"):
        clock.set_by_hand(UTC_S)
    board.up_s += 2 * DAY_S  # the receiver has died
    assert stamped(clock, "ibis", UTC_S).clock_setting.source == "ibis"
    board.up_s, board.is_online = board.up_s + 2, True
    sample = stamped(clock, "gps", UTC_S)
    assert (sample.utc_s, sample.clock_setting.source) == (STALE_S + board.up_s, "network")


def test_a_receiver_whose_weeks_have_rolled_over_is_not_believed(board, caplog):
    assert not stamped(Clock(), "gps", UTC_S - 1024 * 7 * DAY_S).is_utc_trusted
    assert "cannot be today's" in caplog.text


def test_a_given_time_outlasts_a_restart_but_not_a_boot(board, tmp_path):
    clock = Clock(tmp_path)
    clock.set_by_hand(UTC_S)
    clock.save()
    board.up_s += 9
    assert Clock(tmp_path).utc_s() == UTC_S + 9
    board.boot = "b"
    assert not Clock(tmp_path).is_utc_trusted
    (tmp_path / "clock.json").write_text('["b", "gps", "x"')
    assert not Clock(tmp_path).is_utc_trusted


@pytest.mark.parametrize(
    ("fields", "utc_s"),
    [(b"120000.50,A,%b,010626", UTC_S + 0.5), (b"120000,V,%b,010626", None), (b"12,A,%b,", None)],
)
def test_a_gps_gives_the_time_only_with_a_fix(fields, utc_s):
    reader = NmeaReader()
    reader.feed(nmea(b"GPRMC," + fields % b"5130.0,N,00007.5,W,10.0,90" + b",,,A"))
    assert reader.utc_s == utc_s


@pytest.mark.parametrize(
    ("heard", "utc"),
    [
        ([(0, "d01066"), (5, "u1400")], "2026-06-01T12:00:00"),
        ([(0, "u1400"), (5, "d010626")], "2026-06-01T12:00:05"),
        ([(0, "d01010"), (5, "u1400")], "2030-01-01T13:00:00"),
        ([(0, "u1400")], None),
        ([(0, "d31026"), (5, "u1400")], None),
        ([(0, "d01066"), (900, "u0010")], None),  # the date is yesterday's
        ([(0, "d25106"), (5, "u0230")], None),  # that night has it twice
    ],
)
def test_ibis_gives_local_time(heard, utc):
    ibis = IbisTime(ZoneInfo("Europe/Berlin"), STALE_S)
    offer = [ibis.hear(t_s, telegram(text)) for t_s, text in heard][-1]
    assert (offer and offer.utc_s) == (utc and datetime.fromisoformat(f"{utc}+00:00").timestamp())


def test_a_buses_ibis_port_sets_the_clock(board, tmp_path):
    async def listen():
        cable, clock = Cable(tmp_path / "ibis"), Clock()
        port = IbisPort(str(cable.path), ZoneInfo("Europe/Berlin"), clock.now_s)
        while not clock.is_utc_trusted:
            cable.send(telegram("d010630") + telegram("u1400"))
            clock.stamp(await port.next())
        port.close()
        cable.unplug()
        return clock.describe()["wall_time"]

    assert asyncio.run(asyncio.wait_for(listen(), 30)) == "2030-06-01T12:00:00+00:00"


def test_a_time_in_whole_minutes_never_sets_the_clock_back(board):
    clock, errors_s = Clock(), []
    for true_s in range(45, 300, 10):
        board.up_s += 10
        offer = TimeOffer("ibis", UTC_S + true_s // 60 * 60, 60)
        clock.stamp(sample := Sample(clock.now_s(), time_offer=offer))
        errors_s.append(sample.utc_s - UTC_S - true_s)
    assert errors_s == sorted(errors_s) and errors_s[-1] == -5


class DatedBus(Bus):
    """One run of the service, on the board's clock."""

    def __init__(self, board, folder):
        super().__init__()
        self._board, self._started_s, self._clock = board, board.up_s, Clock(folder)
        self.close = self.feed(folder).close
        self.tick()

    def tick(self, after_s=0.1, gps_utc_s=None):
        self._board.up_s = self._started_s + self.t_s + after_s
        it = stamped(self._clock, gps_utc_s and "gps", gps_utc_s)
        dating = {"is_utc_trusted": it.is_utc_trusted, "clock_setting": it.clock_setting}
        self.give("feed", after_s, utc_s=it.utc_s, **dating)


def evening_and_boot(board, folder):
    """Two are still on board, and at a stop, when the power goes. It never has the network."""
    with closing(DatedBus(board, folder)) as bus:
        bus.serve(on=[1, 2, 3], off=[9])
        bus.tick(gps_utc_s=UTC_S)
    board.up_s, board.boot = 20.0, "b"


@pytest.mark.parametrize("restarts", [False, True])
def test_a_trip_ends_over_a_night_though_the_time_comes_late(board, tmp_path, restarts):
    evening_and_boot(board, tmp_path)
    bus = DatedBus(board, tmp_path)
    bus.serve(on=[4, 5])
    bus.tick(30)
    bus.serve(off=[4])
    bus.tick(30)
    if restarts:
        bus.close()
        bus = DatedBus(board, tmp_path)
    bus.tick(gps_utc_s=UTC_S + DAY_S)
    state = bus.app.trip_recorder.state
    assert (state.trip, state.stop_sequence, state.load, state.trip_counts) == (2, 2, 1, [2, 1])
    bus.serve(off=[5])
    bus.tick(30)
    bus.tick(900)
    bus.close()
    assert bus.told("trip", "trip", "boardings", "reason") == [(1, 3, "idle"), (2, 2, "idle")]
    old, new = stored_trips(tmp_path)
    assert old.is_whole and new.is_whole
    assert [(n, stop["load"]) for n, stop in new.stops.items()] == [(1, 2), (2, 1), (3, 0)]
    assert {n: ride["to_sequence"] for n, ride in new.rides.items()} == {1: 2, 2: 3}
    export_bus(bus.app.config, tmp_path, tmp_path)
    days = [row["event_timestamp"][:13] for row in table(tmp_path / "passenger_events.csv")]
    assert days == ["2026-06-01T11"] * 4 + ["2026-06-02T11"] * 3 + ["2026-06-02T12"]
    assert [row["time_trusted"] for row in table(tmp_path / "trip_times.csv")] == ["yes", "yes"]
    with closing(read_store(tmp_path / "bus.sqlite", 1)) as store:  # as the first release reads it
        assert TripState(**store.value("books")).trip == 3


def test_a_short_cut_ends_no_trip_though_the_board_wakes_weeks_behind(board, tmp_path):
    evening_and_boot(board, tmp_path)
    with closing(DatedBus(board, tmp_path)) as bus:
        bus.serve(on=[4])
        bus.tick(100, gps_utc_s=UTC_S + 200)
        assert (bus.app.trip_recorder.state.trip, bus.app.trip_recorder.state.load) == (1, 4)
        bus.tick(gps_utc_s=UTC_S + DAY_S)  # but every later jump is judged too
        assert (bus.app.trip_recorder.state.trip, bus.app.trip_recorder.state.load) == (2, 1)


def test_a_time_that_nothing_confirms_is_marked_in_the_export(board, tmp_path, caplog):
    with closing(DatedBus(board, tmp_path)) as bus:
        bus.serve(on=[1])
    export_bus(bus.app.config, tmp_path, tmp_path)
    assert table(tmp_path / "trip_times.csv")[0]["time_trusted"] == "no"
    assert "nothing confirmed" in caplog.text


def test_a_survey_is_corrected_for_its_own_boot_and_again_after_a_typing_error(board, tmp_path):
    def run(*times_given):
        app = SurveyApp(load_config(example_config("survey")))
        clock = Clock()
        with closing(SurveyWriter(app, tmp_path)) as writer:
            for given in times_given:
                board.up_s += 10
                if given:
                    clock.set_by_hand(given)
                writer.record(sample := stamped(clock), app.step(sample, is_healthy=False))

    run(None, None)
    board.boot = "b"
    run(None, None)
    run(None, UTC_S + DAY_S, UTC_S + 60)
    export_survey(None, tmp_path, tmp_path)
    assert [(row["start"][5:19], row["clock"]) for row in table(tmp_path / "intervals.csv")] == [
        ("04-22T12:00:30", "unverified"),
        ("06-01T12:00:20", "utc"),
        ("06-01T12:00:40", "utc"),
        ("06-01T12:00:50", "utc"),
        ("06-01T12:01:00", "utc"),
    ]


def test_a_near_miss_gets_its_time_when_the_network_comes(board, tmp_path):
    miss = {"type": "near_miss", "class": "car", "ttc_s": 1, "speed_mps": 5}
    clock = Clock()
    with closing(NearMissLog(tmp_path, is_live=False)) as log:
        log.record(stamped(clock), [miss | {"latitude_deg": None, "longitude_deg": None}])
        board.up_s, board.boot_utc_s, board.is_online = 500.0, UTC_S, True
        log.record(stamped(clock), [])
    (feature,) = json.loads(export_bike(None, tmp_path, tmp_path)[0].read_text())["features"]
    assert feature["properties"]["utc"] == "2026-06-01T12:00:20+00:00"


@pytest.mark.parametrize("form", ["events", "waltti"])
def test_waiting_messages_are_corrected_and_a_sent_one_keeps_its_bytes(board, tmp_path, form):
    wire = choose_format(MqttConfig(url="mqtt://127.0.0.1", topic="a/b", format=form))
    item = {"type": "passenger", "direction": "board", "class": "adult", "door": "1", "quality": ""}
    clock, outbox = Clock(), Outbox(tmp_path / "out.sqlite", 100)
    outbox.add([wire.message(item, clock.utc_s()) for _ in range(3)], [clock.setting] * 3)
    sent = outbox.after(0, 1)
    clock.set_by_hand(UTC_S)
    outbox.correct(clock.setting)
    outbox.try_disk(at_once=True)
    first, *rest = Outbox(tmp_path / "out.sqlite", 100).after(0, 9)
    assert [first] == sent and "2026-04-22" in first[1].payload
    assert [(it.unix_s, "2026-06-01T12:00:00" in it.payload) for _, it in rest] == [(UTC_S, 1)] * 2
    with closing(read_store(tmp_path / "out.sqlite", 1)) as store:  # as the first release reads it
        assert len([Message(**row) for _, row in store.rows("messages")]) == 3


def test_the_kernel_is_asked_where_systemd_does_not_keep_the_time(monkeypatch, tmp_path):
    monkeypatch.setattr(system, "TIMESYNCD_MARK", tmp_path / "none")
    for state, is_trusted in (0, True), (5, False), (-1, False):
        library = SimpleNamespace(adjtimex=lambda _, state=state: state)
        monkeypatch.setattr(system, "_c_library", lambda library=library: library)
        assert system.wall_clock_is_trusted() == is_trusted


@pytest.mark.parametrize(("step_s", "shift_s"), [(150, 0), (-150, 0), (3600, 3600)])
def test_months_of_drift_move_nothing_that_was_dated_right(board, tmp_path, step_s, shift_s):
    miss = {"type": "near_miss", "class": "car", "ttc_s": 1, "speed_mps": 5}
    miss |= {"latitude_deg": None, "longitude_deg": None}
    wire = choose_format(MqttConfig(url="mqtt://127.0.0.1", topic="a/b"))
    clock, outbox = Clock(), Outbox(tmp_path / "out.sqlite", 100)
    with closing(NearMissLog(tmp_path, is_live=False)) as log:
        for wait_s, given_s in ((0, None), (0, UTC_S), (90 * DAY_S, UTC_S + 90 * DAY_S + step_s)):
            board.up_s += wait_s
            if given_s:
                clock.set_by_hand(given_s)
            log.record(stamped(clock), [miss])
            outbox.add([wire.message(miss, clock.utc_s())], [clock.setting])
            outbox.correct(clock.setting)
            outbox.try_disk(at_once=True)
    features = json.loads(export_bike(None, tmp_path, tmp_path)[0].read_text())["features"]
    expected_s = [UTC_S + shift_s, UTC_S + shift_s, UTC_S + 90 * DAY_S + step_s]
    times = (datetime.fromisoformat(it["properties"]["utc"]) for it in features)
    assert [time.timestamp() for time in times] == expected_s
    assert [message.unix_s for _, message in outbox.after(0, 9)] == expected_s


def test_a_message_that_was_sent_before_the_clock_was_set_is_the_same_after_a_restart(
    board, tmp_path
):
    wire = choose_format(MqttConfig(url="mqtt://127.0.0.1", topic="a/b"))
    clock, outbox = Clock(), Outbox(tmp_path / "out.sqlite", 100)
    outbox.add([wire.message({"type": "start"}, clock.utc_s())], [clock.setting])
    sent = outbox.after(0, 9)
    clock.set_by_hand(UTC_S)
    outbox.correct(clock.setting)
    outbox.try_disk(at_once=True)
    again = Outbox(tmp_path / "out.sqlite", 100)
    again.correct(clock.setting)
    assert again.after(0, 9) == sent
