"""Plays a real board with its adapters, for a bench file to point at.

Its serial lines are ptys. A pty has no modem lines, so those are a port server's, on loopback.
"""

import contextlib
import select
import socket
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import serial
from serial.rfc2217 import PortManager

from edge.workstation.null_modem import NullModem
from tools.rig import wired
from tools.rig.board import Board, port_keys
from tools.rig.broker import HOST
from tools.rig.timeline import Workbench

WIRING = {
    "crossing": """
        [outputs]
        call = { port = "URL", line = "cts" }
        occupied = { port = "URL", line = "dsr", inverted = true }
        [switches]
        light = { port = "URL", line = "dtr" }
    """,
    "bus": """
        [switches]
        door = { port = "URL", line = "dtr" }
    """,
}
POWER = 'power = { port = "URL", line = "rts", inverted = true }'


class Header(serial.SerialBase):
    """The board's pins and switches, as the modem lines of one port."""

    ri = cd = False

    def __init__(self, board, timeline, second_switch):
        super().__init__()
        self.is_open, self._timeline = True, timeline
        self._power, self._second = board.switches["power"], board.switches[second_switch]

    cts = property(lambda self: self._timeline.value("call") == "off")
    dsr = property(lambda self: self._timeline.value("occupied") != "off")

    def _update_rts_state(self):
        self._power(not self.rts)

    def _update_dtr_state(self):
        self._second(self.dtr)

    def _reconfigure_port(self):
        pass

    reset_input_buffer = reset_output_buffer = _reconfigure_port


def serve(server, header):
    """One client, until it leaves."""
    if not select.select([server], [], [], 0.05)[0]:
        return
    with server.accept()[0] as link, contextlib.suppress(ConnectionError):
        manager = PortManager(header, SimpleNamespace(write=link.sendall))
        while True:
            if select.select([link], [], [], 0.005)[0]:
                if not (data := link.recv(1024)):
                    return
                list(manager.filter(data))
            manager.check_modem_lines()


@contextlib.contextmanager
def stand_in_board(folder, profile):
    """Gives the bench. This board is on this machine, so it too is watched for stalls."""
    with contextlib.ExitStack() as closing:
        inside, settings, lines = Workbench(closing), {}, [f'profile = "{profile}"']
        for name, key in port_keys(profile).items():
            cable = closing.enter_context(contextlib.closing(NullModem()))
            settings[key] = cable.device_port
            lines.append(f'{name} = {{ port = "{cable.laptop_port}" }}')
        home = Path(closing.enter_context(tempfile.TemporaryDirectory(prefix="rig-")))
        board = Board(inside, home, profile, 1, settings)
        header = Header(board, inside.timeline, "door" if profile == "bus" else "light")
        server = closing.enter_context(socket.create_server((HOST, 0)))
        inside.repeat(lambda: serve(server, header))
        url = f"rfc2217://{HOST}:{server.getsockname()[1]}"
        text = "\n".join([*lines, WIRING[profile], POWER]).replace("URL", url)
        (folder / "bench.toml").write_text(text)

        class Watched(wired.Wired):
            def build(self, bench, *arguments):
                super().build(bench, *arguments)
                bench.device_ids = board.manager.process_ids

        with mock.patch.object(wired, "OFF_FOR_S", 0.0):
            yield Watched(folder / "bench.toml")
    assert inside.timeline.breakdowns == []
