"""Made-up samples that reach every kernel of a tracking application."""

from collections.abc import Iterator

import numpy as np

from edge.algos.boxes import PERSON, Detections
from edge.algos.kernel import Image
from edge.samples import GroundTracks, Sample

SIZE_PX = (640, 480)
STEPS = 4


def blank_image(size_px: tuple[int, int] | None) -> Image:
    width, height = size_px or SIZE_PX
    return np.zeros((height, width, 3), np.uint8)


def tracking_samples(has_pixels: bool) -> Iterator[Sample]:
    found = Detections()
    found.add((100, 300, 140, 400), 0.9, PERSON)
    for index in range(STEPS):
        sample = Sample(float(index), index=index)
        if has_pixels:
            sample.size_px, sample.image = SIZE_PX, blank_image(SIZE_PX)
            sample.detections = None if index % 2 else found.rows
        else:
            sample.ground_tracks = GroundTracks(np.zeros(1, np.int64), np.zeros((1, 2)), [""])
        yield sample
