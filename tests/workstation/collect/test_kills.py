"""The real command, against real mosquitto and PostgreSQL. `make test-fleet` is the long form."""

import contextlib
import sqlite3

import pytest

from tests.io.fleet.broker import Broker, program
from tools.device.fleet import Fleet, prove
from tools.device.office import Office
from tools.device.postgres import find_postgres
from tools.harness import wait_until


def test_nothing_is_lost_or_doubled_while_the_collector_and_its_database_are_killed(tmp_path):
    program("mosquitto", "mosquitto")
    if not find_postgres():
        pytest.skip("needs: sudo apt-get install postgresql")
    assert prove(tmp_path, size=5, events_per_s=20, kills=1, pause_s=0.3)["messages"] > 50


def test_what_the_store_refuses_is_not_acknowledged_and_a_new_filter_replaces_the_old(tmp_path):
    broker, store = Broker(tmp_path), tmp_path / "fleet.sqlite"
    with contextlib.ExitStack() as stack:
        stack.callback(broker.kill)
        broker.start()
        office = stack.enter_context(contextlib.closing(Office(broker.url, str(store))))
        office.start()
        database = stack.enter_context(contextlib.closing(sqlite3.connect(store)))
        database.execute(
            "CREATE TRIGGER full BEFORE INSERT ON fleet_runs BEGIN SELECT raise(FAIL, 'full'); END"
        )
        fleet = stack.enter_context(contextlib.closing(Fleet(broker.url, 2)))
        wait_until(lambda: "full; trying again" in office.process.errors)
        database.execute("DROP TRIGGER full")
        wait_until(lambda: office.stored_events() == fleet.sent)
        office.process.stop()

        narrow = Office(broker.url, str(store), "fleet/001/#")
        stack.enter_context(contextlib.closing(narrow)).start()
        query = "SELECT value FROM fleet_facts WHERE name = 'filter'"
        wait_until(lambda: database.execute(query).fetchall() == [("fleet/001/#",)])
        for topic in ("fleet/000", "fleet/001"):
            fleet.send(topic)
        fleet.close()
        wait_until(lambda: narrow.metric("device_up", device="fleet/001") == 0)
        assert [len(events) for _, events in sorted(narrow.stored_events().items())] == [1, 2]


def test_it_logs_in_over_tls(tmp_path):
    broker = Broker(tmp_path)
    broker.guard("office", "open sesame")
    (tmp_path / "password").write_text("open sesame\n")
    files = {"password": "password", "ca": "broker.crt", "certificate": "device.pem"}
    options = ["--username=office", *(f"--{it}-file={tmp_path / to}" for it, to in files.items())]
    office = Office(broker.guarded_url, str(tmp_path / "fleet.sqlite"), "fleet/#", *options)
    with contextlib.ExitStack() as stack:
        stack.callback(broker.kill)
        broker.start()
        stack.enter_context(contextlib.closing(office)).start()
        fleet = stack.enter_context(contextlib.closing(Fleet(broker.url, 1)))
        for _ in range(100):
            fleet.send("fleet/000")
        wait_until(lambda: office.stored_events() == fleet.sent)
