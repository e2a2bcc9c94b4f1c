import pytest

from edge.errors import UserError
from edge.workstation.bus.audit import audit
from edge.workstation.bus.count_sheet import read_sheet
from tests.apps.bus.town import LOOP, TownBus, tables, utc_s
from tests.support import real_data

SHEET = """Date,Route,Trip ID,Stop ID,Stop Name,Time,On,Off
2026-06-05,26,n1,A,A Street,8:00,3,
2026-06-05,26,n1,B,B Street,,1,1
2026-06-05,26,n1,C,C Street,,,
2026-06-05,26,n1,D,D Street,,1,
2026-06-05,26,n1,E,E Street,8:08,,2
2026-06-05,26,s1,E,E Street,8:08,1,
,,,d,d Street,,-,-
,,,c,c Street,,,2
,,,b,b Street,,0,0
,,,A,A Street,8:16,,1
Total,,,,,,6,6
"""


@pytest.fixture(scope="module")
def bus(tmp_path_factory):
    bus = TownBus(tmp_path_factory.mktemp("town"), utc_s("08:00"))
    bus.there_and_back()
    bus.store.close()
    return bus


def audited(bus, text, has_timetable=True):
    (sheet := bus.folder / "sheet.csv").write_text(text)
    return audit(bus.folder, sheet, bus.app.config if has_timetable else None)


@pytest.mark.parametrize("date", ["2026-06-05", "20260605", "5.6.2026", "6/5/26", "5 Jun 2026", ""])
def test_a_checkers_sheet_of_a_perfect_count_has_no_bias(bus, date):
    result = audited(bus, SHEET.replace("2026-06-05", date))
    assert (result.stops, result.unseen, result.unlisted) == (10, 0, 0)
    assert [(it.manual, it.counted) for it in result.biases.values()] == [(6, 6), (6, 6)]


def test_a_row_of_totals_may_have_summed_the_stops_numbers_too(tmp_path):
    (path := tmp_path / "a.csv").write_text("date,trip,seq,on,off\n5.6.26,n1,2,3,0\nTotal,,2,3,0")
    assert [row.boardings for row in read_sheet(path)] == [3]


def test_a_miscount_shows_and_so_do_stops_that_the_sheet_leaves_out(bus):
    result = audited(bus, SHEET.replace("8:00,3", "8:00,5").replace(",,,c,c Street,,,2\n", ""))
    assert result.biases["boardings"].share == -0.25 and result.unlisted == 2


def test_the_feeds_stop_sequences_will_do(bus):
    sheet = "trip_id,stop_sequence,ons,offs\nn1,0,3,\nn1,10,1,1\nn1,20,,\nn1,30,1,\nn1,40,,2\n"
    assert audited(bus, sheet).biases["alightings"][:2] == (3, 3)
    with pytest.raises(UserError, match="no stop_sequence 2 "):
        audited(bus, sheet.replace(",20,", ",2,"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2026-06-05", "2026-06-06", "was counted on 2026-06-05, and not on 2026-06-06"),
        ("2026-06-05", "Friday", "not like 2026-03-06"),
        ("s1", "n2", 'line 7: trip "n2" is not among'),
        (",C,", ",L,", 'line 4: trip "n1" has no stop "L"'),
        (",C,", ",B,", "listed twice"),
        (",C,", ",,", "line 4: a row needs"),
        ("8:00,3", "8:00,2.5", "whole numbers"),
    ],
)
def test_a_sheet_that_does_not_fit_is_refused(bus, old, new, cause):
    with pytest.raises(UserError, match=cause):
        audited(bus, SHEET.replace(old, new))


def test_a_sheet_of_scheduled_stops_is_refused_without_a_timetable(bus):
    with pytest.raises(UserError, match=r"set route\.gtfs"):
        audited(bus, SHEET, has_timetable=False)
    every_stop = (
        "trip,stop_sequence,boardings,alightings\n1,1,3,0\n1,2,1,1\n1,3,0,0\n1,4,1,0\n1,5,0,2\n"
    )
    every_stop += "2,1,1,0\n2,2,0,0\n2,3,0,2\n2,4,0,0\n2,5,0,1\n"
    with pytest.raises(UserError, match="does not seem to number its stops as the counter does"):
        audited(bus, every_stop, has_timetable=False)


def test_a_loops_rows_are_read_in_order_or_refused(tmp_path):
    bus = TownBus(tmp_path, utc_s("00:10", "2026-06-06"), tables({"o": ("24:10", LOOP)}))
    bus.serve(on=[1, 2])
    for stop, off in zip("BCLCBA", ([], [], [], [1], [], [2]), strict=True):
        bus.call(stop, off=off)
    bus.store.close()
    sheet = "date,trip_id,stop_id,on,off\n2026-06-06,o,A,2,\n,,B,,\n,,C,,\n,,L,,\n,,C,,1\n,,A,,1\n"
    result = audited(bus, sheet)
    assert result.biases["alightings"][:2] == (2, 2) and result.unlisted == 0
    with pytest.raises(UserError, match="more than once"):
        audited(bus, sheet.replace(",,C,,\n,,L,,\n", "").replace(",,A,,1", ",,B,,\n,,A,,1"))


def test_the_sample_sheet_is_read():
    rows = read_sheet(real_data("bus/gtfs/count_sheet.csv"))
    assert sum(row.boardings for row in rows) == sum(row.alightings for row in rows) == 13
