import csv
import json
import re
from datetime import date, datetime
from functools import reduce
from operator import xor

import pytest
import xmlschema
from scipy import stats

from edge.errors import UserError
from edge.io import papc
from edge.io.store import Store, StoreError
from edge.workstation.bus import audit
from edge.workstation.bus.export import export
from tests.apps.bus.common import EXAMPLE, UTC_S, Bus
from tests.support import real_data, run_edge

ROOM = 10**6


def bodies(data, without="HBT"):
    """Each sentence between its $PAPC and its checksum, once its framing is checked."""
    lines = data.splitlines(keepends=True)
    for line in lines:
        assert len(line) <= 82 and line.endswith(b"*%02X\r\n" % reduce(xor, line[1:-5]))
    return [line[6:-5].decode("ascii") for line in lines if without.encode() not in line]


@pytest.fixture
def driven(tmp_path):
    bus = Bus()
    feed = bus.feed(tmp_path)
    bus.drive_a_trip()
    sent = feed.exchange(bus.t_s, b"", ROOM)
    feed.close()
    return bus, sent


def test_the_feed_says_what_the_manual_says(driven):
    sent = bodies(driven[1], without="none")
    assert sent[2:5] == ["3,CNT,1,3,0,0,0,3,R", "4,STP,1,1,26,Alpha,3,0,3,R", "5,CNT,2,0,0,0,1,2,R"]
    assert sent[6:8] == ["7,STP,1,2,26,Markt Sud,1,1,3,R", "8,RID,1,1,1,2,100"]
    assert sent[-2:] == ["16,TRP,1,4,4,0,R", "16,HBT,1,4,4,0,O"]  # no camera has been seen


def test_the_longest_sentence_fits():
    stop = {"type": "stop", "trip": 999_999, "stop_sequence": 9999, "line": "9999", "load": 9999}
    stop |= {"stop": "$*" + "W" * 99, "boardings": 9999, "alightings": 9999, "quality": "defect"}
    assert len(bodies(papc.of_record(10**9, stop))) == 1


def test_a_power_cut_and_a_pulled_cable_lose_and_double_nothing(tmp_path):
    before = Bus()
    feed = before.feed(tmp_path)
    before.serve(on=[1, 2])
    sent = feed.exchange(0, b"", ROOM)
    before.serve(on=[3])
    assert feed.exchange(1, b"", room_bytes=0) == b""
    feed._store.close()  # with no goodbye
    after = Bus()
    feed = after.feed(tmp_path)
    after.serve(on=[4])
    sent += feed.exchange(0, b"", ROOM)
    assert bodies(sent) == [f"{n},CNT,1,{n},0,0,0,{n},R" for n in (1, 2, 3, 4)]
    request = papc.sentence(3, "RSD")
    assert feed.exchange(1, b"noise" + request.replace(b"3", b"2", 1) + request[:7], ROOM) == b""
    assert bodies(feed.exchange(2, request[7:], ROOM)) == bodies(sent)[2:]


def test_nothing_is_sent_until_it_is_stored(tmp_path, monkeypatch):
    def fail(*_):
        raise StoreError("the disk is full")

    bus = Bus()
    feed = bus.feed(tmp_path)
    bus.serve(on=[1])
    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", fail)
        assert bodies(feed.exchange(0, b"", ROOM), without="none") == ["0,HBT,1,0,0,0,D"]
    assert bodies(feed.exchange(1, b"", ROOM)) == ["1,CNT,1,1,0,0,0,1,R"]


def test_a_trip_ends_on_request_or_after_a_night_without_power(tmp_path):
    reasons = []
    for day in (0, 1):
        bus = Bus()
        feed = bus.feed(tmp_path)
        bus.give("feed", utc_s=UTC_S + 86_400 * day)
        bus.serve(on=[1])
        bus.give("feed", received=papc.sentence(None, "END") * day)
        feed.close()
        reasons += bus.told("trip", "trip", "reason")
    assert reasons == [(1, "idle"), (2, "request")]


@pytest.fixture
def exported(driven, tmp_path):
    (tmp_path / "out").mkdir()
    return {path.name: path for path in export(driven[0].app.config, tmp_path, tmp_path / "out")}


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_exports_hold_the_trip(exported):
    stops = table(exported["board_alight.txt"])
    assert [(row["boardings"], row["load_count"]) for row in stops] == [
        ("3", "3"),
        ("1", "3"),
        ("0", "0"),
    ]
    assert list(table(exported["od_matrix.csv"])[0].values()) == ["Alpha", "0", "1", "2"]
    assert table(exported["rider_trip.txt"])[0]["alighting_stop_id"] == "Märkt, Süd"
    assert table(exported["passenger_events.csv"])[0]["event_timestamp"] == "2026-06-01T12:00:01Z"


def test_a_stop_without_counts_does_not_claim_complete_ones(tmp_path):
    bus = Bus()
    feed = bus.feed(tmp_path)
    for quality in ("regular", "defect"):
        bus.serve(on=[1])
        bus.app.trip_recorder.lower_quality(quality, may_hide_a_stop=False)
        bus.give("feed", after_s=30)
    feed.close()
    export(bus.app.config, tmp_path, tmp_path)
    stops = table(tmp_path / "board_alight.txt")
    assert [(row["record_use"], row["boardings"]) for row in stops] == [("0", "1"), ("1", "")]


def test_tides_fits_its_schema(exported):
    fields = json.loads(real_data("bus/schemas/tides/passenger_events.schema.json").read_text())[
        "fields"
    ]
    parsers = {"string": str, "integer": int, "date": date.fromisoformat}
    parsers["datetime"] = lambda text: datetime.strptime(text, "%Y-%m-%dT%H:%M:%SZ")
    rows = table(exported["passenger_events.csv"])
    assert len(rows) == 8 and list(rows[0]) == [field["name"] for field in fields]
    for field in fields:
        rules = field.get("constraints", {})
        values = [parsers[field["type"]](row[field["name"]]) for row in rows if row[field["name"]]]
        assert not rules.get("required") or len(values) == len(rows)
        assert not rules.get("unique") or len(set(values)) == len(values)
        assert set(values) <= set(rules.get("enum", values))
        assert all(value >= rules.get("minimum", value) for value in values)


@pytest.mark.parametrize("name", ["board_alight.txt", "rider_trip.txt", "ride_feed_info.txt"])
def test_gtfs_ride_fits_its_reference(exported, name):
    reference = real_data("bus/schemas/gtfs_ride/reference.md").read_text(encoding="utf-8")
    section = reference.split(f"### *__{name}__*")[1].split("###")[0]
    fields = dict(re.findall(r"^\| (\w+) ?\| \**(Required|Optional)", section, re.MULTILINE))
    row = table(exported[name])[0]
    assert set(row) <= set(fields)
    assert all(row[field] for field, need in fields.items() if need == "Required")


def test_vdv_301_fits_its_schema(exported):
    schema = xmlschema.XMLSchema(
        real_data("bus/schemas/vdv301/IBIS-IP_PassengerCountingService_V2.1.xsd")
    )
    front, rear = schema.to_dict(exported["vdv301.xml"])["AllData"]["CountingData"]
    assert [count["In"]["Value"] for count in front["Count"]] == [3, 1]
    assert [count["Out"]["Value"] for count in rear["Count"]] == [3, 1]


def test_the_export_command_says_when_there_is_nothing(tmp_path):
    result = run_edge("export", EXAMPLE, "--out", tmp_path, "--state", tmp_path / "none")
    assert result.returncode == 2 and "nothing has been stored" in result.stderr


def test_a_small_audit_proves_nothing_and_a_large_one_can():
    assert not audit.bias([5] * 10, [5] * 10).is_within(0.01)
    assert audit.bias([5] * 1000, [4, 6, 5, 5, *[5] * 16] * 50).is_within(0.01)
    assert not audit.bias([5] * 1000, [4, *[5] * 9] * 100).is_within(0.01)


def test_an_interval_does_not_reach_below_counting_nobody():
    assert audit.bias([1, 9, 1, 1, 1], [4, 0, 0, 0, 0]).low == -1


def test_the_interval_is_students():
    counted = [80, 110, 95, 130, 100, 70]
    ours, theirs = (
        audit.bias([100] * 6, counted),
        stats.ttest_1samp(counted, 0).confidence_interval(),
    )
    assert (ours.low, ours.high) == pytest.approx([end / 100 - 1 for end in theirs], abs=1e-3)


def test_the_audit_command_compares_stop_by_stop(driven, tmp_path):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text(
        "Trip;Stop_Sequence;Boardings;Alightings\n1;1;3;0\n1;2;1;1\n1;3;0;3\n1;4;1;0\n1;5;0;0\n"
    )
    result = run_edge("audit", EXAMPLE, "--manual", sheet, "--state", tmp_path)
    assert result.returncode == 1 and "did not see 2" in result.stdout
    assert "boardings: 4 counted, 5 by hand; bias -20.00%" in result.stdout
    sheet.write_text(sheet.read_text() + "9;1;0;0\n")
    with pytest.raises(UserError, match="has trip 9"):
        audit.audit(tmp_path, sheet)
