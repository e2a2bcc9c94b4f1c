"""A real mosquitto on loopback, and a subscriber whose session outlives it."""

import json
import os
import shutil
import socket
import subprocess
import time

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

HOST = "127.0.0.1"
PATIENCE_S = 60


def program(name, package):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    return found or pytest.skip(f"needs {name}: sudo apt-get install {package}")


def wait_until(is_true):
    deadline_s = time.monotonic() + PATIENCE_S
    while not is_true():
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.02)


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def make_certificate(folder, name, address=HOST):
    """Self-signed. NAME.crt is the certificate, and NAME.pem has the key too."""
    key, certificate = folder / f"{name}.key", folder / f"{name}.crt"
    command = [program("openssl", "openssl"), "req", "-x509", "-nodes", "-days", "2"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    command += ["-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{address}"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    (folder / f"{name}.pem").write_text(certificate.read_text() + key.read_text())
    return certificate


class Broker:
    """`port` is open to all. `guarded_port` has TLS and a password, if `guard` was called."""

    def __init__(self, folder):
        self._program = program("mosquitto", "mosquitto")
        self.folder, self.port, self.guarded_port = folder, free_port(), free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.guarded_url = f"mqtts://{HOST}:{self.guarded_port}"
        self.process = None
        self._settings = [
            "per_listener_settings true",
            "user root",  # only means: do not change user
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            f"listener {self.port} {HOST}",
            "allow_anonymous true",
        ]

    def guard(self, username, password, address=HOST):
        passwords = self.folder / "passwords"
        tool = program("mosquitto_passwd", "mosquitto")
        subprocess.run([tool, "-b", "-c", passwords, username, password], check=True)
        self._settings += [
            f"listener {self.guarded_port} {HOST}",
            f"password_file {passwords}",
            f"certfile {make_certificate(self.folder, 'broker', address)}",
            f"keyfile {self.folder / 'broker.key'}",
            f"cafile {make_certificate(self.folder, 'device')}",
            "require_certificate true",
        ]

    def start(self):
        settings = self.folder / "mosquitto.conf"
        settings.write_text("\n".join(self._settings) + "\n")
        self.process = subprocess.Popen([self._program, "-c", settings], stderr=subprocess.DEVNULL)
        wait_until(self._is_listening)

    def stop(self):
        """In good order, so that it saves its sessions."""
        self.process.terminate()
        self.process.wait()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _is_listening(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Subscriber:
    def __init__(self, broker, name="office"):
        self.messages, subscribed = [], []
        self._client = client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.reconnect_delay_set(0.1, 0.1)
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect(HOST, broker.port)
        client.subscribe("#", qos=1)
        client.loop_start()
        wait_until(lambda: subscribed)

    @property
    def statuses(self):
        return [m.payload.decode() for m in self.messages if m.topic.endswith("/connection-status")]

    @property
    def payloads(self):
        return [m.payload for m in self.messages if not m.topic.endswith("/connection-status")]

    @property
    def bodies(self):
        """Without duplicates, in the order of first arrival."""
        return [json.loads(payload) for payload in dict.fromkeys(self.payloads)]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
