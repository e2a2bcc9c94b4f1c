"""What a device and a replay both build from a configuration."""

from pathlib import Path

import cv2
import numpy as np

from edge.algos.aim import AimMonitor
from edge.algos.boxes import PERSON, Detections
from edge.algos.kernel import Image
from edge.apps.profiles import PROFILES
from edge.config.sections import DeviceConfig
from edge.hal.detectors import Detector, open_detector
from edge.io.state import Memory, StateFolder
from edge.samples import GroundTracks, Sample

AIM_FORMAT_VERSION = 1
WARM_UP_SIZE_PX = (640, 480)


class Parts:
    def __init__(self, config: DeviceConfig, state_folder: Path | None) -> None:
        cv2.setNumThreads(1)  # its pool spins, which costs more than it saves on small pictures
        self.config = config
        self.profile = PROFILES[config.profile]
        self.app = self.profile.make_app(config)
        self.aim = AimMonitor() if config.camera.ground_points else None
        memories = list(self.app.memories)
        if self.aim:
            memories.append(
                Memory("aim", AIM_FORMAT_VERSION, config.camera.ground_points, self.aim)
            )
        self.state = StateFolder(state_folder, memories) if state_folder else None
        if self.state:
            self.state.load()

    def warm_detector(self, size_px: tuple[int, int] | None) -> Detector:
        detector = open_detector(self.config.detector)
        detector.detect(_blank_image(size_px), Detections())
        return detector

    def warm_up(self, has_pixels: bool) -> None:
        """Compile the kernels on a spare application, so that no real frame waits for that."""
        app = self.profile.make_app(self.config)
        found = Detections()
        found.add((100, 100, 140, 200), 0.9, PERSON)
        for index in range(4):
            sample = Sample(float(index), index=index)
            if has_pixels:
                sample.size_px, sample.image = WARM_UP_SIZE_PX, _blank_image(WARM_UP_SIZE_PX)
                sample.detections = None if index % 2 else found.rows
            else:
                sample.ground_tracks = GroundTracks(np.zeros(1, np.int64), np.zeros((1, 2)), [""])
            app.step(sample, is_healthy=True)


def _blank_image(size_px: tuple[int, int] | None) -> Image:
    width, height = size_px or WARM_UP_SIZE_PX
    return np.zeros((height, width, 3), np.uint8)
