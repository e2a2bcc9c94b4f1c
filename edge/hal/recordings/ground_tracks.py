"""A CSV of t_s, track_id, x_m, y_m: people on the ground, in place of camera and tracker."""

from array import array
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from edge.errors import UserError
from edge.hal.recordings.recording import Recording
from edge.samples import GroundTracks, Sample
from edge.text import number, read_table

LIMIT_MB = 50  # rows may come in any order, so the file is read whole
COLUMNS = ("t_s", "track_id", "x_m", "y_m")
LONE_STEP_S = 0.1


def track_recording(path: Path) -> Recording:
    values, id_of_name = array("d"), dict[str, int]()
    for place, (t_s, name, x_m, y_m) in read_table(path, COLUMNS, LIMIT_MB):
        if not name:
            raise UserError(f"{place}: track_id is empty")
        values.extend((number(t_s, "t_s", place), id_of_name.setdefault(name, len(id_of_name))))
        values.extend((number(x_m, "x_m", place), number(y_m, "y_m", place)))
    if not values:
        raise UserError(f"{path} has a header and no rows")
    rows, names = np.array(values).reshape(-1, len(COLUMNS)), list(id_of_name)
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    if (repeats := np.flatnonzero((rows[1:, :2] == rows[:-1, :2]).all(axis=1))).size:
        t_s, track = rows[repeats[0], :2]
        raise UserError(f"{path}: track {names[int(track)]} has two rows at t_s = {t_s}")
    times_s, starts = np.unique(rows[:, 0], return_index=True)
    ids, positions_m = rows[:, 1].astype(np.int64), rows[:, 2:].copy()

    def samples() -> Iterator[Sample]:
        for index, (first, end) in enumerate(pairwise(np.append(starts, len(rows)))):
            tracks = GroundTracks(ids[first:end], positions_m[first:end], names)
            yield Sample(float(times_s[index]), index=index, ground_tracks=tracks)

    period_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else LONE_STEP_S
    return Recording(samples(), len(times_s), period_s, has_pixels=False)
