"""What a planner hands over: the workbook, the passages and the report; a new count; an audit."""

import csv
import random
from collections import Counter
from datetime import datetime, timezone

import numpy as np
import openpyxl
import pytest

from edge.errors import UserError
from edge.workstation.reports import drawing
from edge.workstation.survey.audit_tables import _plain_time
from tests.commands.common import edge, refusal
from tests.support import of_type, read_events

SITE = """profile = "survey"
report = { site = "=Straße", speed_unit = "MPH" }
lines = [{ name = "007", line_m = [[-5, 0], [5, 0]], directions = ["north", "=south"] }]
zones = [
  { name = "south", polygon_m = [[-5, -12], [5, -12], [5, -6], [-5, -6]] },
  { name = "north", polygon_m = [[-5, 6], [5, 6], [5, 12], [-5, 12]] },
]
"""
START = "2026-05-04T07:00:00+05:30"
CARS = [1, 2, 5, 3, 4, 2, 1]  # going north at 10 m/s, in each quarter of an hour
CYCLISTS = [0, 0, 1, 0, 0, 2, 0]  # going south at 5 m/s


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def sheet(folder, name):
    return list(openpyxl.load_workbook(folder / "counts.xlsx")[name].values)


def counts(folder):
    events = of_type(read_events(folder), "count")
    return Counter((it["line"], it["direction"], it["class"]) for it in events)


def replay(site, source, out, *more):
    status, said, err = edge("replay", site, "--input", source, "--out", out, *more)
    assert status == 0, said + err
    return out


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder, rows = (
        tmp_path_factory.mktemp("job"),
        ["0,first,20,20,person", "6299,last,20,20,person"],
    )
    for kind, each, speed_mps, after_s in (("Car", CARS, 10, 20), ("cyclist", CYCLISTS, -5, 500)):
        for quarter, count in enumerate(each):
            for start_s in range(900 * quarter + after_s, 900 * quarter + after_s + 30 * count, 30):
                for step_s in np.arange(0, 20 / abs(speed_mps) + 0.1, 0.1):
                    y_m = speed_mps * step_s - 10 * np.sign(speed_mps)
                    rows.append(f"{start_s + step_s:.1f},{start_s},0,{y_m:.2f},{kind}")
    random.Random(0).shuffle(rows)
    (folder / "tracks.csv").write_text("\n".join(["t_s,track_id,x_m,y_m,class", *rows]))
    (folder / "site.toml").write_text(SITE, encoding="utf-8")
    more = "--start", START, "--state", folder / "state"
    replay(folder / "site.toml", folder / "tracks.csv", folder / "out", *more)
    return folder


def test_the_workbook_has_the_results_in_local_time_and_names_as_text(job):
    out = job / "out"
    assert sheet(out, "Totals") == [
        ("Line", "Direction", "bicycle", "car", "Total"),
        ("007", "north", 0, 18, 18),
        ("007", "=south", 3, 0, 3),
    ]
    book = openpyxl.load_workbook(out / "counts.xlsx")
    assert "f" not in {cell.data_type for page in book for row in page for cell in row}
    north = [row for row in sheet(out, "Intervals") if row[2] == "north"]
    assert [row[-2] for row in north] == CARS and north[1][0] == datetime(2026, 5, 4, 7, 15)
    peak = datetime(2026, 5, 4, 7, 30), datetime(2026, 5, 4, 8, 30), 17, 0.71
    assert sheet(out, "Peak hour")[1][1:5] == peak
    assert sheet(out, "Turning movements")[1:3] == [("south", None, 18, 18), ("north", 3, None, 3)]
    heads, _, cars = sheet(out, "Speeds")
    assert heads[4] == "Mean, mph" and cars[4] == pytest.approx(22.4, abs=0.3)


def test_the_report_leads_with_the_results(job):
    page = (job / "out/report.html").read_text(encoding="utf-8").partition("<body>")[2]
    order = ["=Straße", "Mon 4 May 2026, 07:00", "from --start", "07:30 to 08:30", "CPU"]
    assert sorted(order, key=page.index) == order


def test_each_passage_has_a_row_and_an_export_has_the_same_results(job, tmp_path):
    rows = table(job / "out/passages.csv")
    assert len(rows) == 21 and rows[0]["time"].endswith("+05:30")
    assert rows[0]["time"][:18] == "2026-05-04T07:00:2" and rows[0]["class"] == "car"
    zone = "--set=report.time_zone=Asia/Kolkata"
    assert (
        edge("export", job / "site.toml", "--state", job / "state", "--out", tmp_path, zone).status
        == 0
    )
    assert table(tmp_path / "passages.csv") == rows
    for name in ("Totals", "Intervals", "Peak hour", "Speeds", "Turning movements", "Zones"):
        assert sheet(tmp_path, name) == sheet(job / "out", name)
    assert "07:30 to 08:30" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_new_line_and_interval_are_counted_from_the_trajectories(job, tmp_path):
    changes = "--set=lines.0.line_m=[[-5,3],[5,3]]", "--set=report.interval_min=60"
    out = replay(job / "site.toml", job / "out/trajectories.csv", tmp_path, *changes)
    assert counts(out) == counts(job / "out")
    assert "Counting again took" in (out / "report.html").read_text(encoding="utf-8")
    north = [
        (row[0].time().isoformat(), row[-2]) for row in sheet(out, "Intervals") if row[2] == "north"
    ]
    assert north == [("07:00:00", 11), ("08:00:00", 7)]
    assert sheet(out, "Turning movements") == sheet(job / "out", "Turning movements")
    assert sheet(out, "Speeds")[2][4] == pytest.approx(22.4, abs=0.3)
    assert "would overwrite" in refusal(
        "replay", job / "site.toml", "--input", out / "trajectories.csv", "--out", out
    )


def test_unix_times_are_dates_and_a_second_replay_into_one_store_is_owned_up_to(job, tmp_path):
    rows = (f"{1777879800 + n / 5},a,0,{n / 3 - 5}" for n in range(30))
    (tmp_path / "a.csv").write_text("\n".join(["t_s,track_id,x_m,y_m", *rows]))
    for _ in range(2):
        replay(job / "site.toml", tmp_path / "a.csv", tmp_path / "out", "--state", tmp_path)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Mon 4 May 2026, 07:30" in page and "17778798" not in page.partition("<footer>")[0]
    edge("export", job / "site.toml", "--state", tmp_path, "--out", tmp_path / "all")
    assert "counted twice" in sheet(tmp_path / "all", "Summary")[-1][1]


def audit(job, tmp_path, text, folder="out"):
    (tmp_path / "manual.csv").write_text(text, encoding="utf-8")
    more = "--state", job / folder, "--set=report.time_zone=+05:30"
    return edge("audit", job / "site.toml", "--manual", tmp_path / "manual.csv", *more)


@pytest.mark.parametrize("folder", ["out", "state"])
def test_an_audit_lets_no_errors_cancel(job, tmp_path, folder):
    head = "Start;Line;Direction;Class;Count\n"
    right = (
        f"{head}07:30;007;North;vehicle;5\n2026-05-04 07:45;007;north;car;3\n7:30 am;007;;bicycle;1"
    )
    assert audit(job, tmp_path, right, folder).status == 0
    status, said, _ = audit(job, tmp_path, "start,line,count\n07:00,007,2\n07:15,007,1", folder)
    assert status == 1 and "3 counted, 3 by hand" in said and "off by 2 in 3" in said


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("08:30,08:50,007,1", "did not record all of that time"),
        ("09:00,,007,1", "did not record all of that time"),
        ("07:00,07:20,007,1\n07:15,,007,1", "an earlier row counts the same"),
        ("07:00,,07,1", 'has no line "07"'),
        ("4/5/26,,007,1", "is not a time like"),
        ("6/5/26 07:30,,007,1", "did not record all of that time"),
        ("46146.3125,,007,1", "a spreadsheet's number for a time"),
        ("07:00,,007,-1", "needs a whole count"),
    ],
)
def test_a_sheet_that_cannot_be_compared_is_refused(job, tmp_path, rows, message):
    status, _, said = audit(job, tmp_path, f"start,end,line,count\n{rows}")
    assert status == 2 and message in said


@pytest.mark.parametrize("start", ["04/05/2026 07:30", "5/4/26 7:30:00 AM", "4 May 2026 07:30"])
def test_a_sheet_may_have_a_spreadsheets_dates_and_a_total(job, tmp_path, start):
    status, said, _ = audit(job, tmp_path, f"start,line,count\n{start},007,6\nTotal,,6")
    assert status == 0 and "6 counted, 6 by hand" in said


def test_a_date_that_fits_the_survey_both_ways_is_refused():
    april_to_may_s = 1_775_000_000, 1_778_000_000
    with pytest.raises(UserError, match="may be 2026-04-05 or 2026-05-04"):
        _plain_time("04/05/2026 07:30", "line 2", timezone.utc, april_to_may_s)


def test_a_survey_is_not_audited_against_itself(job, tmp_path):
    text = (job / "out/counts.csv").read_text(encoding="utf-8")
    assert "own results" in audit(job, tmp_path, text).err


def test_letters_beyond_ascii_are_drawn_as_themselves():
    pictures = set()
    for text in ("Straße", "Stra?e", "Straжe", "Straλe"):
        drawing.captions(picture := drawing.blank((120, 40)), [(text, drawing.WHITE)])
        pictures.add(picture.tobytes())
    assert len(pictures) == 4
