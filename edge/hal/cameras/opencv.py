"""V4L2 devices and network streams, through OpenCV."""

import re
from typing import cast

import cv2

from edge.algos.kernel import Image
from edge.config.sections import STREAM_SCHEMES, CameraConfig
from edge.errors import DeviceError


class OpenCvCamera:
    def __init__(self, config: CameraConfig) -> None:
        self._config = config
        self._name = re.sub(r"(?<=://).*@|\?.*", "", config.source)  # logs hold no password
        self._capture = cv2.VideoCapture()
        self._frame: Image | None = None

    def open(self) -> None:
        config = self._config
        if config.source.startswith(STREAM_SCHEMES):
            timeout_ms = round(1000 * config.open_timeout_s)
            limits = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, timeout_ms]
            limits += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, timeout_ms]
            limits += [cv2.CAP_PROP_N_THREADS, 1]  # each further thread holds back a frame
            self._capture.open(config.source, cv2.CAP_FFMPEG, limits)
        elif self._capture.open(config.source, cv2.CAP_V4L2):
            if config.size_px:
                self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, config.size_px[0])
                self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, config.size_px[1])
            if config.fps:
                self._capture.set(cv2.CAP_PROP_FPS, config.fps)
        if not self._capture.isOpened():
            raise DeviceError(f"cannot open {self._name}")

    def read(self) -> Image:
        has_frame, frame = self._capture.read(self._frame)
        if not has_frame:
            raise DeviceError(f"{self._name} stopped delivering")
        self._frame = cast(Image, frame)
        return self._frame

    def close(self) -> None:
        self._capture.release()

    def interrupt(self) -> None:
        """Not possible: releasing a capture under a blocked read crashes OpenCV."""
