import random
import re
import zipfile
from datetime import date

import numpy as np
import pytest

from edge.apps.bus.route import Stops
from edge.errors import UserError
from edge.io.gtfs import fields
from edge.io.gtfs.loader import CACHE_NAME, TimetableLoader
from edge.io.gtfs.reader import read_gtfs
from tests.apps.bus.town import fix, tables, utc_s, write_feed

FRIDAY = date(2026, 6, 5).toordinal()


def trips_of(timetable):
    trips = (timetable.trip(index, FRIDAY) for index in range(len(timetable.tables.trip_rows)))
    return {
        (it.trip_id, *map(timetable.stop_id, it.stops), *it.sequences, *it.arrivals_s)
        for it in trips
    }


def changed(name, old, new):
    content = tables()
    assert old in "\n".join(content[name])
    content[name] = [line.replace(old, new) for line in content[name]]
    return content


@pytest.fixture
def path(tmp_path):
    return tmp_path / "gtfs.zip"


def test_blank_times_are_filled_and_a_station_is_no_stop(path):
    timetable = read_gtfs(write_feed(path))
    times_s = [utc_s("08:00") + 120 * at for at in range(5)]
    assert ("n1", *"ABCDE", 0, 10, 20, 30, 40, *times_s) in trips_of(timetable)
    assert list(map(timetable.stop_id, timetable.stops_near(fix(1, 0), 50))) == ["A"]
    assert len(timetable.tables.pattern_routes) == 2 and len(timetable.tables.arrivals_s) == 10


@pytest.mark.parametrize("form", ["bom", "utf16", "within", "folder", "shuffled", "loose"])
def test_a_feed_reads_the_same_however_it_was_saved(path, form):
    expected, content = trips_of(read_gtfs(write_feed(path))), tables()
    if form == "shuffled":
        header, *rows = content["stop_times.txt"]
        content["stop_times.txt"] = [header, *random.Random(0).sample(rows, len(rows))]
    if form == "loose":
        content = {
            name.upper(): ["", *(line.rstrip(",").replace(",", " ; ") for line in lines), ";;"]
            for name, lines in content.items()
        }
    encoding = {"bom": "utf-8-sig", "utf16": "utf-16"}.get(form, "utf-8")
    write_feed(path, content, "town/" * (form in ("within", "folder")), encoding)
    if form == "folder":
        with zipfile.ZipFile(path) as archive:
            archive.extractall(path := path.with_suffix(""))
    assert trips_of(read_gtfs(path)) == expected


@pytest.mark.parametrize(
    ("encoding", "letter"), [("cp1252", "ü"), ("utf-16-le", "ü"), ("utf-8", "u\u0308")]
)
def test_a_table_that_was_saved_apart_from_the_others_keeps_its_letters(
    path, caplog, encoding, letter
):
    content = changed("stop_times.txt", ",B,", ",Süd,")
    stops = "\n".join(content.pop("stops.txt")).replace("B,B ", f"S{letter}d,S{letter}d ")
    with zipfile.ZipFile(write_feed(path, content), "a") as archive:
        archive.writestr("stops.txt", stops.encode(encoding))
    timetable = read_gtfs(path)
    assert ("n1", "A", "Süd", "C") in {trip[:4] for trip in trips_of(timetable)}
    assert b"sudstreet" in timetable.tables.stop_name_keys.tolist()
    assert ("Windows-1252, line 4" in caplog.text) == (encoding == "cp1252")


def test_whole_numbers_that_a_script_saved_with_a_point(path, tmp_path):
    content = tables()
    content["routes.txt"].append("metro,U1,1")
    for name, lines in content.items():
        content[name] = [re.sub(r",(\d+)(?=,|$)", r",\1.0", line) for line in lines]
    expected = trips_of(read_gtfs(write_feed(path)))
    timetable = read_gtfs(write_feed(path, content))
    assert trips_of(timetable) == expected and timetable.services_on(FRIDAY)[0]
    assert timetable.tables.route_ids.tolist() == [b"r"]
    assert sorted(timetable.tables.trip_directions) == [0, 0, 1]
    (stops := tmp_path / "stops.txt").write_text("\n".join(content["stops.txt"]))
    assert Stops(stops).at(fix(1, 0)) == "A"


def test_calendar_dates_add_to_and_take_from_the_calendar(path):
    content = changed("calendar.txt", "1,1,1,1,1,1,1", "1,1,1,1,1,0,0")
    content["calendar_dates.txt"] = ["service_id,date,exception_type", "all,20260604,2"]
    content["calendar_dates.txt"].append("all,20260607,1")
    timetable = read_gtfs(write_feed(path, content))
    runs = [bool(timetable.services_on(FRIDAY + day)[0]) for day in range(-2, 3)]
    assert runs == [True, False, True, False, True]


def test_a_time_after_midnight_that_starts_again_from_zero_is_of_the_same_night(path):
    content = tables({"n": ("23:56", "ABCDE")})
    content["stop_times.txt"][-1] = content["stop_times.txt"][-1].replace("24:04", "00:04")
    trip = read_gtfs(write_feed(path, content)).trip(0, FRIDAY)
    assert np.diff(trip.arrivals_s).tolist() == [120] * 4


def test_what_refers_to_nothing_is_left_out_with_a_warning(path, caplog):
    content = changed("stop_times.txt", "n2,,,C", "n2,,,station")
    content["trips.txt"].append("r,none,x,,")
    assert len(trips_of(read_gtfs(write_feed(path, content)))) == 3
    assert "1 stop times at a station" in caplog.text and "1 trips of no known" in caplog.text


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("agency.txt", "Europe/Berlin", "Berlin", "line 2: agency_timezone"),
        ("stops.txt", "stop_lat", "lat", "has no column stop_lat"),
        ("stops.txt", "60.0,", "160.0,", "no place on Earth"),
        ("stop_times.txt", "8:30:00", "half past", "stop_times.txt line 12: a time"),
        ("stop_times.txt", "B,10", "B,-1", "stop_sequence"),
        ("calendar.txt", "20261231", "31.12.2026", "end_date"),
        ("routes.txt", "26,3", "26,1", "no usable trip"),
        ("trips.txt", "r,all", "r,All", "no usable trip.* 3 trips of no known route or service"),
        ("trips.txt", ",s1,", ',"s1,', "trips.txt line 3: a quotation mark is not closed"),
        ("stop_times.txt", "B,10", "B,1.000", "stop_sequence"),
    ],
)
def test_a_bad_feed_is_refused_with_its_cause(path, name, old, new, cause):
    with pytest.raises(UserError, match=cause):
        read_gtfs(write_feed(path, changed(name, old, new)))


def test_a_file_that_is_no_whole_feed_is_refused(path):
    with pytest.raises(UserError, match="cannot read"):
        read_gtfs(path)
    whole = write_feed(path).read_bytes()
    for data, cause in (whole[:-40], "cut short"), (whole.replace(b"n2,,,C", b"n2,,,D"), "CRC"):
        path.write_bytes(data)
        with pytest.raises(UserError, match=cause):
            read_gtfs(path)


@pytest.mark.parametrize("what", fields.LIMITS)
def test_each_limit_is_kept(path, monkeypatch, what):
    content = tables() | {"calendar_dates.txt": ["service_id,date,exception_type", "x,20260604,1"]}
    monkeypatch.setitem(fields.LIMITS, what, 0)
    with pytest.raises(UserError, match=f"more than 0 {what}"):
        read_gtfs(write_feed(path, content))


def test_a_device_parses_in_a_child_and_then_uses_its_cache_until_the_feed_changes(path, tmp_path):
    def loaded():
        loader = TimetableLoader(path, tmp_path)
        loader.thread.join(60)
        return loader

    write_feed(path)
    first, second = loaded(), loaded()
    assert first._child and not second._child and (tmp_path / CACHE_NAME).exists()
    assert trips_of(first.timetable) == trips_of(second.timetable) == trips_of(read_gtfs(path))
    write_feed(path, changed("agency.txt", "Europe/Berlin", "Berlin"))
    third = loaded()
    assert third.timetable is None and "agency_timezone" in third.problem


@pytest.mark.parametrize("place", ["version", "listed name", "own name", "lzma"])
def test_a_zip_with_one_wrong_byte_is_a_problem_and_no_crash(path, place):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        for name, lines in tables().items():
            archive.writestr(f"Köln/{name}", "\n".join(lines))
    data, name = bytearray(path.read_bytes()), "Köln/stops.txt".encode()
    at = {
        "version": data.index(b"PK\x01\x02") + 6,
        "listed name": data.rindex(name),
        "own name": data.index(name),
        "lzma": data.index(name) + len(name) + 4,
    }
    data[at[place]] = 0xFF
    path.write_bytes(data)
    with pytest.raises(UserError, match="cannot read"):
        read_gtfs(path)


def test_a_cache_with_a_damaged_array_header_is_made_again(path, tmp_path):
    content = tables()
    # zipfile checks a short member's CRC before numpy can parse its header.
    content["stops.txt"] += [f"extra{number},,1,1," for number in range(1000)]
    TimetableLoader(write_feed(path, content), tmp_path).thread.join(60)
    data = bytearray((tmp_path / CACHE_NAME).read_bytes())
    data[data.index(b"}", data.index(b"stop_latitudes_deg"))] = ord("(")
    (tmp_path / CACHE_NAME).write_bytes(data)
    (loader := TimetableLoader(path, tmp_path)).thread.join(60)
    assert loader._child and trips_of(loader.timetable) == trips_of(read_gtfs(path))
