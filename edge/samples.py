"""What a sensor hands to the loop, whether it is real, recorded or simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from edge.algos.kernel import Floats, Image, Ints

DEFAULT_SIZE_PX = (640, 480)  # of a camera whose settings give none
NETWORK = "network"
TIME_SOURCES = (NETWORK, "gps", "ibis", "console")  # the most trusted first
EARLIEST_UTC_S = 1_735_689_600.0  # the year 2025; no source that says less can be right


class Intrinsics(NamedTuple):
    fx_px: float
    fy_px: float
    cx_px: float
    cy_px: float
    depth_unit_m: float = 0.001
    height_m: float | None = None  # above the ground, where the recording says


class GpsFix(NamedTuple):
    latitude_deg: float
    longitude_deg: float


class TimeOffer(NamedTuple):
    """A sensor's word that it is now from `utc_s` to `resolution_s` later."""

    source: str
    utc_s: float
    resolution_s: float = 0.0


class ClockSetting(NamedTuple):
    """How a device's clock turns the time since its boot into UTC. Records store it as a list."""

    boot: str
    source: str | None  # None while nothing has given the time
    set_s: float  # since the boot; a later setting corrects what an earlier one dated
    boot_utc_s: float


@dataclass(slots=True)
class GroundTracks:
    """People as someone else tracked them. `names[id]` is what their file calls each."""

    ids: Ints
    positions_m: Floats
    names: Sequence[str]
    classes: Ints | None = None  # where they are not all people


@dataclass(slots=True)
class Sample:
    """One moment from one sensor. Its arrays are valid until the source is asked for the next.

    A sensor with nothing to show still gives samples, with only `faults` in them, so that
    silence goes through the same steps as data.
    """

    t_s: float
    sensor: str = "camera"
    index: int = -1  # of the frame, from 0
    size_px: tuple[int, int] | None = None  # width, height
    image: Image | None = None  # BGR
    detections: Floats | None = None  # None means that the detector did not run
    depth: NDArray[np.uint16] | None = None  # in `intrinsics.depth_unit_m`; 0 is no reading
    intrinsics: Intrinsics | None = None
    imu: Floats | None = None  # rows of t_s, gx, gy, gz, ax, ay, az since the last sample
    speed_mps: float | None = None
    gps: GpsFix | None = None
    received: bytes = b""  # from a serial port
    contact: bool | None = None  # an input pin: True is closed
    utc_s: float | None = None  # the Unix time at t_s; None in a recording that has no date
    is_utc_trusted: bool = False  # a board with no battery starts with a wrong date
    ground_tracks: GroundTracks | None = None
    faults: tuple[str, ...] = ()
    standing_faults: Sequence[str] = ()  # of every part of the device; the loop fills this in
    thumbnail: Image | None = None  # of a checked `image`, a few times a second
    time_offer: TimeOffer | None = None
    clock_setting: ClockSetting | None = None  # that gave `utc_s`; None in a replay
    small: Image | None = None  # with each thumbnail: the copy for the background model
    has_changed: bool | None = None  # by more than its noise; None if `image` was not compared
    taken_s: float = field(init=False)  # t_s as the sensor gave it; the loop may raise t_s

    def __post_init__(self) -> None:
        self.taken_s = self.t_s

    @property
    def has_data(self) -> bool:
        return self.index >= 0


class Source(Protocol):
    async def next(self) -> Sample | None:
        """The next sample, or None at the end of a recording."""


def blank_image(size_px: tuple[int, int] | None) -> Image:
    width, height = size_px or DEFAULT_SIZE_PX
    return np.zeros((height, width, 3), np.uint8)
