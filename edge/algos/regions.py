"""The regions that a detection pass should read: tracks, blobs of motion, and lines and areas.

Every pass covers every road user who moves. One who stands is covered less often, and static
clutter only where something new moves.
"""

import math

from edge.algos.boxes import X1, X2, Y1, Y2, shared_area
from edge.algos.kalman import RATE
from edge.algos.kernel import Floats, lean_kernel
from edge.algos.roi_mosaic import DISTANCE, SIZE_PX
from edge.algos.tracking import sizes
from edge.algos.tracking.coasting import USUAL_COAST_S, allowed_coast_s, is_walker
from edge.algos.tracking.motion import MARGIN_DOWN, grown_box, size_px
from edge.algos.tracking.table import CENTRE_X, CENTRE_Y, Track, Tracks

FAST_MARGINS = 2.0  # around anyone but a walker: their place is less sure, and context shows class
PART_TIMES = 2.0  # a blob at a track is a part of it, up to this many times its size
Box = tuple[float, float, float, float]


@lean_kernel
def list_regions(
    tracks: Tracks,
    since_frame_s: float,
    blobs_px: Floats,
    focus_px: Floats,
    is_full: bool,
    size_sums: Floats,
    regions: Floats,
) -> int:
    """Returns how many rows it filled. A full pass has every track, and the focus too."""
    count = 0
    for track in tracks:
        if is_full or _is_sought(track, since_frame_s, blobs_px, size_sums):
            box, user_px = _around_track(track, since_frame_s, blobs_px), size_px(track["box_px"])
            # A box of a head alone, if it were enlarged, would only give more such boxes.
            if sizes.is_implausible(size_sums, track["class"], track["box_px"]):
                user_px = max(user_px, sizes.smallest_height_px(size_sums, box[Y2]))
            _fill(regions[count], box, user_px, focus_px)
            count += 1
    for blob in blobs_px:
        height_px = sizes.smallest_height_px(size_sums, blob[Y2])
        user_px = height_px if height_px < math.inf else size_px(blob)
        _fill(regions[count], grown_box(blob, 0.0), user_px, focus_px)
        count += 1
    for area in focus_px[: len(focus_px) * is_full]:
        height_px = sizes.smallest_height_px(size_sums, area[Y1])
        if height_px < math.inf:
            across, up = height_px / 2, (1 + 2 * MARGIN_DOWN) * height_px
            box = area[X1] - across, area[Y1] - up, area[X2] + across, area[Y2] + across
            _fill(regions[count], box, height_px, focus_px)
            count += 1
    return count


@lean_kernel
def _is_sought(track: Track, since_frame_s: float, blobs_px: Floats, size_sums: Floats) -> bool:
    """A track is taken along if it could not otherwise wait for the next pass but one."""
    coast_s = track["unsearched_s"] + since_frame_s + USUAL_COAST_S
    is_sought = bool(coast_s >= allowed_coast_s(track, size_sums))
    for blob in blobs_px:
        is_sought |= shared_area(blob, track["box_px"]) > 0
    return is_sought


@lean_kernel
def _around_track(track: Track, since_frame_s: float, blobs_px: Floats) -> Box:
    """Where it will be in this frame, and the motion that touches it: a rider's machine, say."""
    x1, y1, x2, y2 = grown_box(track["box_px"], 1.0 if is_walker(track) else FAST_MARGINS)
    step_s = min(since_frame_s, USUAL_COAST_S)
    across, down = step_s * track["axes"][CENTRE_X, RATE], step_s * track["axes"][CENTRE_Y, RATE]
    x1, y1, x2, y2 = x1 + across, y1 + down, x2 + across, y2 + down
    for blob in blobs_px:
        is_small = size_px(blob) < PART_TIMES * size_px(track["box_px"])
        if is_small and shared_area(blob, track["box_px"]) > 0:
            x1, y1 = min(x1, blob[X1]), min(y1, blob[Y1])
            x2, y2 = max(x2, blob[X2]), max(y2, blob[Y2])
    return x1, y1, x2, y2


@lean_kernel
def _fill(region: Floats, box: Box, user_px: float, focus_px: Floats) -> None:
    region[X1], region[Y1], region[X2], region[Y2] = box
    region[SIZE_PX], region[DISTANCE] = user_px, math.inf if len(focus_px) else 0.0
    for area in focus_px:
        across = max(area[X1] - box[X2], box[X1] - area[X2], 0.0)
        down = max(area[Y1] - box[Y2], box[Y1] - area[Y2], 0.0)
        region[DISTANCE] = min(region[DISTANCE], math.hypot(across, down) / user_px)
