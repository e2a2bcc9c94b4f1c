"""What a vehicle tells the device: IBIS telegrams, and a GPS receiver's sentences."""

import time
from collections.abc import Callable

import pynmea2

from edge.hal.gps import MPS_PER_KNOT
from edge.io.ibis import telegram
from tools.rig.cable import Port
from tools.rig.timeline import Workbench

FIX_EVERY_S = 0.2


def send_telegram(port: Port, text: str) -> None:
    """IBIS is 7E2. On a port that is opened as 8N2, the parity is the top bit."""
    port.send(bytes(byte | byte.bit_count() % 2 << 7 for byte in telegram(text)))


class Gps:
    def __init__(self, bench: Workbench, port: Port, speed_mps: Callable[[], float]) -> None:
        self._port, self._speed_mps = port, speed_mps
        self._place_deg = (52.0, 13.0)
        bench.repeat(self._send_fix)

    def move(self, latitude_deg: float, longitude_deg: float) -> None:
        self._place_deg = (latitude_deg, longitude_deg)

    def _send_fix(self) -> None:
        time.sleep(FIX_EVERY_S)
        now, (north_deg, east_deg) = time.gmtime(), self._place_deg
        fields = [time.strftime("%H%M%S", now), "A"]
        fields += [_degrees_and_minutes(north_deg, digits=2), "NS"[north_deg < 0]]
        fields += [_degrees_and_minutes(east_deg, digits=3), "EW"[east_deg < 0]]
        fields += [f"{self._speed_mps() / MPS_PER_KNOT:.2f}", "0", time.strftime("%d%m%y", now)]
        self._port.send(f"{pynmea2.RMC('GP', 'RMC', [*fields, '', '', 'A'])}\r\n".encode())


def _degrees_and_minutes(angle_deg: float, digits: int) -> str:
    degrees, minutes = divmod(abs(angle_deg) * 60, 60)
    return f"{degrees:0{digits}.0f}{minutes:07.4f}"
