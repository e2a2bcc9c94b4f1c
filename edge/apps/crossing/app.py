"""One step of the crossing: find people, place them on the ground, predict, call."""

import math

import numpy as np

from edge.algos.crossing.chain.predictor import Predictor
from edge.algos.crossing.demand import Evidence, weigh
from edge.algos.crossing.people import Observation, People
from edge.algos.crossing.site import pack_site
from edge.algos.tracking.table import Tracks
from edge.apps.crossing.areas import make_sight
from edge.apps.crossing.crosswalk import Crosswalk
from edge.apps.crossing.diagnostics import Diagnostics
from edge.apps.crossing.kerb import Kerb
from edge.apps.crossing.person_trackers import (
    DetectorPersonTracker,
    HmmPersonTracker,
    PersonTracker,
)
from edge.config.crossing import CrossingConfig
from edge.errors import UserError
from edge.events import Event
from edge.io.state import Checkpoint
from edge.samples import Sample

TRANSITION_COUNTS_FORMAT_VERSION = 1
SETTLE_S = 1.5  # from the first good detection pass to "nobody": time to find someone waiting
PACED_PASSES = 2  # before "nobody", at a fixed pace; the scheduler also watches for motion
UNDECIDED_PASSES = 4  # and at most this many, while a waiting area holds something doubtful
CAMERA_SIGMA_M = 0.15  # error of a position from the camera
GIVEN_SIGMA_M = 0.05  # and of one from a track file
# Someone who comes into view from behind a wall seems to stand while their feet are still hidden.
# Whoever really stands in a waiting area is called for as waiting.
EMERGING_S = 1.0


class CrossingApp:
    def __init__(self, config: CrossingConfig) -> None:
        self.config = config
        self.ground = config.camera.ground()
        outlines = [
            (walk.polygon_m, walk.waiting_area_m or [], walk.far_waiting_area_m or [])
            for walk in config.crosswalks
        ]
        self.site = pack_site(outlines)
        self.people = People(self.site)
        self.crosswalks = [Crosswalk(walk, config.decision) for walk in config.crosswalks]
        self.faults: list[str] = []
        self.predictor: Predictor | None = None
        self.checkpoints: list[Checkpoint] = []
        if config.crosswalks:
            form, horizon_s = config.predictor.form, config.predictor.horizon_s
            self.predictor = Predictor(self.site, form == "published", horizon_s)
            geometry = [form, self.site.corners_m.tolist(), self.site.starts.tolist()]
            self.checkpoints.append(
                Checkpoint("habits", TRANSITION_COUNTS_FORMAT_VERSION, geometry, self.predictor)
            )
        self._tracker: PersonTracker = (by_detector := DetectorPersonTracker(self.ground, config))
        self.guidance = by_detector.guidance
        if config.tracker.kind == "hmm" and self.ground:
            self._tracker = HmmPersonTracker(self.ground, config)
        self._settled_people = People(self.site)
        self._sight = make_sight(config)
        self.checkpoints += self._sight.checkpoints
        self._kerb: Kerb | None = None
        if self.ground and config.crosswalks:
            self._kerb = Kerb(self.site, self.ground, self.people, config.decision)
        self._diagnostics = [Diagnostics(config.diagnostics) for _ in config.crosswalks]
        self._size_px: tuple[int, int] | None = None
        self._first_pass_s = math.inf  # since the last fault
        self._passes = 0
        self._is_settled = self._is_deserted = False

    @property
    def tracks(self) -> Tracks:
        return self._tracker.tracks

    @property
    def energised(self) -> dict[str, bool]:
        return {name: level for walk in self.crosswalks for name, level in walk.energised.items()}

    @property
    def overflows(self) -> dict[str, int]:
        waiters = self._kerb.waiters.overflow if self._kerb else 0
        return {**self._tracker.overflows, "people": self.people.overflow + waiters}

    def prepare(self) -> None:
        if self.predictor:
            self.predictor.settle()

    def step(self, sample: Sample, is_healthy: bool) -> list[Event]:
        is_pass = sample.detections is not None or not self.config.uses_detector
        # A stuck detector can end its own fault only by watching on.
        stuck = self._stuck()
        can_see = is_healthy or (bool(stuck) and set(sample.standing_faults) == stuck)
        events = self._watch(sample, is_pass, is_healthy, can_see) if sample.has_data else []
        evidence = [self._weigh(index) for index in range(len(self.crosswalks))]
        if can_see:
            for diagnostics, (p, *presence) in zip(self._diagnostics, evidence, strict=True):
                diagnostics.update(sample.t_s, any(presence) or p >= self.config.decision.coming_p)
        self.faults = [*self._sight.faults, *sorted(self._stuck())]
        if not is_healthy or self.faults:
            return events + self.fail_safe(sample.t_s, "fault")
        if self._is_settled or sample.ground_tracks or self._settles(sample.t_s, is_pass):
            for crosswalk, its_evidence in zip(self.crosswalks, evidence, strict=True):
                events += crosswalk.decide(sample.t_s, its_evidence)
        return sorted(events, key=lambda item: item["t_s"])

    def fail_safe(self, t_s: float, reason: str) -> list[Event]:
        self._first_pass_s, self._passes, self._is_settled = math.inf, 0, False
        if self.predictor and reason == "fault":
            self.predictor.drop_trails()
        return [item for walk in self.crosswalks for item in walk.fail_safe(t_s, reason)]

    def _watch(self, sample: Sample, is_pass: bool, is_healthy: bool, can_see: bool) -> list[Event]:
        if sample.size_px != self._size_px:
            self._size_px = sample.size_px
            if problem := self.config.misfit(sample.size_px):
                raise UserError(problem)
        # A knocked camera puts everyone in the wrong place, which must not be learned.
        self._observe(sample, may_learn=is_healthy and self.config.predictor.learn)
        if self._kerb and sample.ground_tracks is None:
            tracks = self.guidance.tracker.tracks if self.config.uses_detector else self.tracks
            self._kerb.update(sample, tracks, is_pass, can_see)
        return self._sight.update(sample, lambda: self.tracks["box_px"])

    def _weigh(self, crosswalk: int) -> Evidence:
        evidence = weigh(self.people.table, crosswalk, self.config.decision.wait_s)
        is_held = self._kerb and self._kerb.waiters.rows and self._kerb.waiters.calls(crosswalk)
        return evidence._replace(is_waiting=True) if is_held else evidence

    def _stuck(self) -> set[str]:
        return {diagnostics.fault for diagnostics in self._diagnostics if diagnostics.fault}

    def _settles(self, t_s: float, is_pass: bool) -> bool:
        """Whether enough has been seen since the last fault for "nobody" to be believed."""
        if is_pass:
            self._first_pass_s, self._passes = min(self._first_pass_s, t_s), self._passes + 1
        needed = PACED_PASSES if self.config.detector.every_s else 1
        if self._kerb and any(not row.calls for row in self._kerb.waiters.rows):
            needed = UNDECIDED_PASSES
        self._is_settled = self._passes >= needed and t_s - self._first_pass_s >= SETTLE_S
        return self._is_settled

    def _observe(self, sample: Sample, may_learn: bool) -> None:
        present: Observation | None
        if given := sample.ground_tracks:
            present = Observation(sample.t_s, given.ids, given.positions_m, np.ones(len(given.ids)))
            settled, sigma_m = None, GIVEN_SIGMA_M
        else:
            (present, settled), sigma_m = self._tracker.find(sample), CAMERA_SIGMA_M
        if present is None or self.predictor is None:
            return
        is_empty = settled is None and not len(present.ids)
        if is_empty and self._is_deserted:  # most frames of most streets, which should cost little
            return
        self.people.update(present, sigma_m)
        self.predictor.predict(sample.t_s, self.people.table, 0.0 if given else EMERGING_S)
        if may_learn and settled is None:
            self.predictor.learn(sample.t_s, self.people.table)
        elif may_learn and settled:
            for observation in settled:
                self._settled_people.update(observation, sigma_m)
                self.predictor.learn(observation.t_s, self._settled_people.table)
        is_forgotten = is_empty and not self.people.table["in_use"].any()
        self._is_deserted = is_forgotten and self.predictor.is_idle
