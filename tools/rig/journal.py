"""Where the device's output goes. Its warnings are kept for the report; nothing is judged by it."""

import contextlib
import os
import select
import time

from tools.rig.timeline import Workbench

POLL_S = 0.05


class Journal:
    def __init__(self, bench: Workbench) -> None:
        self._timeline, self._is_reading, self._rest = bench.timeline, True, b""
        self._outlet, self.inlet = os.pipe()
        for end in (self._outlet, self.inlet):
            bench.closing.callback(os.close, end)
        bench.repeat(self._read)

    def stall(self) -> None:
        """It stops reading, with the pipe full."""
        self._is_reading = False
        time.sleep(2 * POLL_S)
        inlet = os.open(f"/proc/self/fd/{self.inlet}", os.O_WRONLY | os.O_NONBLOCK)
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(inlet, b"\n" * select.PIPE_BUF)
        os.close(inlet)

    def resume(self) -> None:
        self._is_reading = True

    def _read(self) -> None:
        if select.select([self._outlet] * self._is_reading, [], [], POLL_S)[0]:
            *lines, self._rest = (self._rest + os.read(self._outlet, 65_536)).split(b"\n")
            t_s = time.monotonic() - self._timeline.start_s
            for line in lines:
                if line and not line.startswith(b"{"):
                    self._timeline.log.append(f"{t_s:6.1f} s  {line.decode(errors='replace')}")
