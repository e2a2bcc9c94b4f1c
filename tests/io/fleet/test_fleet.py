import json
import re
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import jsonschema
import pytest
from pydantic import ValidationError

from edge.config.fleet import MqttConfig
from edge.errors import UserError
from edge.events import event
from edge.io.fleet import link, publisher
from edge.io.fleet.formats import Message, Waltti
from edge.io.fleet.outbox import Outbox
from edge.io.fleet.publisher import Publisher
from edge.io.store import Store, StoreError
from edge.io.write_behind import Progress
from tests.hil.bench import Device
from tests.io.fleet.broker import Broker, Subscriber, make_certificate, wait_until
from tests.support import ENVIRONMENT, EXAMPLE, real_data
from tools.scoring import ROOT

TOPIC = "city/high-street"
NO_LOGIN = SimpleNamespace(give_to=lambda client: None)
WALTTI_TOPIC = "apc-from-vehicle/v1/fi/waltti/acme/bus-7"


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    yield broker
    broker.kill()


@pytest.fixture
def office(broker):
    """A subscriber that the broker remembers, even after it is killed."""
    broker.start()
    subscriber = Subscriber(broker)
    broker.stop()
    broker.start()
    yield subscriber
    subscriber.close()


@pytest.fixture
def connect(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(link, "LONGEST_RETRY_S", 0.5)
    monkeypatch.setattr(publisher, "CLOSE_S", 60)
    made = []

    def connect(stores=(), **settings):
        config = MqttConfig(**{"url": broker.url, "topic": TOPIC, **settings})
        made.append(Publisher(config, tmp_path / "state", time.time, stores))
        return made[-1]

    yield connect
    for device in made:
        device.close()


def counts(numbers):
    return [event(number, "count", track_id=number) for number in numbers]


def track_ids(subscriber):
    return [body["event"]["track_id"] for body in subscriber.bodies]


def test_events_intervals_and_health_arrive_under_their_types(broker, office, connect):
    events = [event(1, "call", on=True), event(2, "interval", count=7), event(3, "status", fps=9)]
    device = connect()
    device.publish(events)
    device.close()
    wait_until(lambda: office.statuses[-1:] == ["disconnected"])
    assert [body["event"] for body in office.bodies] == events
    assert [body["seq"] for body in office.bodies] == [1, 2, 3]
    kinds = ["connection-status", "call", "interval", "status", "connection-status"]
    assert [message.topic for message in office.messages] == [f"{TOPIC}/{kind}" for kind in kinds]
    latecomer = Subscriber(broker, "latecomer")
    wait_until(lambda: len(latecomer.messages) == 2)
    latecomer.close()
    assert (latecomer.statuses, latecomer.bodies) == (["disconnected"], office.bodies[2:])


def test_only_the_chosen_types_are_sent_and_numbered(office, connect):
    connect(types=["count"]).publish([event(0, "intent"), *counts([5])])
    wait_until(lambda: office.bodies)
    assert [(body["seq"], body["event"]["type"]) for body in office.bodies] == [(1, "count")]


def test_nothing_is_lost_when_the_broker_is_killed_in_mid_stream(
    broker, office, connect, monkeypatch
):
    monkeypatch.setattr(link, "SETTLE_S", 600)  # so that a busy machine repeats as much
    device = connect()
    device.publish(counts(range(1000)))
    wait_until(lambda: len(office.payloads) >= 100)
    broker.kill()
    device.publish(counts(range(1000, 1500)))
    broker.start()
    wait_until(lambda: len(set(office.payloads)) >= 1500)
    assert track_ids(office) == list(range(1500))
    assert len(office.payloads) > 1500  # some came twice, and were the same bytes
    assert len({(body["run"], body["seq"]) for body in office.bodies}) == 1500
    assert not any(device.overflows.values())


def test_what_a_killed_broker_acknowledged_but_never_passed_on_is_sent_again(
    broker, office, connect, monkeypatch
):
    monkeypatch.setattr(link, "SETTLE_S", 600)
    office.close()
    witness = Subscriber(broker, "witness")
    connect().publish(counts(range(50)))
    wait_until(lambda: len(witness.payloads) == 50)
    witness.close()
    broker.kill()
    broker.start()
    returned = Subscriber(broker)
    wait_until(lambda: len(returned.bodies) == 50)
    returned.close()
    assert returned.bodies == witness.bodies


def test_a_killed_device_leaves_its_will_and_sends_its_backlog_later(broker, office, connect):
    script = f"""
import pathlib, sys, time
from edge.config.fleet import MqttConfig
from edge.io.fleet.publisher import Publisher
config = MqttConfig(url="{broker.url}", topic="{TOPIC}")
device = Publisher(config, pathlib.Path("{broker.folder}/state"), time.time)
for line in sys.stdin:
    device.publish([{{"type": "count", "track_id": int(line)}}])
"""
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=ENVIRONMENT, bufsize=0) as process:
        wait_until(lambda: office.statuses)
        broker.process.send_signal(signal.SIGSTOP)
        process.stdin.write(b"".join(b"%d\n" % number for number in range(60)))
        path = broker.folder / "state" / "mqtt-events.sqlite"
        wait_until(lambda: Outbox(path, 100).after(59, 1))
        process.kill()
    broker.process.send_signal(signal.SIGCONT)
    wait_until(lambda: office.statuses[-1] == "disconnected")
    connect().publish(counts([60]))
    wait_until(lambda: len(office.bodies) == 61)
    assert track_ids(office) == list(range(61))
    assert office.bodies[-1]["run"] != office.bodies[0]["run"]


def test_an_orderly_restart_repeats_nothing(office, connect):
    for number in range(3):
        device = connect()
        device.publish(counts([number]))
        device.close()
    wait_until(lambda: len(office.statuses) == 6)
    assert len(office.payloads) == 3


def test_a_full_outbox_drops_the_oldest_and_counts_them(broker, office, connect):
    broker.stop()
    device = connect(max_messages=10)
    device.publish(counts(range(25)))
    wait_until(lambda: device.overflows["mqtt_outbox"] == 15)
    broker.start()
    wait_until(lambda: len(office.bodies) == 10)
    assert [body["seq"] for body in office.bodies] == list(range(16, 26))


def test_old_messages_are_held_back_and_counted(broker, office, connect):
    old = Message("/count", "{}", False, time.time() - 700)
    Outbox(broker.folder / "state" / "mqtt-events.sqlite", 10).add([old, old])
    device = connect(max_age_s=600)
    device.publish(counts([1]))
    wait_until(lambda: office.bodies)
    assert (track_ids(office), device.overflows["mqtt_late"]) == ([1], 2)


def test_a_hung_disk_does_not_hold_up_the_loop(connect, monkeypatch):
    is_hung, is_mended = threading.Event(), threading.Event()
    monkeypatch.setattr(Outbox, "add", lambda *_: (is_hung.set(), is_mended.wait()))
    device = connect()
    device.publish(counts([0]))
    assert is_hung.wait(60)
    device.publish(counts(range(publisher.QUEUE_CAPACITY + 7)))
    is_mended.set()
    assert device.overflows["mqtt_queue"] == 7


def test_a_count_waits_for_its_store_but_not_for_ever(office, connect, monkeypatch):
    monkeypatch.setattr(publisher, "COUNTS_FIRST_S", 600)
    progress, asked = [Progress(made=1, stored=0)], []
    device = connect([lambda: asked.append(True) or progress[-1]])
    device.publish(counts([0]))
    wait_until(lambda: office.statuses and len(asked) > 30)
    assert track_ids(office) == []
    progress.append(Progress(made=2, stored=1))  # later counts do not hold it up
    wait_until(lambda: track_ids(office) == [0])
    monkeypatch.setattr(publisher, "COUNTS_FIRST_S", 0.1)
    device.publish(counts([1]))
    wait_until(lambda: track_ids(office) == [0, 1])


def test_a_full_disk_does_not_stop_the_messages(office, connect, monkeypatch, caplog):
    device = connect()
    device.publish(counts(range(3)))
    wait_until(lambda: len(office.bodies) == 3)
    write = Store.write

    def write_to_full_disk(store, *arguments, **options):
        if store._label.endswith(".sqlite"):
            raise StoreError("disk is full")
        write(store, *arguments, **options)

    monkeypatch.setattr(Store, "write", write_to_full_disk)
    device.publish(counts(range(3, 6)))
    wait_until(lambda: len(office.bodies) == 6)
    assert track_ids(office) == list(range(6))
    assert "disk is full" in caplog.text


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (None, None),
        ("password", "refuses this device"),
        ("authority", "certificate verify failed"),
        ("name", "mismatch"),
        ("no certificate", "MQTT broker"),
    ],
)
def test_tls_and_credentials(broker, connect, caplog, mistake, complaint):
    folder = broker.folder
    broker.guard("device-7", "open sesame", "127.0.0.2" if mistake == "name" else "127.0.0.1")
    broker.start()
    office = Subscriber(broker)
    (folder / "password").write_text("wrong" if mistake == "password" else "open sesame\r\n")
    authority = (
        make_certificate(folder, "other") if mistake == "authority" else folder / "broker.crt"
    )
    device = connect(
        url=broker.guarded_url,
        username="device-7",
        password_file=str(folder / "password"),
        ca_file=str(authority),
        certificate_file=None if mistake == "no certificate" else str(folder / "device.pem"),
    )
    device.publish(counts([1]))
    wait_until(lambda: complaint in caplog.text if mistake else office.bodies)
    office.close()
    assert track_ids(office) == ([] if mistake else [1])


@pytest.mark.parametrize("key", ["password_file", "ca_file", "certificate_file"])
def test_a_missing_file_is_named_at_the_start(key):
    config = MqttConfig(url="mqtts://127.0.0.1", topic=TOPIC, username="u", **{key: "/no/such"})
    with pytest.raises(UserError, match="/no/such"):
        Publisher(config, None, time.time)


def test_a_running_device_sends_all_that_it_logs(broker, office, tmp_path):
    settings = ["camera.source=simulated", f"mqtt.url={broker.url}", f"mqtt.topic={TOPIC}"]
    with Device(tmp_path, EXAMPLE, *settings, "state_dir=" + str(tmp_path / "state")) as device:
        device.wait_for(lambda: len(office.bodies) >= 3, "third message")
        device.stop()
    wait_until(lambda: office.statuses[-1] == "disconnected")
    events = [body["event"] for body in office.bodies]
    assert events == device.events()
    assert (events[0]["type"], events[-1]["overflows"]["mqtt_outbox"]) == ("start", 0)


def test_a_running_bus_sends_its_passengers_in_walttis_format(broker, office, tmp_path):
    schema = json.loads(real_data("bus/schemas/waltti/apc-from-vehicle.schema.json").read_text())
    (tmp_path / "bus.toml").write_text(
        'profile = "bus"\ncamera.source = "simulated"\n[[doors]]\nname = "front"\n'
        f'[mqtt]\nurl = "{broker.url}"\ntopic = "{WALTTI_TOPIC}"\nformat = "waltti"\n'
    )
    with Device(tmp_path, tmp_path / "bus.toml") as device:
        device.wait_for(lambda: office.bodies, "message")
        device.stop()
    jsonschema.validate(office.bodies[0], schema, format_checker=jsonschema.FormatChecker())
    assert office.messages[1].topic == WALTTI_TOPIC
    body, passenger = office.bodies[0]["APC"], device.events("passenger")[0]
    kind, direction = passenger["class"], passenger["direction"]
    count = {"class": kind, "in": int(direction == "board"), "out": int(direction == "alight")}
    assert body["countingSystemId"] == "bus-7"
    assert body["vehiclecounts"]["doorcounts"] == [{"door": "front", "count": [count]}]


def test_waltti_is_never_asked_for_qos_2_which_its_brokers_lack(broker):
    broker.start()
    office = Subscriber(broker)
    office._client.subscribe("#", qos=2)
    device = Publisher(
        MqttConfig(url=broker.url, topic=WALTTI_TOPIC, format="waltti"), None, time.time
    )
    wait_until(lambda: office.statuses)
    device.close()
    wait_until(lambda: office.statuses[-1] == "disconnected")
    office.close()
    assert office.messages[-1].qos == device._link._new_client(NO_LOGIN)._will_qos == 1


def test_waltti_has_no_word_for_sabotage():
    waltti = Waltti(MqttConfig(url="mqtt://localhost", topic=WALTTI_TOPIC, format="waltti"))
    fields = {"door": "2", "direction": "alight", "class": "child", "quality": "sabotage"}
    message = waltti.message(event(3, "passenger", **fields), 1.5)
    body = json.loads(message.payload)["APC"]
    assert (body["tst"], message.is_retained) == ("1970-01-01T00:00:01.500Z", False)
    assert body["vehiclecounts"] == {
        "countquality": "other",
        "doorcounts": [{"door": "2", "count": [{"class": "child", "in": 0, "out": 1}]}],
    }


def test_the_manual_lists_each_setting():
    manual = (ROOT / "docs/fleet.md").read_text().split("## Settings")[1].split("##")[0]
    assert re.findall(r"^\| `(\w+)`", manual, re.MULTILINE) == list(MqttConfig.model_fields)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"url": "localhost"}, "mqtts://HOST"),
        ({"url": "mqtt://localhost:99999"}, "HOST:PORT"),
        ({"url": "mqtt://me:secret@localhost"}, "password_file"),
        ({"topic": "city/#"}, "without"),
        ({"topic": "city/"}, "joined"),
        ({"password_file": "p"}, "needs username"),
        ({"ca_file": "ca.crt"}, "mqtts://"),
        ({"format": "waltti", "topic": "bus"}, "VENDOR_ID"),
    ],
)
def test_mistakes_in_the_settings_are_explained(settings, complaint):
    with pytest.raises(ValidationError, match=complaint):
        MqttConfig(**{"url": "mqtt://localhost", "topic": TOPIC, **settings})
