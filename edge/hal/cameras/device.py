"""What every kind of live camera offers."""

from typing import Protocol

from edge.algos.kernel import Image


class CameraDevice(Protocol):
    """Making one is instant. `open`, `read` and `close` run in one thread, and may never return."""

    def open(self) -> None:
        """Raises DeviceError."""

    def read(self) -> Image:
        """The next BGR frame, valid until the next call. Raises DeviceError."""

    def close(self) -> None: ...

    def interrupt(self) -> None:
        """From any thread, at once: make a blocked `read` fail, where that is possible."""
