"""The laptop's end of the console. It blocks, and raises UserError for whatever goes wrong."""

import errno
import itertools
import json
import os
import secrets
import termios
import time
from collections.abc import Callable, Iterator
from typing import Any

import serial

from edge.errors import UserError
from edge.io.console import framing
from edge.io.console.framing import ERROR, EVENT, INDENT, MAX_CHUNKS_AT_ONCE, OK
from edge.iso_time import utc_text

QUIET_S = 5.0  # without a byte of the reply
RESTART_S = 600.0  # a start with nothing compiled is slow on a Pi
COUNTING_S = 120.0  # the first `counts` reads the whole store
CHUNK_QUIET_S = 2.0
CHUNK_ROUNDS = 5  # of asking for the missing chunks, without getting any
ENLARGED_QUALITY = 90
NO_TAG = "\n"  # which no line holds
CANCEL = b"\x15"  # of anything half typed, or left by noise
PORT_HINTS: dict[int | None, str] = {
    errno.ENOENT: "there is no such port; look in /dev/serial/by-id",
    errno.EACCES: "permission denied; join the group dialout",
    errno.EAGAIN: "another program has it open",
}


class NoAnswerError(UserError):
    """The line is dead, or it damaged what was sent. To try again may help."""


class LoggedOutError(UserError):
    pass


class Client:
    def __init__(self, port: str, baud: int) -> None:
        self.on_event: Callable[[str], None] = lambda line: None
        self._port = serial.Serial(baudrate=baud, timeout=0.05, write_timeout=QUIET_S)
        self._port.port, self._port.exclusive = port, True
        self._tags = itertools.count(secrets.randbelow(10**6))  # unlike an earlier client's
        self._received = b""
        self._passphrase: str | None = None

    def close(self) -> None:
        self._port.close()

    def ask(self, command: str, quiet_s: float = QUIET_S) -> list[str]:
        """The lines of the reply."""
        if not command.isprintable():
            raise UserError("a command is one line of printable text")
        command, lines = command.strip(), list[str]()
        tag = framing.checked_tag(next(self._tags), command)
        for line in self._exchange(CANCEL + f"{tag}{command}\r".encode(), tag, quiet_s):
            if line == OK:
                return lines
            if line.startswith(ERROR):
                raise _refusal("\n".join([*lines, line.removeprefix(ERROR)]))
            lines.append(line.removeprefix(INDENT))
        raise NoAnswerError(
            f"no answer on {self._port.port}; is the device on, at this baud rate? "
            "It is silent while it starts, which takes minutes the first time"
        )

    def ask_json(self, command: str, quiet_s: float = QUIET_S) -> Any:
        """For a reply of `name: JSON` lines."""
        try:
            pairs = (line.split(": ", 1) for line in self.ask(command, quiet_s))
            return {name: json.loads(value) for name, value in pairs}
        except ValueError:
            raise NoAnswerError("the reply was damaged on the way; check the cable") from None

    def doctor(self) -> list[str]:
        self.ask("version")  # so that a dead line is noticed soon
        return self.ask("doctor", quiet_s=RESTART_S)  # it may have to compile

    def listen(self, duration_s: float) -> None:
        """Passes on the events that come in this time."""
        for _ in self._exchange(b"", NO_TAG, duration_s):
            pass

    def log_in(self, passphrase: str) -> None:
        self.ask(f"login {passphrase}")
        self._passphrase = passphrase

    def log_in_again(self) -> None:
        if self._passphrase is None:
            raise LoggedOutError(framing.LOG_IN_FIRST)
        self.log_in(self._passphrase)

    def set_clock(self) -> Any:
        """To this computer's time. Returns the device's account of its time."""
        now = utc_text(time.time(), "milliseconds")
        return self.ask_json(f"settime {now}")

    def picture(self, sensor: str = "") -> bytes:
        """A JPEG of the whole frame."""
        return self.fetch_chunks(self.ask_json(f"picture {sensor}"), {})

    def quick_picture(self, sensor: str = "") -> bytes:
        """A blurred JPEG. It has the frame's own size, so what is drawn on it lies true."""
        import cv2  # only now, since most commands need neither and they are slow to load
        import numpy as np

        header = self._ask_unless_unknown(f"preview {sensor}")
        if header is None:
            return self.picture(sensor)
        small = cv2.imdecode(np.frombuffer(self.fetch_chunks(header, {}), np.uint8), 1)
        if small is None:
            raise UserError("the device sent a picture that cannot be read")
        size_px = header["width_px"], header["height_px"]
        image = cv2.resize(small, size_px, interpolation=cv2.INTER_CUBIC)
        jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, ENLARGED_QUALITY])[1]
        return jpeg.tobytes()

    def sharp_picture(self, sensor: str = "") -> bytes:
        """The frame of the last `quick_picture`, in full. A device without previews takes anew."""
        header = self._ask_unless_unknown("sharpen")
        return self.picture(sensor) if header is None else self.fetch_chunks(header, {})

    def fetch_chunks(self, header: Any, chunks: dict[int, bytes]) -> bytes:
        """What `header` announced. `chunks` keeps those that have come, for another try."""
        count, idle_rounds = header.get("chunks"), 0
        while isinstance(count, int) and len(chunks) < count and idle_rounds < CHUNK_ROUNDS:
            missing = [number for number in range(count) if number not in chunks]
            for first in range(0, len(missing), MAX_CHUNKS_AT_ONCE):
                numbers = " ".join(map(str, missing[first : first + MAX_CHUNKS_AT_ONCE]))
                try:
                    lines = self.ask(f"chunk {numbers}", quiet_s=CHUNK_QUIET_S)
                except NoAnswerError:
                    self.ask("version", quiet_s=CHUNK_QUIET_S)  # gives up, if the line is dead
                    break
                chunks.update(filter(None, map(framing.read_chunk, lines)))
            if count - len(chunks) == len(missing):  # none of them came
                idle_rounds += 1
        data = b"".join(chunk for _, chunk in sorted(chunks.items()))
        if framing.checksum(data) != header.get("crc32"):
            if len(chunks) == count:
                chunks.clear()
            raise NoAnswerError("it keeps arriving damaged; check the cable")
        return data

    def restart_with(self, command: str) -> None:
        """Gives `apply`, `rollback` or `restart`, and waits for the device's verdict on it."""
        before = self.ask_json("status")["run"]
        self.ask(command, quiet_s=3 * QUIET_S)
        deadline_s = time.monotonic() + RESTART_S
        while (status := self._try_status()) is None or status["run"] == before or status["trial"]:
            if time.monotonic() > deadline_s:
                raise NoAnswerError("the device has not come back")
            time.sleep(0.3)
        last_change = status["last_change"]
        if self._passphrase:
            self.log_in(self._passphrase)
        if command == "apply" and " undid " in last_change:
            raise UserError(f"the device {last_change.partition(' ')[2]}")

    def _ask_unless_unknown(self, command: str) -> Any:
        """None from a device whose release lacks the command."""
        try:
            return self.ask_json(command)
        except UserError as error:
            if str(error).startswith("unknown command"):
                return None
            raise

    def _try_status(self) -> Any:
        try:
            return self.ask_json("status", quiet_s=1.0)
        except NoAnswerError:
            return None

    def _exchange(self, request: bytes, tag: str, quiet_s: float) -> Iterator[str]:
        """The lines that carry `tag`, until none has come for `quiet_s`."""
        try:
            if not self._port.is_open:
                self._port.open()
            self._port.write(request)
            deadline_s = time.monotonic() + quiet_s
            while time.monotonic() < deadline_s:
                self._received += self._port.read(max(self._port.in_waiting, 1))
                while b"\n" in self._received:
                    raw, _, self._received = self._received.partition(b"\n")
                    line = raw.decode(errors="replace").rstrip("\r")
                    if tag in line:  # a pulled cable leaves the line before it unended
                        deadline_s = time.monotonic() + quiet_s
                        yield line.partition(tag)[2]
                    elif line.startswith(EVENT):
                        self.on_event(line.removeprefix(EVENT))
        except (OSError, termios.error) as error:
            self._port.close()  # a replugged cable is opened afresh
            raise NoAnswerError(f"cannot use {self._port.port}: {_cause(error)}") from None


def _refusal(message: str) -> UserError:
    if message == framing.LOG_IN_FIRST:
        return LoggedOutError(message)
    return NoAnswerError(message) if message.endswith(framing.SEND_AGAIN) else UserError(message)


def _cause(error: Exception) -> str:
    """pyserial's own words name the port and the error twice over."""
    number = getattr(error, "errno", None)
    if "Inappropriate ioctl" in str(error):
        return "it is not a serial port"
    return PORT_HINTS.get(number) or (os.strerror(number) if number else str(error))
