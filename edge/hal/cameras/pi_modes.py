"""A Pi camera's sensor modes, from `rpicam-vid --list-cameras`.

Left to itself, rpicam-vid takes the mode nearest to the output's size. At 640x480 that is a crop
from the middle of the sensor, with less than half of the view.
"""

import math
import re
from typing import NamedTuple

from edge.samples import Intrinsics

CAMERA = re.compile(r"^(\d+) : (\w+) \[(\d+)x(\d+)", re.MULTILINE)
PART = re.compile(  # a format with its bits, or one of its modes
    r"'[A-Z]+(?P<bits>\d+)\w*' :|(?P<width>\d+)x(?P<height>\d+) \[(?P<fps>[\d.]+) fps"
    r" - \(\d+, \d+\)/(?P<crop_width>\d+)x(?P<crop_height>\d+) crop\]"
)
# Across the whole sensor, with the lens of Raspberry Pi's own module.
VIEWS_DEG = {"ov5647": 53.5, "imx219": 62.2, "imx708": 66.0, "imx708_wide": 102.0}
WHOLE_SHARE = 0.98  # some sensors' binned modes leave out a few rows


class Mode(NamedTuple):
    width: int
    height: int
    bits: int
    fps: float
    crop_width: int
    crop_height: int


class Sensor(NamedTuple):
    name: str
    width: int
    modes: list[Mode]

    @property
    def has_autofocus(self) -> bool:
        return self.name.startswith("imx708")

    def widest_mode(self, size_px: tuple[int, int], fps: float) -> Mode | None:
        """Of those with the most view, the smallest that has the rate and the pixels.

        The view comes first, so that a change of rate or size never moves what was measured.
        """
        most = max((mode.crop_width * mode.crop_height for mode in self.modes), default=0)
        whole = [it for it in self.modes if it.crop_width * it.crop_height >= WHOLE_SHARE * most]
        return min(
            whole,
            key=lambda it: (max(fps - it.fps, 0), it.width < size_px[0], it.width, -it.bits),
            default=None,
        )

    def intrinsics(self, mode: Mode, size_px: tuple[int, int]) -> Intrinsics | None:
        """None for a module with a lens of the user's choice."""
        if (view_deg := VIEWS_DEG.get(self.name.removesuffix("_noir"))) is None:
            return None
        width, height = size_px
        seen_width = min(mode.crop_width, mode.crop_height * width / height)  # cut to our shape
        focal_px = self.width / 2 / math.tan(math.radians(view_deg) / 2) * width / seen_width
        return Intrinsics(focal_px, focal_px, (width - 1) / 2, (height - 1) / 2)


def parse_cameras(listing: str) -> dict[str, Sensor]:
    """By each camera's number."""
    _, *parts = CAMERA.split(listing)
    cameras = zip(*[iter(parts)] * 5, strict=True)
    return {
        number: Sensor(name, int(width), _modes(rest)) for number, name, width, _, rest in cameras
    }


def _modes(text: str) -> list[Mode]:
    modes, bits = [], 10
    for part in PART.finditer(text):
        if part["bits"]:
            bits = int(part["bits"])
        else:
            sides = map(int, part.group("width", "height", "crop_width", "crop_height"))
            width, height, crop_width, crop_height = sides
            modes.append(Mode(width, height, bits, float(part["fps"]), crop_width, crop_height))
    return modes
