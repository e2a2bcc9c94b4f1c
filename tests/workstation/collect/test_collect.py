"""The collector's store, page, metrics and exports, with messages handed straight to it."""

import contextlib
import io
import json
import os
import random
import shutil
import threading
import time
import urllib.error
import urllib.request
import zipfile

import psycopg
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect, sync_playwright

from edge.apps.records import load_records
from edge.apps.survey.aggregator import IntervalAggregator
from edge.commands.collect import command
from edge.config.load import load_config
from edge.config.shared import shared_settings
from edge.errors import UserError
from edge.events import event
from edge.io.fleet.formats import message_time
from edge.io.store import open_store, read_store
from edge.resources import example_config
from edge.workstation.collect import ingest
from edge.workstation.collect.database import Database
from edge.workstation.collect.messages import LARGEST_BYTES, read_message
from edge.workstation.collect.server import FleetServer
from edge.workstation.exports import write_exports
from tests.hil.test_setup_page import QUIET
from tests.support import ROOT
from tools.device.busy_road import MONDAY_S, busy_interval
from tools.device.download import contents
from tools.device.fleet import COMPARED
from tools.device.office import DIRECT, Office
from tools.device.postgres import Postgres, find_postgres

MARKUP = "<img src=x>'\"; DROP TABLE x;--%s?"
NOW_S = time.time()


class Desk(Office):
    """The store and the server, without a broker."""

    def __init__(self, store):
        self.store, self.database, self.problem = store, Database(store), None
        self.database.prepare()
        self.server = FleetServer("127.0.0.1", 0, store, lambda: self.problem)
        self.url, self._seqs = self.server.url, {}
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()

    def raw(self, topic, *payloads, is_retained=False):
        messages = [read_message(topic, it, is_retained, time.time()) for it in payloads]
        ingest.store_batch(self.database, messages)

    def send(self, device, *events, run="r", seq=None, at_s=NOW_S, is_retained=False, **more):
        payloads = []
        for item in events:
            self._seqs[device, run] = seq or self._seqs.get((device, run), 0) + 1
            body = {"format_version": 1, "run": run, "seq": self._seqs[device, run]}
            body |= {"time": message_time(at_s), "time_trusted": True, "event": item, **more}
            payloads.append(json.dumps(body).encode())
        self.raw(f"{device}/any", *payloads, is_retained=is_retained)

    def export(self, query):
        with zipfile.ZipFile(io.BytesIO(self.get(f"export?{query}"))) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def refusal(self, path, **headers):
        with pytest.raises(urllib.error.HTTPError) as refused:
            DIRECT.open(urllib.request.Request(self.url + path, headers=headers))
        return refused.value.code, refused.value.read().decode()

    def close(self):
        self.server.shutdown()
        self.server.server_close()
        self.database.close()


@pytest.fixture(scope="module")
def postgres():
    if not find_postgres():
        pytest.skip("needs: sudo apt-get install postgresql")
    with contextlib.closing(Postgres()) as server:
        server.start()
        yield server


@pytest.fixture
def desk(request, tmp_path):
    store = str(tmp_path / "fleet.sqlite")
    if getattr(request, "param", None) == "postgres":
        store = request.getfixturevalue("postgres").url
        with contextlib.closing(Database(store)) as database, database.transaction():
            database.run("DROP SCHEMA public CASCADE")
            database.run("CREATE SCHEMA public")
    with contextlib.closing(Desk(store)) as desk:
        yield desk


on_both = pytest.mark.parametrize("desk", ["sqlite", "postgres"], indirect=True)


def count():
    return event(1, "count", line="a", direction="up", track_id=1, **{"class": "car"})


def status(*faults, **fields):
    return event(
        1, "status", **{"faults": faults, "version": "0.1.0", "profile": "survey"} | fields
    )


@on_both
def test_duplicates_are_dropped_and_gaps_are_noticed_until_they_fill(desk):
    for seq in (7, 8, 8, 11):  # what came before it was first heard is no gap
        desk.send("f/a", count(), seq=seq)
    desk.send("f/a", count(), seq=11, is_retained=True)
    assert desk.metric("device_missing_messages") == 2
    desk.send("f/a", count(), seq=9)
    desk.send("f/a", count(), run="next", seq=4)
    desk.send("f/b", count(), seq=8)
    assert desk.metric("device_missing_messages", device="f/a") == 1 + 3
    assert desk.metric("messages_total", outcome="duplicate") == 1
    assert desk.metric("device_counted_total", device="f/a") == 5


def test_a_fault_keeps_its_start_and_an_overtaken_message_changes_nothing(desk):
    desk.send("f/a", event(1, "fault", name="dark", on=True), at_s=NOW_S - 90)
    desk.send("f/a", status("dark", "hot", temperature_c=71.5), seq=5, at_s=NOW_S - 30)
    desk.send("f/a", status(temperature_c=20), seq=3)
    since = [desk.metric("device_fault_start_time_seconds", fault=it) for it in ("dark", "hot")]
    assert since == pytest.approx([NOW_S - 90, NOW_S - 30], abs=0.01)
    assert desk.metric("device_temperature_celsius") == 71.5
    desk.send("f/a", event(1, "fault", name="dark", on=False), seq=6)
    assert desk.metric("device_faults") == 1


def test_up_needs_a_connection_and_a_recent_status(desk):
    desk.send("f/stale", status(), at_s=NOW_S - 3600, is_retained=True)
    for device in ("f/up", "f/gone"):
        desk.raw(f"{device}/connection-status", b"connected at 2027-01-01T00:00:00Z")
        desk.send(device, status(), at_s=time.time())
    desk.raw("f/gone/connection-status", b"disconnected")
    ups = [desk.metric("device_up", device=f"f/{it}") for it in ("stale", "up", "gone")]
    assert ups == [0, 1, 0]


@on_both
def test_bad_messages_are_counted_and_odd_ones_break_nothing(desk, monkeypatch):
    desk.raw("f/a/count", b"", b"\xff", b"[]", b"null", b"{}", b"[" * 100_000, b"1" * 5000)
    desk.raw("f/a/count", b" " * (LARGEST_BYTES + 1))
    desk.raw("f/a/connection-status", b"<b>")
    bad = [{"format_version": 2}, {"time": "soon"}, {"time": "2027-01-01T00:00"}, {"event": 3}]
    bad += [{"run": "\0"}, {"run": ["r"]}, {"seq": 2**64}, {"seq": -1}, {"seq": "1"}]
    good = {
        "format_version": 1,
        "run": "r",
        "seq": 1,
        "time": message_time(NOW_S),
        "event": count(),
    }
    desk.raw("f/a/count", *(json.dumps(good | fields).encode() for fields in bad))
    assert desk.metric("messages_total", outcome="malformed") == 8 + len(bad)
    assert desk.metric("messages_total", outcome="oversized") == 1
    odd = [
        None,
        "\0\ud800",
        MARKUP,
        1e308,
        -1,
        10**30,
        float("nan"),
        [[]],
        [{"count": {}}],
        {"a": 1},
    ]
    fields = "t_s name on faults version temperature_c fps flows duration_s settings clock_setting"
    for kind in ("status", "fault", "interval", "count", "start", "settings"):
        desk.send("f/a", *({"type": kind} | dict.fromkeys(fields.split(), it) for it in odd))
    assert desk.metric("messages_total", outcome="stored") == 6 * len(odd)
    assert b"<img" not in desk.get("?device=f/a")
    assert b"lacked the fields" in desk.export("device=f/a")["notes.txt"]
    monkeypatch.setattr(ingest, "MAX_DEVICES", 1)
    desk.send("f/b", count())
    assert desk.metric("messages_total", outcome="too_many_devices") == 1


def survey_events(intervals):
    """Returns the events of these intervals, and the rows that the device would store."""
    aggregator, events = IntervalAggregator(), []
    for aggregator.interval in intervals:
        events += aggregator.close()
    return events, aggregator.records


def device_export(profile, config, folder, rows=None):
    if rows is not None:
        layout = load_records(profile)
        store = open_store(folder / layout.file_name, layout.format_version, {layout.table: 999})
        with contextlib.closing(store):
            store.write(rows)
    write_exports(config, folder, folder / "out")
    return contents(folder / "out")


@on_both
def test_a_surveys_export_for_a_period_is_the_devices_own(desk, tmp_path):
    noise, config = random.Random(0), load_config(example_config("survey"))
    events, rows = survey_events([busy_interval(n, noise, 100) for n in range(93, 99)])
    desk.send("f/a", status(), event(0, "settings", settings=shared_settings(config)))
    for item in events:
        desk.send("f/a", item, at_s=item["start_s"] + 906)
    got = desk.export("device=f/a&from=2026-03-03&to=2026-03-03")
    truth = device_export("survey", config, tmp_path, rows[3:])
    assert got.keys() == truth.keys() and truth["counts.csv"].count(b"\n") > 9
    assert [got[name] for name in COMPARED] == [truth[name] for name in COMPARED]


def test_times_from_before_the_clock_was_set_are_corrected(desk):
    wrong = busy_interval(0, random.Random(0), 50)
    wrong.clock = "unverified"
    start = event(0, "start", utc_at_zero_s=MONDAY_S, clock_setting=["b", None, 0.0, MONDAY_S])
    desk.send("f/a", start, at_s=MONDAY_S, time_trusted=False)
    right_s = MONDAY_S + 10 * 86_400
    dating = {"utc_at_zero_s": right_s, "clock_setting": ["b", "gps", 900, right_s]}
    cut_short = survey_events([wrong])[0][0] | {"t_s": 900}  # by the setting, so it follows that
    passage = count() | {"t_s": 61.5, "speed_mps": 10.0}
    desk.send("f/a", passage, event(900, "clock", **dating), cut_short, at_s=right_s + 900)
    assert b"2026-03-12T00:01:01.500" in desk.export("device=f/a")["passages.csv"]
    assert b"2026-03-12T00:00:00" in desk.export("device=f/a&from=2026-03-12")["intervals.csv"]
    assert desk.export("device=f/a&to=2026-03-11")["intervals.csv"].count(b"\n") == 1


@pytest.mark.parametrize("profile", ["bus", "bike"])
def test_the_other_profiles_exports_are_the_devices_own(profile, desk, tmp_path):
    layout, config = load_records(profile), load_config(example_config(profile))
    copy = shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "old")  # reading adds files
    with contextlib.closing(read_store(copy / layout.file_name, 1)) as old:
        stored = [row for _, row in old.rows(layout.table)]
    events = [{key: it for key, it in row.items() if not key.startswith("utc")} for row in stored]
    dating = {"time_trusted": True, "time_source": "network"}
    rows = [item | dating | {"utc_s": round(MONDAY_S + item["t_s"], 2)} for item in events]
    for row in rows:
        row["utc"] = message_time(int(row["utc_s"])).replace(".000Z", "+00:00")
    clock = {"utc_at_zero_s": MONDAY_S, "clock_setting": ["b", "network", 1.0, MONDAY_S]}
    settings = shared_settings(config) | {"route": {"stops_file": "no-such-file"}}
    desk.send("f/a", event(0, "start", profile=profile, **clock))
    desk.send("f/a", event(0, "settings", settings=settings), *events)
    truth = device_export(profile, config, tmp_path, [(layout.table, row) for row in rows])
    assert events and desk.export("device=f/a") == truth


def test_an_interval_with_impossibly_many_speeds_is_left_out(desk):
    (item,), _ = survey_events([busy_interval(0, random.Random(0), 50)])
    item["flows"][0]["speed_bins"] = [[1, 10_000]] * 1000
    desk.send("f/a", item)
    assert desk.export("device=f/a")["notes.txt"].startswith(b"1 messages")


def test_an_export_says_so_when_the_devices_settings_cannot_be_used(desk):
    (item,), _ = survey_events([busy_interval(0, random.Random(0), 50)])
    settings = {"report": {"time_zone": "Asia/Tokyo", "of_a_later_release": 1}}
    desk.send("f/a", event(0, "settings", settings=settings), item)
    assert b"settings could not be used" in desk.export("device=f/a")["notes.txt"]


def test_a_database_that_cannot_hold_every_name_is_refused(postgres):
    with psycopg.connect(postgres.url, autocommit=True) as server:
        server.execute("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0")
    with pytest.raises(UserError, match="encoding UTF8"):
        Database(postgres.url.removesuffix("postgres") + "latin").prepare()


def test_wrong_requests_are_told_why(desk):
    desk.send("f/a", status(profile="crossing"))
    assert desk.refusal("", Host="elsewhere.example")[0] == 403
    assert desk.refusal("../fleet.sqlite")[0] == 404
    for path, complaint in {
        "?days=2": "one of 1, 7, 30",
        "export?device=f/b": "no device",
        "export?device=%00": "no device",
        "export?device=f/a": "nothing that can be exported",
        "export?device=f/a&from=monday": "is a date",
        "export?device=f/a&from=2027-01-02&to=2026-01-01": "ends before",
    }.items():
        code, text = desk.refusal(path)
        assert code == 400 and complaint in text
    desk.server.store = "/no/such/folder/fleet.sqlite"
    assert desk.refusal("")[0] == 503 and b"streetedge_store_up 0.0" in desk.get("metrics")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--broker", "127.0.0.1"], "--broker must be mqtts://"),
        (["--broker", "mqtt://a:SECRET@127.0.0.1"], "must not hold credentials"),
        (["--topic", "a/#/b"], "not a filter"),
        (["--store", "mysql://a:SECRET@127.0.0.1/x"], "starts with postgresql://"),
        (["--store", "postgresql://a:SECRET%zz@127.0.0.1/x"], "not a URL like"),
        (["--store", "no/such/fleet.sqlite"], "cannot use the store"),
        (["--store", "survey.sqlite"], "a device's store"),
    ],
)
def test_a_mistake_in_the_command_is_named(options, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/fixtures/format-1/survey.sqlite", tmp_path)
    arguments = ["--broker", "mqtt://127.0.0.1:1", "--topic", "#", "--port", "0", *options]
    with pytest.raises(UserError, match=complaint) as refused:
        CliRunner().invoke(command, arguments, catch_exceptions=False)
    assert "SECRET" not in str(refused.value)


def fill_a_day(desk):
    noise, now_s = random.Random(0), time.time()
    for device in ("town/high-street", "town/bridge-road"):
        for back in range(96, 0, -1):
            interval = busy_interval(int(now_s // 900) - back, noise, 60)
            interval.start_s = (now_s // 900 - back) * 900
            desk.send(device, *survey_events([interval])[0], at_s=interval.start_s + 900)
    desk.send("town/high-street", status(temperature_c=51.2), at_s=now_s)
    desk.send("town/bridge-road", event(1, "fault", name="camera_dark", on=True), at_s=now_s - 7200)
    desk.send("town/bridge-road", status("camera_dark", temperature_c=63.0), seq=101, at_s=now_s)
    desk.send("buses/17", status(profile="bus"), event(1, "passenger", direction="board"))
    desk.raw("buses/17/connection-status", b"disconnected")
    desk.send(f"town/{MARKUP}", status(MARKUP, version=MARKUP, profile="crossing"), at_s=now_s)


def test_the_page_in_chromium(desk):
    """Set EDGE_SCREENSHOTS to a folder to keep pictures of it."""
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("needs: sudo apt-get install chromium")
    fill_a_day(desk)
    with sync_playwright() as playwright:
        browser, problems = playwright.chromium.launch(executable_path=chromium, args=QUIET), []
        page = browser.new_page(viewport={"width": 1360, "height": 800})
        page.on("console", lambda line: line.type == "error" and problems.append(line))
        page.on("request", lambda it: it.url.startswith((desk.url, "data:")) or problems.append(it))
        page.goto(desk.url)
        rows = page.locator("tbody tr")
        expect(page.locator("#up")).to_have_text("3 of 4")
        expect(rows.nth(0)).to_contain_text("buses/17 down")
        expect(rows.nth(1)).to_contain_text(f"town/{MARKUP} fault {MARKUP}")
        expect(rows.nth(2)).to_contain_text("camera_dark since")
        expect(rows.nth(3)).to_contain_text("survey 0.1.0 51 °C")
        assert page.locator("img").count() == 0
        page.get_by_role("link", name=MARKUP).click()
        expect(page.locator("h2")).to_have_text(f"town/{MARKUP}")
        page.get_by_role("link", name="town/high-street").click()
        expect(page.locator("section")).to_contain_text("road users in 24 hours")
        if folder := os.environ.get("EDGE_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/fleet.png", full_page=True)
        with page.expect_download(timeout=120_000) as download:
            page.get_by_role("button", name="Download the exports").click()
        with zipfile.ZipFile(download.value.path()) as archive:
            assert archive.read("intervals.csv").count(b"\n") >= 96
        page.get_by_role("button", name="Open the report").click(timeout=120_000)
        expect(page.locator("body")).to_contain_text("motorcycle")
        page.go_back()
        desk.problem = "the connection was lost"
        page.get_by_role("link", name="7 days").click()
        expect(page.get_by_role("alert")).to_contain_text(desk.problem)
        assert problems == []
