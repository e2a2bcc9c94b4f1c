"""A video file or image folder as a camera: in real time, and over again at its end."""

import time
from collections.abc import Generator
from pathlib import Path

from edge.algos.kernel import Image
from edge.config.sections import CameraConfig
from edge.errors import DeviceError, UserError
from edge.hal.recordings.frames import open_frames


class Pacer:
    """Sleeps until the next frame is due. After a delay it does not rush to catch up."""

    def __init__(self, fps: float) -> None:
        self._period_s = 1 / fps
        self._due_s = 0.0

    def wait(self) -> None:
        now_s = time.monotonic()
        time.sleep(max(self._due_s - now_s, 0))
        self._due_s = max(self._due_s, now_s) + self._period_s


class FileCamera:
    def __init__(self, config: CameraConfig) -> None:
        self._frames = self._play(config)

    def open(self) -> None:
        """The first `read` opens the file."""

    def read(self) -> Image:
        try:
            return next(self._frames)
        except UserError as error:
            raise DeviceError(str(error)) from None

    def close(self) -> None:
        self._frames.close()

    def interrupt(self) -> None:
        """Nothing blocks for long."""

    @staticmethod
    def _play(config: CameraConfig) -> Generator[Image, None, None]:
        pacer = None
        while True:
            frames = open_frames(Path(config.source), config.fps)
            pacer = pacer or Pacer(frames.fps)
            for image in frames.images:
                pacer.wait()
                yield image
