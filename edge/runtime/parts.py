"""What a device and a replay both build from a configuration."""

import gc
from functools import partial
from pathlib import Path

import cv2

from edge.algos.aim import AimMonitor
from edge.algos.boxes import Detections
from edge.algos.picture_health import PictureHealth
from edge.apps.profile import load_profile
from edge.config.sections import DeviceConfig
from edge.hal.detectors import Detector, open_detector, open_glance
from edge.hal.system import release_free_memory
from edge.hal.worker import Worker
from edge.io.state import Memory, StateFolder
from edge.runtime.compiling import run_compiled
from edge.runtime.gaze import Gaze
from edge.runtime.looking import Looker
from edge.samples import blank_image

AIM_FORMAT_VERSION = 1


class Parts:
    def __init__(self, config: DeviceConfig, state_folder: Path | None) -> None:
        cv2.setNumThreads(1)  # its pool spins, which costs more than it saves on small pictures
        self.config = config
        self.profile = load_profile(config.profile)
        make_app = partial(self.profile.make_app, config)
        self.app = run_compiled(make_app, make_app)
        self.aim = AimMonitor() if config.aim_depends_on else None
        memories = list(self.app.memories)
        if self.aim:
            memories.append(Memory("aim", AIM_FORMAT_VERSION, config.aim_depends_on, self.aim))
        self.state_folder = state_folder
        self.state = StateFolder(state_folder, memories) if state_folder else None
        if self.state:
            self.state.load()

    def warm_up(
        self,
        has_pixels: bool,
        needs_detector: bool,
        size_px: tuple[int, int] | None,
        worker: Worker | None = None,
    ) -> Looker:
        """Does all that is slow only the first time, so that no real frame waits for it."""
        needs = has_pixels, needs_detector, size_px
        detector, gaze = run_compiled(
            partial(self._prepare, *needs), partial(_rehearse, self.config, *needs)
        )
        gc.collect()
        release_free_memory()
        return Looker(self.config.detector, detector, worker, gaze)

    def _prepare(
        self, has_pixels: bool, needs_detector: bool, size_px: tuple[int, int] | None
    ) -> tuple[Detector | None, Gaze | None]:
        detector = gaze = None
        if needs_detector and self.config.uses_detector:
            settings, image = self.config.detector, blank_image(size_px)
            detector = open_detector(settings)
            detector.detect(image, Detections())
            if settings.every_s is None and (tracks := self.profile.steering(self.app)):
                gaze = Gaze(detector, partial(open_glance, settings, detector), tracks)
                gaze.warm_up(image)
        if has_pixels:
            PictureHealth.warm_up()
        if self.aim and has_pixels:
            AimMonitor.warm_up()
        self.profile.warm_up(self.app, has_pixels)
        return detector, gaze


def _rehearse(
    config: DeviceConfig, has_pixels: bool, needs_detector: bool, size_px: tuple[int, int] | None
) -> None:
    Parts(config, None)._prepare(has_pixels, needs_detector, size_px)
