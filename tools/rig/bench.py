"""A bench: the parts around one device, simulated or real. Scenarios know no more than this."""

from collections.abc import Callable
from contextlib import ExitStack, suppress

import numpy as np
import serial

from tools.rig.board import Board
from tools.rig.broker import Broker
from tools.rig.cable import Cable, Port
from tools.rig.receiver import Receiver
from tools.rig.terminal import Terminal
from tools.rig.timeline import Workbench
from tools.rig.vehicle import Gps

# How each switch stands when a scenario begins. For the door and the button, True is closed.
SWITCHES = {"power": False, "camera_power": True, "light": True, "door": True, "mute": False}
# What only the simulated bench has, in the words of a skipped scenario's message.
SIMULATED_PARTS = {
    "scene": "a simulated scene before the camera",
    "camera_faults": "a camera that fails on demand",
    "service_manager": "the rig as service manager",
    "launcher": "the rig's launcher",
    "disk": "a private disk (user namespaces)",
    "plugs": "cables that the rig can pull",
    "own_broker": "a broker of the rig's own (mosquitto)",
    "settings": "leave to change the device's settings",
}


class Bench(Workbench):
    """It has only the attributes of the parts that are attached; scenarios are chosen to suit."""

    board: Board
    broker: Broker
    terminal: Terminal
    receiver: Receiver
    gps: Gps
    passphrase: str

    def __init__(self, closing: ExitStack, seed: int) -> None:
        super().__init__(closing)
        self.switches: dict[str, Callable[[bool], None]] = {}
        self.ports: dict[str, Port] = {}
        self.cables: dict[str, Cable] = {}
        self.speed_mps: Callable[[], float] = lambda: 0.0
        self.device_ids: Callable[[], list[int]] = list
        self._seed = seed

    def attach(self, name: str, port: Port, asks_status: bool) -> None:
        self.ports[name] = port
        if name == "console":
            self.terminal = Terminal(self, port, np.random.default_rng(self._seed), asks_status)
        elif name == "feed":
            self.receiver = Receiver(self, port)
        elif name == "gps":
            self.gps = Gps(self, port, lambda: self.speed_mps())

    def intrude(self, name: str) -> None:
        """Asks for the device's end of a cable, as a second copy of the firmware would."""
        with suppress(serial.SerialException):
            serial.Serial(str(self.cables[name].path), exclusive=True).close()
            self.timeline.breaches.append(f"another program was given the {name}'s port")
