"""The simulated camera's hardware, and all that goes wrong with it.

The product's own drivers read it, through the stand-ins for rpicam-vid and pyrealsense2. Like a
real camera it serves one opening at a time.
"""

import contextlib
import math
import pickle
import select
import socket
import time
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from edge.samples import Sample
from tools.rig.scenes import Scene
from tools.rig.timeline import Workbench

CLEAR = "clear"
KNOCK_SHARE = 0.08  # of the picture's width
COVER_MM = 100


@dataclass
class Opening:
    link: socket.socket
    trouble: str | None = None  # "hung", "frozen", "colourless" or "wedged", for good
    last: Sample | None = None


class Camera:
    def __init__(self, bench: Workbench, folder: Path, scene: Scene, fps: float) -> None:
        self.view = CLEAR  # or "dark", "glare", "covered" or "knocked"
        self.is_mute = False  # it opens, and never delivers
        self._scene, self._fps = scene, fps
        self._opening: Opening | None = None
        self._description_file = folder / "camera.description"
        first = scene.film(time.monotonic())  # which also compiles what the scene needs
        assert first.image is not None
        self._has_depth = first.depth is not None
        self._description = {
            "shape": first.image.shape[:2],
            "fps": fps,
            "lens": tuple(first.intrinsics or ()),
            "has_imu": first.imu is not None,
        }
        self._server = bench.closing.enter_context(socket.socket(socket.AF_UNIX))
        self._server.bind(str(folder / "camera.socket"))
        self._server.listen()
        self.plug(True)
        bench.closing.callback(self._close_opening)
        bench.repeat(self._tick, unblock=lambda: self.plug(False))

    def plug(self, is_plugged: bool) -> None:
        if is_plugged:
            new = self._description_file.with_suffix(".new")
            new.write_bytes(pickle.dumps(self._description))
            new.replace(self._description_file)
            return
        self._description_file.unlink(missing_ok=True)
        if opening := self._opening:
            with contextlib.suppress(OSError):
                opening.link.shutdown(socket.SHUT_RDWR)

    def spoil_opening(self, trouble: str) -> None:
        if (opening := self._opening) is None:
            raise TimeoutError("the device did not have its camera open")
        opening.trouble = trouble

    def _tick(self) -> None:
        t_s = (math.floor(time.monotonic() * self._fps) + 1) / self._fps
        time.sleep(max(t_s - time.monotonic(), 0))
        if self._opening and _is_readable(self._opening.link):  # all that it can say is goodbye
            self._close_opening()
        while _is_readable(self._server):
            link = self._server.accept()[0]
            if self._opening is None and self._description_file.exists():
                self._opening = Opening(link)
            else:
                link.close()
        if self._opening:
            with contextlib.suppress(OSError):
                self._opening.link.sendall(self._next_bytes(self._opening, t_s))

    def _next_bytes(self, opening: Opening, t_s: float) -> bytes:
        if opening.trouble == "wedged":
            opening.trouble = "hung"
            return pickle.dumps(None) if self._has_depth else b""
        if self.is_mute:
            opening.trouble = "hung"
        if opening.trouble == "hung":
            return b""
        now = self._spoiled(self._scene.film(t_s))
        if opening.trouble != "frozen" or opening.last is None:
            opening.last = now
        assert opening.last.image is not None
        if self._has_depth:
            image = None if opening.trouble == "colourless" else opening.last.image
            return pickle.dumps((t_s, opening.last.depth, image, now.imu))
        return cv2.cvtColor(opening.last.image, cv2.COLOR_BGR2YUV_I420).tobytes()

    def _spoiled(self, sample: Sample) -> Sample:
        assert sample.image is not None
        image, depth, view = sample.image.copy(), sample.depth, self.view
        if view == "knocked":
            image = np.roll(image, round(KNOCK_SHARE * image.shape[1]), axis=1)
        elif view != CLEAR:
            image = image % 4 + np.uint8({"dark": 4, "covered": 70, "glare": 252}[view])
        if depth is not None and view in ("covered", "glare"):
            depth = depth % 4 + np.uint16(COVER_MM) if view == "covered" else np.zeros_like(depth)
        return Sample(sample.t_s, image=image, depth=depth, imu=sample.imu)

    def _close_opening(self) -> None:
        if self._opening:
            self._opening.link.close()
        self._opening = None


def _is_readable(link: socket.socket) -> bool:
    return bool(select.select([link], [], [], 0)[0])
