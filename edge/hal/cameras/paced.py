"""A recording as a camera: in real time, and over again at its end."""

import time
from collections.abc import Generator
from itertools import chain
from pathlib import Path

from edge.algos.kernel import Image
from edge.config.sections import CameraConfig
from edge.errors import DeviceError, UserError
from edge.hal.recordings.choose import may_have_depth, open_recording
from edge.hal.recordings.frames import open_frames
from edge.samples import Sample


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

    def read(self) -> Image | Sample:
        try:
            return next(self._frames)
        except UserError as error:
            raise DeviceError(str(error)) from None

    def close(self) -> None:
        self._frames.close()

    def interrupt(self) -> None:
        """Nothing blocks for long."""

    @staticmethod
    def _play(config: CameraConfig) -> Generator[Image | Sample, None, None]:
        pacer, path = None, Path(config.source)
        while may_have_depth(path):
            recording = open_recording(path, config)
            pacer = pacer or Pacer(1 / recording.period_s)
            samples = (sample for sample in recording.samples if sample.has_data)
            first = next(samples)
            for sample in chain([first], samples):
                if sample.sensor == first.sensor:
                    pacer.wait()
                    yield sample
        while True:
            frames = open_frames(path, config.fps)
            pacer = pacer or Pacer(frames.fps)
            for image in frames.images:
                pacer.wait()
                yield image
