"""The annotated video of a replay."""

import time
from collections.abc import Callable
from pathlib import Path

import cv2

from edge.algos.kernel import Image
from edge.errors import UserError


class VideoFile:
    """`cpu_s` is what drawing and encoding cost, which is no part of the firmware's work."""

    def __init__(self, path: Path, fps: float) -> None:
        self.cpu_s = 0.0
        self._path, self._fps = path, round(fps, 2)
        self._writer = cv2.VideoWriter()

    def add(self, draw: Callable[[], Image]) -> None:
        started_s = time.process_time()
        picture = draw()
        if not self._writer.isOpened():
            size_px = picture.shape[1], picture.shape[0]
            codec = cv2.VideoWriter.fourcc(*"mp4v")
            if not self._writer.open(str(self._path), codec, self._fps, size_px):
                raise UserError(f"cannot write a video of {size_px} pixels at {self._fps} fps")
        self._writer.write(picture)
        self.cpu_s += time.process_time() - started_s

    def close(self) -> None:
        self._writer.release()
