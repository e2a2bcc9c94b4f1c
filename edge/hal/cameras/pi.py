"""The Raspberry Pi camera, as raw frames piped from rpicam-vid, which can always be killed."""

import io
import math
import subprocess
from typing import cast

import cv2
import numpy as np

from edge.algos.kernel import Image
from edge.config.sections import CameraConfig
from edge.errors import DeviceError
from edge.samples import DEFAULT_SIZE_PX

DEFAULT_FPS = 15.0
ROW_MULTIPLE_PX = 128  # the Pi pads rows of other lengths, and the pipe does not say by how much


class PiCamera:
    def __init__(self, config: CameraConfig) -> None:
        wanted_width, wanted_height = config.size_px or DEFAULT_SIZE_PX
        width = math.ceil(wanted_width / ROW_MULTIPLE_PX) * ROW_MULTIPLE_PX
        height = 2 * round(wanted_height * width / wanted_width / 2)
        self._command = [
            "rpicam-vid", "--camera", config.source.partition(":")[2] or "0",
            "--width", str(width), "--height", str(height),
            "--framerate", str(config.fps or DEFAULT_FPS), "--codec", "yuv420",
            "--timeout", "0", "--nopreview", "--verbose", "0", "--flush", "--output", "-",
        ]  # fmt: skip
        self._planes = np.zeros((height * 3 // 2, width), np.uint8)
        self._frame = np.zeros((height, width, 3), np.uint8)
        self._process: subprocess.Popen[bytes] | None = None

    def open(self) -> None:
        try:
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
            )
        except OSError as error:
            raise DeviceError(
                f"cannot run rpicam-vid ({error.strerror}); "
                "run: sudo apt-get install rpicam-apps-lite"
            ) from None

    def read(self) -> Image:
        assert self._process is not None
        pipe = cast(io.BufferedReader, self._process.stdout)
        if pipe.readinto(self._planes.data) < self._planes.size:
            raise DeviceError("rpicam-vid ended; is the camera's cable seated?")
        cv2.cvtColor(self._planes, cv2.COLOR_YUV2BGR_I420, dst=self._frame)
        return self._frame

    def close(self) -> None:
        if self._process is not None:
            with self._process:  # closes the pipe, and reaps the child
                self._process.kill()

    def interrupt(self) -> None:
        if self._process is not None:
            self._process.kill()
