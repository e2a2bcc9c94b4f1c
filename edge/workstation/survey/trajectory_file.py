"""Reads a trajectories.csv that was kept, and the coverage beside it."""

from array import array
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.algos.kernel import Floats
from edge.errors import UserError
from edge.hal.recordings.ground_tracks import LATEST_S, class_index, has_columns
from edge.hal.recordings.limits import FARTHEST_PX, within
from edge.text import number, read_table
from edge.workstation.survey import coverage
from edge.workstation.survey.coverage import Coverage, read_coverage

LIMIT_MB = 500
NAMES = ("run", "track_id", "class", "clock")
COLUMNS = (*NAMES, "t_s", "x_px", "y_px", "x_m", "y_m")
BOX_COLUMNS = ("width_px", "height_px", "is_part")  # which the first release did not write
TIME, X, Y, WIDTH, HEIGHT, IS_PART, KIND = range(7)  # the columns of a track's points
UNKNOWN_SIDE_PX = 20.0


class Trajectory(NamedTuple):
    track_id: int
    points: Floats


def is_trajectories(path: Path) -> bool:
    is_table = path.is_file() and path.suffix.lower() in (".csv", ".tsv", ".txt")
    return is_table and has_columns(path, COLUMNS, LIMIT_MB)


def kept_coverage(path: Path) -> Coverage | None:
    beside = path.with_suffix(Path(coverage.NAME).suffix)
    return read_coverage(beside) if beside.is_file() else None


def read_trajectories(path: Path, in_metres: bool) -> list[Trajectory]:
    place_columns = ("x_m", "y_m") if in_metres else ("x_px", "y_px")
    box_columns = BOX_COLUMNS if has_columns(path, BOX_COLUMNS, LIMIT_MB) else ()
    numeric = ("t_s", *place_columns, *box_columns)
    values = defaultdict[tuple[str, str], "array[float]"](lambda: array("d"))
    for place, (run, name, kind, _, *cells) in read_table(
        path, (*NAMES, *numeric), LIMIT_MB, NAMES
    ):
        if in_metres and not cells[X]:
            raise UserError(f"{place} has no metres; draw the lines and zones in pixels")
        cells = cells if cells[-1] else cells[:WIDTH]
        row = [number(cell, column, place) for cell, column in zip(cells, numeric, strict=False)]
        within(row[TIME], -LATEST_S, LATEST_S, "t_s", place)
        if not in_metres:
            within(max(row[X:], key=abs), -FARTHEST_PX, FARTHEST_PX, "a place or size", place)
        unknown = [UNKNOWN_SIDE_PX, UNKNOWN_SIDE_PX, 0.0] * (len(row) == WIDTH)
        values[run, name].extend([*row, *unknown, class_index(kind, place)])
    names = [name for _, name in values]
    keeps_ids = len(set(names)) == len(names) and all(
        it.isdecimal() and len(it) < 10 for it in names
    )
    tracks = []
    for serial, ((_, name), cells_of_track) in enumerate(values.items(), 1):
        points = np.array(cells_of_track).reshape(-1, KIND + 1)
        points = points[np.argsort(points[:, TIME], kind="stable")]
        tracks.append(Trajectory(int(name) if keeps_ids else serial, points))
    return tracks
