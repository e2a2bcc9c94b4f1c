"""One step of the crossing: boxes, tracks, people on the ground, chances, calls."""

import math

import numpy as np

from edge.algos.boxes import PERSON, feet_px
from edge.algos.crossing import heading
from edge.algos.crossing.demand import weigh
from edge.algos.crossing.people import People
from edge.algos.crossing.site import pack_site
from edge.algos.tracking.table import TRACK, Tracks
from edge.algos.tracking.tracker import Tracker
from edge.apps.crossing.crosswalk import Crosswalk
from edge.config.crossing import CrossingConfig
from edge.events import Event
from edge.io.state import Memory
from edge.samples import Sample

SETTLE_S = 1.5  # of good pictures before "nobody" is believed: time to find and judge a waiter
CAMERA_SIGMA_M, GIVEN_SIGMA_M = 0.15, 0.05


class CrossingApp:
    def __init__(self, config: CrossingConfig) -> None:
        self.config = config
        self.ground = config.camera.ground()
        self.site = pack_site(
            [
                (walk.polygon_m, walk.waiting_area_m or [], walk.far_waiting_area_m or [])
                for walk in config.crosswalks
            ]
        )
        self.people = People(self.site)
        self.crosswalks = [Crosswalk(walk, config.decision) for walk in config.crosswalks]
        self.tracks: Tracks = np.zeros(0, TRACK)  # the people in the last picture
        self.memories: list[Memory] = []
        self._tracker = Tracker()
        self._healthy_since_s = math.inf

    @property
    def energised(self) -> dict[str, bool]:
        return {name: level for walk in self.crosswalks for name, level in walk.energised.items()}

    @property
    def overflows(self) -> dict[str, int]:
        return {"tracks": self._tracker.overflow, "people": self.people.overflow}

    def step(self, sample: Sample, is_healthy: bool) -> list[Event]:
        if sample.has_data:
            self._find_people(sample)
            heading.predict(self.people.table, self.site)
        if not is_healthy:
            return self.fail_safe(sample.t_s, "fault")
        self._healthy_since_s = min(self._healthy_since_s, sample.t_s)
        if sample.ground_tracks is None and sample.t_s - self._healthy_since_s < SETTLE_S:
            return []
        events = []
        for index, crosswalk in enumerate(self.crosswalks):
            evidence = weigh(self.people.table, index, self.config.decision.wait_s)
            events += crosswalk.decide(sample.t_s, evidence)
        return sorted(events, key=lambda item: item["t_s"])

    def fail_safe(self, t_s: float, reason: str) -> list[Event]:
        self._healthy_since_s = math.inf
        return [item for walk in self.crosswalks for item in walk.fail_safe(t_s, reason)]

    def _find_people(self, sample: Sample) -> None:
        if given := sample.ground_tracks:
            self.people.update(sample.t_s, given.ids, given.positions_m, GIVEN_SIGMA_M)
            return
        assert sample.size_px is not None
        self._tracker.update(sample.t_s, sample.size_px, sample.image, sample.detections)
        tracks = self._tracker.tracks
        self.tracks = tracks[tracks["shown"] & (tracks["class"] == PERSON)]
        if self.ground is not None:
            places_m = self.ground.to_ground(feet_px(self.tracks["box_px"]))
            self.people.update(sample.t_s, self.tracks["id"].copy(), places_m, CAMERA_SIGMA_M)
