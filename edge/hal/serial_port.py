"""A serial port that never blocks the loop, and comes back by itself after it is unplugged.

Name it by /dev/serial/by-id/..., which stays the same when an adapter is replugged.
"""

import asyncio
import contextlib
import logging
import os
import termios

import serial

from edge.hal.waiting import wait_at_most

READ_BYTES = 512  # at a time, so that a flood cannot crowd out a frame
REOPEN_S = 1.0

log = logging.getLogger(__name__)


class SerialPort:
    """`framing` is like "8N1". What does not fit `backlog_bytes` is refused whole, and counted."""

    def __init__(
        self, path: str, baud: int, framing: str = "8N1", backlog_bytes: int = 8192
    ) -> None:
        self.refused = 0
        self._path, self._baud, self._framing = path, baud, framing
        self._backlog, self._backlog_bytes = bytearray(), backlog_bytes
        self._port: serial.Serial | None = None
        self._readable = asyncio.Event()
        self._retry_s = 0.0
        self._logged_error = ""

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def room_bytes(self) -> int:
        return self._backlog_bytes - len(self._backlog) if self.is_open else 0

    async def read(self, timeout_s: float) -> bytes:
        """What has come, or nothing after `timeout_s`. Keep calling: it also reopens the port."""
        loop = asyncio.get_running_loop()
        if self._port is None and loop.time() >= self._retry_s:
            self._open()
        if (port := self._port) is None:
            await asyncio.sleep(min(timeout_s, REOPEN_S))
            return b""
        self._readable.clear()
        loop.add_reader(port.fileno(), self._readable.set)
        try:
            await wait_at_most(self._readable, timeout_s)
        finally:
            if port.is_open:
                loop.remove_reader(port.fileno())
        try:
            return port.read(READ_BYTES) if port.is_open else b""
        except OSError as error:
            self._fail(error)
            return b""

    def write(self, data: bytes) -> bool:
        """False if it was refused. True is no promise: a cable can still be pulled."""
        if len(data) > self.room_bytes:
            self.refused += 1
            return False
        self._backlog += data
        self._flush()
        return True

    def close(self) -> None:
        if (port := self._port) is None:
            return
        self._port = None
        self._backlog.clear()
        asyncio.get_running_loop().remove_reader(port.fileno())
        asyncio.get_running_loop().remove_writer(port.fileno())
        with contextlib.suppress(OSError, termios.error):
            if port.out_waiting:
                port.reset_output_buffer()  # or closing waits for a reader that may never come
        port.close()

    def _open(self) -> None:
        bits, parity, stops = tuple(self._framing)
        try:
            self._port = serial.Serial(
                self._path, self._baud, int(bits), parity, int(stops), timeout=0, exclusive=True
            )
            self._logged_error = ""
        except (OSError, ValueError, termios.error) as error:
            self._fail(error)

    def _flush(self) -> None:
        if self._port is None:
            return
        loop, descriptor = asyncio.get_running_loop(), self._port.fileno()
        try:
            del self._backlog[: os.write(descriptor, self._backlog)]
        except BlockingIOError:
            pass
        except OSError as error:
            self._fail(error)
            return
        if self._backlog:
            loop.add_writer(descriptor, self._flush)
        else:
            loop.remove_writer(descriptor)

    def _fail(self, error: Exception) -> None:
        self.close()
        self._retry_s = asyncio.get_running_loop().time() + REOPEN_S
        if str(error) != self._logged_error:
            self._logged_error = str(error)
            log.warning("%s: %s; trying again", self._path, error)
