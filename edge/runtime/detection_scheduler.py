"""Chooses each frame's detection pass where `detector.every_s` is not set: none, ROI or full."""

import math
from collections.abc import Callable

import numpy as np

from edge.algos.boxes import Detections
from edge.algos.kernel import Image
from edge.algos.motion_gate import Guidance, MotionGate
from edge.hal.detectors import Detector
from edge.hal.detectors.roi import RoiDetector
from edge.samples import Sample

LEAST_PASS_GAP_S = 0.095
# The budget is a token bucket: one full pass in this time, and a burst after a quiet spell, so that
# a fast newcomer is seen several times before it reaches a line.
FULL_PASS_GAP_S = 0.195
BURST_PASSES = 3.0
# A full pass runs this often in any case, to find those whose motion is too faint to see.
FULL_PASS_EVERY_S = 3.0
QUIET_FULL_PASS_EVERY_S = 8.0  # while nobody is tracked
# A picture that has changed for this long with nobody in it, as in rain, is examined only at each
# thumbnail, like a still one.
RESTLESS_AFTER_S = 2.0


class DetectionScheduler:
    """`make_roi_detector` gives None for a detector that can only read whole pictures."""

    def __init__(
        self,
        whole: Detector,
        make_roi_detector: Callable[[tuple[int, int]], RoiDetector | None],
        guidance: Callable[[], Guidance | None],
    ) -> None:
        self._whole, self._make_roi_detector, self._guidance = whole, make_roi_detector, guidance
        self._gate: MotionGate | None = None
        self._roi_detector: RoiDetector | None = None
        self._credit = 0.0  # in full passes, as the last pass left it
        self._awaited_cost = 0.0  # of a pass that was refused; none is planned until there is that
        self._pass_s = self._full_s = self._calm_s = -math.inf

    def warm_up(self, image: Image) -> None:
        """Runs every kernel, and loads the ROI model, before a real frame waits for them."""
        MotionGate.warm_up()
        detector = self._roi_detector = self._make_roi_detector((image.shape[1], image.shape[0]))
        if detector:
            detector.plan(np.array([[0.0, 0, 16, 16, 16, 0]]), needs_full=False)
            detector.detect(image, Detections())

    def choose(self, sample: Sample) -> Detector | None:
        assert sample.size_px is not None and sample.image is not None
        if self._roi_detector and self._roi_detector.size_px != sample.size_px:
            self._roi_detector = None  # its memory must be free before another takes more
        t_s, guidance = sample.t_s, self._guidance()
        since_pass_s = t_s - self._pass_s
        if not isinstance(guidance, Guidance):
            return self._whole if since_pass_s >= FULL_PASS_GAP_S else None
        is_tracking = guidance.tracker.has_road_users
        full_every_s = FULL_PASS_EVERY_S if is_tracking else QUIET_FULL_PASS_EVERY_S
        needs_full = t_s - self._full_s >= full_every_s
        if not (self._is_worth_examining(sample, is_tracking) or needs_full):
            return None
        foreground = guidance.tracker.watch(t_s, sample.image, sample.small)
        gate = self._gate
        if gate is None or gate.motion.foreground is not foreground:
            gate = self._gate = MotionGate(foreground)
        is_saving = self._credit_at(t_s) < self._awaited_cost and not needs_full
        if since_pass_s < LEAST_PASS_GAP_S or is_saving:
            return None
        if not (gate.wants_pass(t_s, guidance) or needs_full):
            return None
        if self._roi_detector is None:
            self._roi_detector = self._make_roi_detector(sample.size_px)
        regions = gate.regions(t_s, guidance, needs_full)
        if detector := self._roi_detector:
            detector.plan(regions, needs_full)
        chosen = detector or self._whole
        if needs_full or self._credit_at(t_s) >= _cost(chosen):
            return chosen
        self._awaited_cost = _cost(chosen)
        return None

    def note_pass(self, t_s: float, detector: Detector) -> None:
        self._credit = max(self._credit_at(t_s) - _cost(detector), 0.0)
        self._pass_s, self._awaited_cost, guidance = t_s, 0.0, self._guidance()
        searched_px = detector.searched_px if isinstance(detector, RoiDetector) else None
        if searched_px is None:
            self._full_s = t_s
        if self._gate and guidance:
            self._gate.note_pass(t_s, guidance)
            guidance.tracker.limit_pass(searched_px)

    def start_afresh(self) -> None:
        """Anyone may have come meanwhile: the next pass is a full one."""
        self._full_s = -math.inf

    def _credit_at(self, t_s: float) -> float:
        return min(self._credit + (t_s - self._pass_s) / FULL_PASS_GAP_S, BURST_PASSES)

    def _is_worth_examining(self, sample: Sample, is_tracking: bool) -> bool:
        if is_tracking or sample.has_changed is False:
            self._calm_s = sample.t_s
        is_news = bool(sample.has_changed) and sample.t_s - self._calm_s < RESTLESS_AFTER_S
        return is_tracking or is_news or sample.small is not None


def _cost(detector: Detector) -> float:
    """In full passes. One with a mosaic too counts as one, or dense traffic would get too few."""
    return min(detector.cost, 1.0) if isinstance(detector, RoiDetector) else 1.0
