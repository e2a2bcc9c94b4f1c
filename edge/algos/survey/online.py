"""The shared online tracker as a source of observations."""

from collections.abc import Iterable

import numpy as np

from edge.algos.assignment import UNPAIRED
from edge.algos.boxes import CLASS, SCORE, X1, X2, Y1, Y2
from edge.algos.ground import Ground
from edge.algos.kernel import Floats, Image, kernel
from edge.algos.survey.paths import CONFIRMED, KEY, NOISE_SCALE, OBSERVATION_COLUMNS, TIME_S
from edge.algos.survey.tracker import Sink
from edge.algos.tracking.motion import noise_scale
from edge.algos.tracking.table import MAX_TRACKS, Tracks, is_static_clutter
from edge.algos.tracking.tracker import Tracker

FOLLOWED_NOISE_SCALE = 2.0  # for a box that comes from pixels, with no detection
CUT_NOISE_SCALE = 2.0  # for a box at the picture's border, which shows only a part of someone
CUT_SHARE = 0.05  # of its height: this near to the border
NO_DETECTIONS = np.zeros((0, CLASS + 1))


class OnlineTracker(Tracker):
    """It passes on the detector's raw boxes, because the smoother needs independent errors."""

    delay_s = 0.0

    def __init__(self, size_px: tuple[int, int], sink: Sink, ground: Ground | None = None) -> None:
        super().__init__(ground)
        self._frame_size_px, self._sink = size_px, sink
        self._observations = np.zeros((MAX_TRACKS, OBSERVATION_COLUMNS))

    def see(self, t_s: float, image: Image | None, detections: Floats | None) -> None:
        self.update(t_s, self._frame_size_px, image, detections)
        if detections is not None or image is not None:
            found = NO_DETECTIONS if detections is None else self._detections
            count = _fill_rows(
                self.tracks, t_s, found, self._crowding, self._view_px, self._observations
            )
            self._observations[:count, :SCORE] -= np.tile(self.shift_px, 2)
            self._sink(self._observations[:count])

    def boxes_px(self) -> Iterable[tuple[int, Floats]]:
        return [(track["id"], track["box_px"]) for track in self.tracks if track["shown"]]

    def flush(self) -> None:
        self.clear()


@kernel
def _fill_rows(
    tracks: Tracks, t_s: float, detections: Floats, crowding: Floats, view_px: Floats, rows: Floats
) -> int:
    count = 0
    for track in tracks:
        if track["missed_s"] > 0 or track["coasted_s"] > 0 or is_static_clutter(track):
            continue
        row, column = rows[count], track["detection"]
        if len(detections) and column != UNPAIRED:
            for cell in range(CLASS + 1):
                row[cell] = detections[column, cell]
            row[NOISE_SCALE] = noise_scale(detections[column], crowding[column])
        else:
            for edge in range(SCORE):
                row[edge] = track["box_px"][edge]
            row[SCORE], row[CLASS] = track["score"], track["class"]
            row[NOISE_SCALE] = FOLLOWED_NOISE_SCALE
        inside_px = min(row[X1], row[Y1], view_px[X2] - row[X2], view_px[Y2] - row[Y2])
        if inside_px < CUT_SHARE * (row[Y2] - row[Y1]):
            row[NOISE_SCALE] *= CUT_NOISE_SCALE
        row[KEY], row[TIME_S], row[CONFIRMED] = track["serial"], t_s, track["shown"]
        count += 1
    return count
