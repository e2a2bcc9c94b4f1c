"""What every kind of live camera offers."""

from typing import Protocol

from edge.algos.kernel import Image
from edge.samples import Sample


class CameraDevice(Protocol):
    """Making one is instant. `open`, `read` and `close` run in one thread, and may never return."""

    def open(self) -> None:
        """Raises DeviceError."""

    def read(self) -> Image | Sample:
        """The next BGR frame, valid until the next call. Raises DeviceError.

        A depth camera gives a Sample on its own clock, and its pictures keep their size.
        """

    def close(self) -> None: ...

    def interrupt(self) -> None:
        """From any thread, at once: make a blocked `read` fail, where that is possible."""
