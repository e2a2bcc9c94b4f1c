"""Makes one sample of each depth frame of a RealSense, with the colour and motion of its moment."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.algos.kernel import Floats
from edge.algos.registration import colour_onto_depth, depth_onto_colour
from edge.samples import Intrinsics, Sample

DEPTH, COLOUR, GYRO, ACCEL = "depth", "color", "gyro", "accel"  # as the library names them
MOTION_READINGS = 2048
COLOUR_WITHIN_S = 0.2


class Reading(NamedTuple):
    kind: str
    t_s: float
    data: NDArray[Any]
    unit_m: float


class Moments:
    """A depth frame waits until the other streams have caught up, or `patience` more have come."""

    def __init__(self, profiles: Mapping[str, Any], keeps_depth_view: bool, patience: int) -> None:
        self._patience, self._period_s = patience, 1 / profiles[DEPTH].fps()
        self._streams: dict[str, deque[Reading]] = {
            kind: deque(maxlen=MOTION_READINGS if kind in (GYRO, ACCEL) else 2 * patience + 2)
            for kind in profiles
        }
        self._latest_s = dict.fromkeys(profiles, -math.inf)
        self._depth_lens = _lens(profiles[DEPTH])
        self._keeps_depth_view = keeps_depth_view or COLOUR not in profiles
        kept = profiles[DEPTH if self._keeps_depth_view else COLOUR].as_video_stream_profile()
        self._lens, self._size_px = _lens(kept), (kept.width(), kept.height())
        self._image = np.zeros((kept.height(), kept.width(), 3), np.uint8)
        self._depth = np.zeros((kept.height(), kept.width()), np.uint16)
        if colour := profiles.get(COLOUR):
            self._colour_lens, self._is_rgb = _lens(colour), colour.format().name == "rgb8"
            extrinsics = profiles[DEPTH].get_extrinsics_to(colour)
            rotation = np.reshape(extrinsics.rotation, (3, 3)).T  # it is stored by columns
            self._pose_m = np.column_stack([rotation, extrinsics.translation]).copy(order="C")

    def add(self, reading: Reading) -> None:
        if reading.t_s != self._latest_s[reading.kind]:  # a stalled camera repeats its frame
            self._latest_s[reading.kind] = reading.t_s
            self._streams[reading.kind].append(reading)

    def take(self, is_last: bool) -> Iterator[Sample]:
        """Each sample is valid until the next."""
        depths = self._streams[DEPTH]
        while depths and (is_last or len(depths) > self._patience or self._is_whole(depths[0].t_s)):
            yield self._sample(depths.popleft())

    def _is_whole(self, t_s: float) -> bool:
        return all(
            latest_s >= t_s - (self._period_s / 2 if kind == COLOUR else 0)
            for kind, latest_s in self._latest_s.items()
        )

    def _sample(self, depth: Reading) -> Sample:
        fx, fy, cx, cy = self._lens[:4].tolist()
        unit_m = round(depth.unit_m, 9) or 0.001  # old recordings do not say
        sample = Sample(depth.t_s, size_px=self._size_px, imu=self._motion(depth.t_s))
        sample.intrinsics, sample.depth = Intrinsics(fx, fy, cx, cy, unit_m), depth.data
        if COLOUR not in self._streams:
            return sample
        colour = self._colour(depth.t_s)
        geometry = self._depth_lens, self._colour_lens, self._pose_m / (1, 1, 1, unit_m)
        if not self._keeps_depth_view:
            self._depth.fill(0)
            depth_onto_colour(depth.data, *geometry, self._depth)
            sample.depth, sample.image = self._depth, colour
        elif colour is not None:
            colour_onto_depth(depth.data, colour, *geometry, self._image)
            sample.image = self._image
        return sample

    def _colour(self, t_s: float) -> NDArray[np.uint8] | None:
        frames = self._streams[COLOUR]
        while len(frames) > 1 and frames[0].t_s < t_s - self._period_s / 2:
            frames.popleft()
        if not frames or abs(frames[0].t_s - t_s) > COLOUR_WITHIN_S:
            return None
        return np.ascontiguousarray(frames[0].data[..., :: -1 if self._is_rgb else 1])

    def _motion(self, t_s: float) -> Floats | None:
        """A row for each reading of the gyroscope, with the accelerometer's last before it."""
        turns, pushes, rows = self._streams.get(GYRO), self._streams.get(ACCEL), []
        while turns and pushes and turns[0].t_s <= t_s:
            turn = turns.popleft()
            while len(pushes) > 1 and pushes[1].t_s <= turn.t_s:
                pushes.popleft()
            rows.append((turn.t_s, *turn.data, *pushes[0].data))
        return np.array(rows) if rows else None


def rehearse_alignment() -> None:
    """Calls the kernels as a camera does, so that its first frame does not wait for a compiler."""
    depth, image = np.ones((2, 2), np.uint16), np.zeros((2, 2, 3), np.uint8)
    geometry = np.ones(7), np.ones(7), np.eye(3, 4)
    depth_onto_colour(depth, *geometry, depth.copy())
    colour_onto_depth(depth, image, *geometry, image.copy())


def _lens(profile: Any) -> Floats:
    lens = profile.as_video_stream_profile().get_intrinsics()
    k1, k2, _, _, k3 = lens.coeffs
    return np.array([lens.fx, lens.fy, lens.ppx, lens.ppy, k1, k2, k3])
