"""A .bag or .db3 file, as RealSense's own tools record them."""

import atexit
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from edge.config.sections import CameraConfig
from edge.errors import DeviceError, UserError
from edge.hal.cameras.realsense import RealSense
from edge.hal.recordings.recording import Recording
from edge.samples import Sample


def realsense_recording(path: Path, config: CameraConfig) -> Recording:
    camera = RealSense(config, path)
    atexit.register(camera.close)  # the library's threads must not outlive the interpreter
    try:
        camera.open()
    except DeviceError as error:
        raise UserError(f"cannot play {path}: {error}") from None

    def samples() -> Iterator[Sample]:
        start_s = None
        try:
            for index, sample in enumerate(camera.samples()):
                start_s = sample.t_s if start_s is None else start_s
                if sample.imu is not None:
                    sample.imu[:, 0] -= start_s
                yield replace(sample, index=index, t_s=sample.t_s - start_s)
        finally:
            camera.close()
            atexit.unregister(camera.close)
        if start_s is None:
            raise UserError(f"{path} holds no depth frame")

    return Recording(samples(), None, 1 / camera.fps, has_pixels=True, needs_detector=True)
