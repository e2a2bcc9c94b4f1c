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
from edge.hal.cameras.pi_modes import Sensor, parse_cameras
from edge.samples import DEFAULT_SIZE_PX, Intrinsics, Sample

DEFAULT_FPS = 15.0
ROW_MULTIPLE_PX = 128  # the Pi pads rows of other lengths, and the pipe does not say by how much
LUMA_GAIN = 219 / 255
CHROMA_GAIN = 224 / 255
FOCUS_DIOPTRES = 0.2  # 5 m, which is sharp from about 2 m on. Autofocus would hunt after raindrops


class PiCamera:
    def __init__(self, config: CameraConfig) -> None:
        self._config, self._number = config, config.source.partition(":")[2] or "0"
        self._size_px = wanted_width, wanted_height = config.size_px or DEFAULT_SIZE_PX
        width = math.ceil(wanted_width / ROW_MULTIPLE_PX) * ROW_MULTIPLE_PX
        height = 2 * round(wanted_height * width / wanted_width / 2)
        self._options = [
            "--camera", self._number, "--width", str(width), "--height", str(height),
            "--framerate", str(config.fps or DEFAULT_FPS), "--codec", "yuv420",
            "--timeout", "0", "--nopreview", "--verbose", "0", "--flush", "--output", "-",
        ]  # fmt: skip
        self._planes = np.zeros((height * 3 // 2, width), np.uint8)
        self._frame = np.zeros((height, width, 3), np.uint8)
        self._intrinsics: Intrinsics | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def open(self) -> None:
        listing = self._start("--list-cameras").communicate()[0].decode(errors="replace")
        if (sensor := parse_cameras(listing).get(self._number)) is None:
            raise DeviceError(
                f"the Pi finds no camera {self._number}; switch off, and reseat its cable"
            )
        self._start(*self._options, *self._options_for(sensor))

    def read(self) -> Image | Sample:
        assert self._process is not None
        pipe = cast(io.BufferedReader, self._process.stdout)
        if pipe.readinto(self._planes.data) < self._planes.size:
            raise DeviceError(
                "rpicam-vid ended; is its cable seated, and no other program using it?"
            )
        self._convert()
        if self._intrinsics is None:
            return self._frame
        return Sample(0.0, size_px=self._size_px, image=self._frame, intrinsics=self._intrinsics)

    def close(self) -> None:
        if self._process is not None:
            with self._process:  # closes the pipe, and reaps the child
                self._process.kill()

    def interrupt(self) -> None:
        if self._process is not None:
            self._process.kill()

    def _options_for(self, sensor: Sensor) -> list[str]:
        config, options = self._config, []
        if sensor.has_autofocus:
            options += ["--autofocus-mode", "manual", "--lens-position", str(FOCUS_DIOPTRES)]
        is_measured = config.lens or config.ground_points or "view_deg" in config.model_fields_set
        mode = sensor.widest_mode(self._size_px, config.fps or DEFAULT_FPS)
        if mode and (not is_measured if config.full_view is None else config.full_view):
            options += ["--mode", f"{mode.width}:{mode.height}:{mode.bits}"]
            self._intrinsics = None if is_measured else sensor.intrinsics(mode, self._size_px)
        return options

    def _start(self, *options: str) -> "subprocess.Popen[bytes]":
        try:
            self._process = subprocess.Popen(
                ["rpicam-vid", *options], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
            )
        except OSError as error:
            raise DeviceError(
                f"cannot run rpicam-vid ({error.strerror}); "
                "run: sudo apt-get install rpicam-apps-lite"
            ) from None
        return self._process

    def _convert(self) -> None:
        """Its yuv420 has JPEG's full range, and OpenCV's I420 takes the narrower one of video."""
        luma, chroma = np.split(self._planes, [len(self._frame)])
        cv2.convertScaleAbs(luma, luma, LUMA_GAIN, 16)
        cv2.convertScaleAbs(chroma, chroma, CHROMA_GAIN, 128 * (1 - CHROMA_GAIN))
        cv2.cvtColor(self._planes, cv2.COLOR_YUV2BGR_I420, dst=self._frame)
