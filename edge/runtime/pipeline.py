"""What a device and a replay both build from a configuration."""

from functools import partial
from pathlib import Path

import cv2

from edge.algos.boxes import Detections
from edge.algos.camera_shift import CameraShiftMonitor
from edge.algos.picture_health import PictureHealth
from edge.apps.app import App, FirstReleaseApp
from edge.apps.profile import load_profile
from edge.config.sections import DeviceConfig
from edge.hal.detectors import Detector, open_detector, open_roi_detector
from edge.io.state import Checkpoint, StateFolder
from edge.runtime.compiling import release_leftovers, run_compiled
from edge.runtime.detection_scheduler import DetectionScheduler
from edge.runtime.detector_runner import DetectorRunner
from edge.samples import blank_image
from edge.worker import Worker

CAMERA_SHIFT_FORMAT_VERSION = 1


class Pipeline:
    def __init__(self, config: DeviceConfig, state_folder: Path | None) -> None:
        cv2.setNumThreads(1)  # its pool spins, which costs more than it saves on small pictures
        self.config = config
        self.profile = load_profile(config.profile)
        make_app = partial(self.profile.make_app, config)
        self.app = run_compiled(make_app, make_app)
        self.loop_app: App = (
            FirstReleaseApp(self.app) if hasattr(self.app, "memories") else self.app
        )
        self.camera_shift = CameraShiftMonitor() if config.camera_shift_depends_on else None
        checkpoints = list(self.loop_app.checkpoints)
        if self.camera_shift:
            version, depends_on = CAMERA_SHIFT_FORMAT_VERSION, config.camera_shift_depends_on
            checkpoints.append(Checkpoint("aim", version, depends_on, self.camera_shift))
            landmarks = self.camera_shift.landmarks
            checkpoints.append(Checkpoint("landmarks", version, depends_on, landmarks))
        self.state_folder = state_folder
        self.state = StateFolder(state_folder, checkpoints) if state_folder else None
        if self.state:
            self.state.load()

    def warm_up(
        self,
        has_pixels: bool,
        needs_detector: bool,
        size_px: tuple[int, int] | None,
        worker: Worker | None = None,
    ) -> DetectorRunner:
        """Does all that is slow only the first time, so that no real frame waits for it."""
        needs = has_pixels, needs_detector, size_px
        detector, scheduler = run_compiled(
            partial(self._prepare, *needs), partial(_rehearse, self.config, *needs)
        )
        release_leftovers()
        return DetectorRunner(self.config.detector, detector, worker, scheduler)

    def _prepare(
        self, has_pixels: bool, needs_detector: bool, size_px: tuple[int, int] | None
    ) -> tuple[Detector | None, DetectionScheduler | None]:
        detector = scheduler = None
        if needs_detector and self.config.uses_detector:
            settings, image = self.config.detector, blank_image(size_px)
            detector = open_detector(settings)
            detector.detect(image, Detections())
            if settings.every_s is None and (guidance := self.profile.steering(self.app)):
                scheduler = DetectionScheduler(
                    detector, partial(open_roi_detector, settings, detector), guidance
                )
                scheduler.warm_up(image)
        if has_pixels:
            PictureHealth.warm_up()
        if self.camera_shift and has_pixels:
            CameraShiftMonitor.warm_up()
        self.profile.warm_up(self.app, has_pixels)
        return detector, scheduler


def _rehearse(
    config: DeviceConfig, has_pixels: bool, needs_detector: bool, size_px: tuple[int, int] | None
) -> None:
    Pipeline(config, None)._prepare(has_pixels, needs_detector, size_px)
