"""A real mosquitto on loopback, and a subscriber whose session outlives it."""

import json
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from tools.harness import wait_until

HOST = "127.0.0.1"
STATUS_TOPIC = "/connection-status"


def find_program(name: str) -> str | None:
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")


def free_port() -> int:
    with socket.create_server((HOST, 0)) as server:
        return int(server.getsockname()[1])


class Broker:
    def __init__(self, folder: Path) -> None:
        self.folder, self.port = folder, free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self.process: subprocess.Popen[bytes] | None = None
        self._settings = [
            "per_listener_settings true",
            "user root",  # only means: do not change user
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            f"listener {self.port} {HOST}",
            "allow_anonymous true",
        ]

    def start(self) -> None:
        settings = self.folder / "mosquitto.conf"
        settings.write_text("\n".join(self._settings) + "\n")
        command = [find_program("mosquitto") or "mosquitto", "-c", str(settings)]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_until(self._is_listening)

    def stop(self) -> None:
        """In good order, so that it saves its sessions."""
        if self.process:
            self.process.terminate()
            self.pause(False)  # a paused one would never act on the signal
            self.process.wait()

    def pause(self, is_paused: bool) -> None:
        """Its connections stay open and say nothing, as when a network goes away."""
        if self.process:
            self.process.send_signal(signal.SIGSTOP if is_paused else signal.SIGCONT)

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def _is_listening(self) -> bool:
        if self.process is None or self.process.poll() is not None:
            raise ChildProcessError("mosquitto did not start")
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Subscriber:
    def __init__(
        self, address: tuple[str, int], name: str, topic: str = "#", keeps_session: bool = True
    ) -> None:
        self.messages: list[MQTTMessage] = []
        subscribed = []
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, name, clean_session=not keeps_session
        )
        client.reconnect_delay_set(0.1, 0.1)  # type: ignore[arg-type]
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect(*address)
        client.subscribe(topic, qos=1)
        client.loop_start()
        wait_until(lambda: subscribed)

    @property
    def statuses(self) -> list[str]:
        return [m.payload.decode() for m in self.messages if m.topic.endswith(STATUS_TOPIC)]

    @property
    def payloads(self) -> list[bytes]:
        return [bytes(m.payload) for m in self.messages if not m.topic.endswith(STATUS_TOPIC)]

    @property
    def bodies(self) -> list[Any]:
        """Without duplicates, in the order of first arrival."""
        return [json.loads(payload) for payload in dict.fromkeys(self.payloads)]

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
