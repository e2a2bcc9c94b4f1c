"""Chooses each frame's look where `detector.every_s` is not set: none, a glance, or the whole."""

import math
from collections.abc import Callable

import numpy as np

from edge.algos.attention import Attention
from edge.algos.boxes import Detections
from edge.algos.kernel import Image
from edge.algos.picture_health import THUMBNAIL_SHAPE
from edge.algos.tracking.table import Tracks
from edge.hal.detectors import Detector
from edge.hal.detectors.glance import Glance
from edge.samples import Sample

# The least time before each kind of look: in proportion to its cost, nearly.
BEFORE_GLANCE_S, BEFORE_WHOLE_S = 0.095, 0.195
# The whole picture is looked at regardless, for whoever makes no motion that can be seen.
WHOLE_EVERY_S, QUIET_WHOLE_EVERY_S = 3.0, 8.0


class Gaze:
    """`make_glance` gives None for a detector that cannot glance."""

    def __init__(
        self,
        whole: Detector,
        make_glance: Callable[[tuple[int, int]], Glance | None],
        tracks: Callable[[], Tracks],
    ) -> None:
        self._whole, self._make_glance, self._tracks = whole, make_glance, tracks
        self._attention = Attention(THUMBNAIL_SHAPE)
        self._glance: Glance | None = None
        self._looked_s = self._whole_s = -math.inf

    def warm_up(self, image: Image) -> None:
        """Runs every kernel, and loads the glance's model, before a real frame waits for them."""
        size_px, spare = (image.shape[1], image.shape[0]), Attention(THUMBNAIL_SHAPE)
        spare.update(0.0, np.zeros(THUMBNAIL_SHAPE, np.uint8), size_px, self._tracks())
        self._glance = self._make_glance(size_px)
        if self._glance and self._glance.aim(spare.regions_px(self._tracks())):
            self._glance.detect(image, Detections())

    def choose(self, sample: Sample) -> Detector | None:
        assert sample.size_px is not None
        t_s, tracks = sample.t_s, self._tracks()
        is_wanted = self._attention.update(t_s, sample.thumbnail, sample.size_px, tracks)
        whole_every_s = WHOLE_EVERY_S if is_wanted else QUIET_WHOLE_EVERY_S
        needs_whole = t_s - self._whole_s >= whole_every_s
        since_look_s = t_s - self._looked_s
        if not (is_wanted or needs_whole) or since_look_s < BEFORE_GLANCE_S:
            return None
        if needs_whole:
            return self._whole
        if self._glance is None or self._glance.size_px != sample.size_px:
            self._glance = self._make_glance(sample.size_px)
        if self._glance and self._glance.aim(self._attention.regions_px(tracks)):
            return self._glance
        return self._whole if since_look_s >= BEFORE_WHOLE_S else None

    def note_look(self, t_s: float, detector: Detector) -> None:
        self._attention.note_look(t_s)
        self._looked_s = t_s
        if detector is self._whole:
            self._whole_s = t_s

    def start_afresh(self) -> None:
        """Anyone may have come meanwhile: the next look is at the whole picture."""
        self._whole_s = -math.inf
