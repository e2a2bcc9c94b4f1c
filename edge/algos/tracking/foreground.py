"""What moves in front of a fixed camera, and how far the camera has swayed on its pole.

Corners of the background are found again in each picture by Lucas-Kanade flow, and their median
shift is the sway. It is undone before the picture is compared with the background.
"""

import math
from typing import cast

import cv2
import numpy as np

from edge.algos.background import NOISE_FLOOR, Background, cells_under
from edge.algos.boxes import X1, X2, Y1, Y2
from edge.algos.kernel import Floats, Floats32, Image, lean_kernel
from edge.algos.scaling import PATCH_PX, Shrinker, small_size_px

UPDATE_EVERY_S = 0.075  # but at every frame while the camera sways
SWAY_CHECK_EVERY_S = 0.4  # while it does not
SWAYING_FOR_S = 2.0  # after the last shift
SURVEY_EVERY_S = 2.0  # how often the corners and the contrast are measured anew
DESERTED_SLOWING = 3  # both checks are this many times rarer while nobody is in view
USUAL_CONTRAST = 60.0  # grey levels between the quartiles of a street by day
LEAST_NOISE_FLOOR = 1.5  # squared grey levels: what rounding and compression leave
CORNERS = 24
LEAST_CORNERS = 8  # that must agree on a shift
AGREEMENT_PX = 0.4  # of the working picture, as is the next
STEADY_PX = 0.2  # a smaller shift is the flow's own error
LARGEST_SHIFT = 0.04  # of the picture's width; a larger one is a knock, or a camera that moves
UNDONE_SHARE = 0.98  # of the shift. The rest lets the background follow a pole that settles.
REST_MEMORY_S = 10.0  # the camera's mean direction over this long is its rest
FLOW_WINDOW_PX = (9, 9)
FLOW_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.05)
MOVING_P = 0.5  # a cell is foreground above this probability


class Foreground:
    def __init__(self, size_px: tuple[int, int]) -> None:
        width, height = small_size_px(size_px)
        self._frame_px_per_px = np.divide(size_px, (width, height))
        self.cell_px = PATCH_PX * size_px[0] / width, PATCH_PX * size_px[1] / height
        self.background = Background((height, width, 3))
        self.probability = self.background.foreground
        self._steadied = np.zeros((height, width, 3), np.uint8)
        self.shift_px = np.zeros(2)  # of the frame, from the background
        self._rest_px = np.zeros(2)
        self._shrinker = Shrinker((size_px[1], size_px[0], 3), height, width)
        self._grey, self._reference = np.zeros((2, height, width), np.uint8)
        self._corners = np.zeros((0, 2), np.float32)
        self._first_s = math.inf
        self._updated_s = self._surveyed_s = self._measured_s = self._swayed_s = -math.inf

    @property
    def sway_px(self) -> Floats:
        """How far the picture now is from where it rests, and lines and ground points belong."""
        return np.asarray(self.shift_px - self._rest_px)

    def is_due(self, t_s: float) -> bool:
        return t_s - self._updated_s > (0.0 if self._is_swaying(t_s) else UPDATE_EVERY_S)

    def update(self, t_s: float, image: Image, keep_px: Floats) -> None:
        """`image` is a frame or its small copy. Whoever is in `keep_px` does not fade away."""
        small = self._shrinker.shrink(image)
        shift = np.zeros(2)
        self._first_s = min(self._first_s, t_s)
        # A missed shift would spoil a young background.
        is_new = t_s - self._first_s < SWAYING_FOR_S
        slowing = 1 if is_new or len(keep_px) else DESERTED_SLOWING
        is_due = t_s - self._measured_s >= slowing * SWAY_CHECK_EVERY_S
        if is_new or self._is_swaying(t_s) or is_due:
            self._measured_s, shift = t_s, self._find_shift(small)
        if shift.any():
            self._swayed_s, size = t_s, (small.shape[1], small.shape[0])
            move = np.column_stack([np.eye(2), -UNDONE_SHARE * shift])
            cv2.warpAffine(small, move, size, self._steadied, borderMode=cv2.BORDER_REPLICATE)
            small = self._steadied
        self.shift_px = shift * self._frame_px_per_px
        self._rest_px += -math.expm1((self._updated_s - t_s) / REST_MEMORY_S) * self.sway_px
        self._updated_s = t_s
        keep = ((keep_px.reshape(-1, 2) - self.shift_px) / self._frame_px_per_px).reshape(-1, 4)
        self.background.update(t_s, small, keep)
        if t_s - self._surveyed_s >= slowing * SURVEY_EVERY_S:
            self._surveyed_s = t_s
            self._survey_background()

    def measure_support(self, boxes_px: Floats, supports: Floats) -> None:
        """How much more of each box is foreground than of the picture, from 0 to 1."""
        _measure_support(boxes_px, self.probability, self.cell_px, self.shift_px, supports)

    def _is_swaying(self, t_s: float) -> bool:
        return t_s - self._swayed_s < SWAYING_FOR_S

    def _survey_background(self) -> None:
        reference = cv2.convertScaleAbs(self.background.reference)
        cv2.cvtColor(reference, cv2.COLOR_BGR2GRAY, dst=self._reference)
        corners = cv2.goodFeaturesToTrack(self._reference, CORNERS, 0.02, len(reference) / 8)
        self._corners = self._corners[:0] if corners is None else cast(Floats32, corners[:, 0])
        # In the dark and in fog a road user stands out by fewer grey levels.
        levels = np.sort(self._reference[::4, ::4], axis=None).tolist()
        darker, lighter = levels[len(levels) // 4], levels[3 * len(levels) // 4]
        floor = NOISE_FLOOR * ((lighter - darker) / USUAL_CONTRAST) ** 2
        self.background.noise_floor = min(max(float(floor), LEAST_NOISE_FLOOR), NOISE_FLOOR)

    def _find_shift(self, small: Image) -> Floats:
        """In working pixels. Zero where the corners do not agree, as in the dark."""
        if len(self._corners) < LEAST_CORNERS:
            return np.zeros(2)
        cv2.cvtColor(small, cv2.COLOR_BGR2GRAY, dst=self._grey)
        found, is_found, _ = cv2.calcOpticalFlowPyrLK(
            self._reference, self._grey, self._corners, self._corners.copy(),
            winSize=FLOW_WINDOW_PX, maxLevel=1, criteria=FLOW_STOP,
        )  # fmt: skip
        shift = np.zeros(2)
        _agreed_shift(found - self._corners, cast(Image, is_found[:, 0]), shift)
        is_sway = STEADY_PX < math.hypot(*shift) < LARGEST_SHIFT * small.shape[1]
        return shift if is_sway else np.zeros(2)


@lean_kernel
def _agreed_shift(shifts: Floats32, is_found: Image, agreed: Floats) -> None:
    """The mean of the largest group of like shifts, if that is over half of them."""
    most = max(LEAST_CORNERS - 1, len(shifts) // 2)
    for candidate in shifts:
        count, across, down = 0, 0.0, 0.0
        for index, shift in enumerate(shifts):
            apart = math.hypot(shift[0] - candidate[0], shift[1] - candidate[1])
            if is_found[index] and apart < AGREEMENT_PX:
                count, across, down = count + 1, across + shift[0], down + shift[1]
        if count > most:
            most, agreed[0], agreed[1] = count, across / count, down / count


@lean_kernel
def _measure_support(
    boxes_px: Floats,
    probability: Floats32,
    cell_px: tuple[float, float],
    shift_px: Floats,
    supports: Floats,
) -> None:
    # Where everything is foreground, as after a knock or a flash, being so says nothing.
    overall = 0.0
    for value in probability.flat:
        overall += (value > MOVING_P) / probability.size
    for index, box in enumerate(boxes_px):
        across, down = shift_px[0], shift_px[1]
        steady = box[X1] - across, box[Y1] - down, box[X2] - across, box[Y2] - down
        rows, columns = cells_under(steady, cell_px, probability.shape)
        moving = 0
        for row in rows:
            for column in columns:
                moving += probability[row, column] > MOVING_P
        supports[index] = max(moving / max(len(rows) * len(columns), 1) - overall, 0.0)
