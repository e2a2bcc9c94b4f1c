"""The online tracker: a fixed table of boxes, predicted each frame and paired at each pass.

When the table is full, a newcomer replaces the track that has been missing longest, or is turned
away if all are in view. `overflow` counts both.
"""

import numpy as np

from edge.algos import appearance
from edge.algos.assignment import Assignment
from edge.algos.boxes import COLUMNS, MAX_DETECTIONS
from edge.algos.ground import Ground
from edge.algos.kernel import Floats, Image
from edge.algos.tracking import (
    association,
    common_motion,
    confirmation,
    lifecycle,
    motion,
    parts,
    sizes,
    template_tracking,
)
from edge.algos.tracking.foreground import Foreground
from edge.algos.tracking.table import MAX_TRACKS, TRACK, Tracks, is_all_clutter

LEAST_STEP_S = 1e-3


class Tracker:
    """Boxes are in the pixels of the last frame. Subtract `sway_px` to have them where the camera
    rests, or `shift_px` to have them free of all of its motion since the start.
    """

    def __init__(self, ground: Ground | None = None) -> None:
        self.overflow = 0
        self.foreground: Foreground | None = None  # once there has been a picture
        self.sizes = sizes.Sizes((1, 1))
        self.shift_px = np.zeros(2)
        self._ground = ground
        self._table = np.zeros(MAX_TRACKS, TRACK)
        self._count = 0
        self._last_id = self._last_serial = 0
        self._assignment = Assignment(MAX_TRACKS, MAX_DETECTIONS)
        self._common_motion = common_motion.CommonMotion()
        self._merged = np.zeros((MAX_DETECTIONS, COLUMNS))
        self._detections = self._merged[:0]  # of the last pass, with riders merged
        self._appearances = np.zeros((MAX_DETECTIONS, appearance.APPEARANCE_SIZE), np.float32)
        self._crowding, self._supports = np.zeros((2, MAX_DETECTIONS))
        self._paired = np.zeros(MAX_DETECTIONS, np.bool_)
        self._view_px = np.zeros(4)
        self._searched_px: Floats | None = None
        self._size_px = (0, 0)
        self.frame_t_s = self._pass_t_s = 0.0

    @property
    def pace(self) -> float:
        return self._common_motion.pace

    @property
    def sway_px(self) -> Floats:
        return self.foreground.sway_px if self.foreground else np.zeros(2)

    @property
    def tracks(self) -> Tracks:
        """Every row in use; those with `shown` set are the road users to report."""
        return self._table[: self._count]

    @property
    def has_road_users(self) -> bool:
        """Confirmed or not: any track that is not static clutter."""
        return self._count > 0 and not is_all_clutter(self.tracks)

    @classmethod
    def warm_up(cls) -> None:
        """Reaches the kernels that a blank picture does not."""
        spare, image = cls(), np.random.default_rng(0).integers(0, 256, (96, 128, 3), np.uint8)
        for t_s in (0.0, 1.0):
            spare.watch(t_s, image)
        spare.sizes.add(0, 1.0, 1.0, 1.0)
        is_all_clutter(spare.tracks)

    def clear(self) -> None:
        """Forget everyone. Ids are not given again."""
        self._count = 0

    def limit_pass(self, searched_px: Floats | None) -> None:
        """The next detections are from these boxes alone, so a track elsewhere is not missed."""
        self._searched_px = searched_px

    def update(
        self, t_s: float, size_px: tuple[int, int], image: Image | None, detections: Floats | None
    ) -> None:
        """`detections` is None where the detector did not run, and empty where it found nobody."""
        self._fit(size_px)
        if detections is None and self._count == 0:
            self.frame_t_s = t_s
            return
        if image is not None and (detections is not None or self.has_road_users):
            self.watch(t_s, image)
        motion.predict(self.tracks, max(t_s - self.frame_t_s, LEAST_STEP_S))
        self.frame_t_s = t_s
        if detections is not None:
            self._take_detections(image, detections, max(t_s - self._pass_t_s, LEAST_STEP_S))
            self._pass_t_s = t_s
        elif image is not None:
            self._follow(image)
        self._confirm()

    def watch(self, t_s: float, image: Image, small: Image | None = None) -> Foreground:
        """Brings the foreground up to date. The detection scheduler asks before `update` does.

        `small` is the frame's small copy, if that has been made already.
        """
        self._fit((image.shape[1], image.shape[0]))
        foreground = self.foreground = self.foreground or Foreground(self._size_px)
        if foreground.is_due(t_s):
            before_px, tracks = foreground.shift_px, self.tracks
            # Someone who waits must not fade into the background, or a passing bus would lose them.
            foreground.update(
                t_s, image if small is None else small, tracks["box_px"][tracks["shown"]]
            )
            self._shift(*(foreground.shift_px - before_px))
        return foreground

    def _fit(self, size_px: tuple[int, int]) -> None:
        if size_px != self._size_px:
            self._size_px = self._view_px[2:] = size_px
            self.foreground, self.sizes = None, sizes.Sizes(size_px, self._ground)
            self.clear()

    def _shift(self, x_px: float, y_px: float) -> None:
        motion.shift(self.tracks, x_px, y_px)
        self.shift_px += (x_px, y_px)

    def _confirm(self) -> None:
        self._last_serial, self._last_id = confirmation.confirm_and_show(
            self.tracks, self._view_px, self.sizes.sums, self._last_serial, self._last_id
        )

    def _follow(self, image: Image) -> None:
        """For a frame that the detector skipped. A profile with better cues overrides this."""
        template_tracking.follow(self.tracks, image)

    def _hold(self, image: Image) -> None:
        """For tracks that the detector has just missed: keep those that the picture still shows."""
        template_tracking.hold_standing(self.tracks, image)

    def _take_detections(
        self, image: Image | None, detections: Floats, since_pass_s: float
    ) -> None:
        tracks, appearances = self.tracks, self._appearances[:0]
        count = parts.merge_boxes(detections, self._merged)
        self._detections = detections = self._merged[:count]
        if image is None:
            self._shift(*self._common_motion.update(tracks, detections, since_pass_s))
        else:
            template_tracking.follow_newborn(tracks, image)
            appearances = self._appearances[: len(detections)]
            appearance.describe(image, detections, appearances)
        searched_px, self._searched_px = self._searched_px, None
        parts_px = self._view_px[None] if searched_px is None else searched_px
        lifecycle.mark_searched(tracks, parts_px, self._view_px, detections)
        association.measure_crowding(detections, self._crowding)
        association.fill_costs(tracks, detections, appearances, self._assignment.costs)
        choices = self._assignment.solve(len(tracks), len(detections))
        lifecycle.apply_pairs(
            tracks, choices, detections, appearances, self._crowding, self._view_px
        )
        lifecycle.note_support(tracks, self._measure_support(tracks["box_px"].copy()))
        sizes.learn(self.sizes.sums, tracks, self._view_px)
        if image is not None:
            self._hold(image)
            template_tracking.follow(tracks, image)
        self._count, overflow = lifecycle.renew(
            self._table,
            self._count,
            self._view_px,
            detections,
            appearances,
            self._measure_support(detections),
            self._paired,
        )
        self.overflow += overflow
        self.tracks["pace"] = self.pace
        if image is not None:
            template_tracking.remember(self.tracks, image)

    def _measure_support(self, boxes_px: Floats) -> Floats:
        """Zeros where there are no pictures. The next call overwrites the result."""
        if self.foreground:
            self.foreground.measure_support(boxes_px, self._supports)
        return self._supports
