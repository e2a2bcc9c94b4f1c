"""The tables in which observations wait until enough of their future is known."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.algos.boxes import CLASS, CLASSES, COLUMNS, SCORE
from edge.algos.kalman import AXIS_COLUMNS
from edge.algos.kernel import Floats, lean_kernel
from edge.algos.tracking import classes, motion

# What a tracker hands over: a detection's columns, and then these.
KEY, TIME_S, NOISE_SCALE, CONFIRMED = range(COLUMNS, COLUMNS + 4)
OBSERVATION_COLUMNS = COLUMNS + 4
NONE = -1
FREE = 0

OBSERVATION = np.dtype(
    [
        ("t_s", np.float64),
        ("box_px", np.float64, 4),
        ("noise_scale", np.float64),  # multiplies the usual error of a box
        ("previous", np.int32),
        ("next", np.int32),
        ("is_waiting", np.bool_),
    ],
    align=True,
)
PATH = np.dtype(
    [
        ("key", np.int64),  # the tracker's key for it, or FREE
        ("id", np.int64),  # given when it is first shown
        ("confirmed", np.bool_),
        ("has_begun", np.bool_),
        ("next", np.int64),  # the earliest observation that still waits, or NONE
        ("last", np.int64),
        ("first_s", np.float64),
        ("last_s", np.float64),
        ("filtered_s", np.float64),
        ("axes", np.float64, (4, AXIS_COLUMNS)),  # the forward filters, at `filtered_s`
        ("votes", np.float64, len(CLASSES)),
        ("score_sum", np.float64),
        ("observation_count", np.int64),
    ],
    align=True,
)
Row = Any  # numpy cannot type a record's fields
Table = NDArray[np.void]


class SmootherParameters(NamedTuple):
    """Lengths are in box sizes; a process noise is what a random walk reaches in a second."""

    centre_sigma: float = 0.034
    size_sigma: float = 0.077
    centre_noise: float = 0.05
    speed_noise: float = 0.25
    size_noise: float = 0.05
    growth_noise: float = 0.05
    longest_gap_s: float = 4.0
    shortest_s: float = 0.4
    sure_gap_s: float = 1.0
    largest_swerve: float = 1.0  # the change of velocity, times the gap

    def at_pace(self, pace: float) -> "SmootherParameters":
        return self._replace(
            speed_noise=pace * self.speed_noise,
            growth_noise=pace**2 * self.growth_noise,
            longest_gap_s=self.longest_gap_s / pace**2,
        )


PEOPLE = SmootherParameters()
VEHICLES = SmootherParameters(speed_noise=1.5, growth_noise=0.7, largest_swerve=4.0)


@lean_kernel
def add(paths: Table, pool: Table, cursor: int, rows: Floats) -> tuple[int, int]:
    """Each key's rows come in order of time. Returns the new cursor, and how many found no room."""
    refused = 0
    for row in rows:
        slot = _slot_of(paths, int(row[KEY]))
        if slot == NONE or pool[cursor]["is_waiting"]:
            refused += 1
            continue
        path, observation = paths[slot], pool[cursor]
        if path["key"] == FREE:
            _open(path, int(row[KEY]), row[TIME_S])
        observation["t_s"], observation["noise_scale"] = row[TIME_S], row[NOISE_SCALE]
        for edge in range(SCORE):
            observation["box_px"][edge] = row[edge]
        observation["is_waiting"], observation["next"] = True, NONE
        if path["next"] == NONE:
            path["next"] = cursor
        else:
            pool[path["last"]]["next"], observation["previous"] = cursor, path["last"]
        path["last"], path["last_s"] = cursor, row[TIME_S]
        path["confirmed"] = path["confirmed"] or row[CONFIRMED] > 0
        # The larger a road user is in the picture, and the clearer, the surer is its class.
        weight = row[SCORE] * motion.size_px(row) / row[NOISE_SCALE] ** 2
        path["votes"][int(row[CLASS])] += weight
        path["score_sum"] += row[SCORE]
        path["observation_count"] += 1
        cursor = (cursor + 1) % len(pool)
    return cursor, refused


@lean_kernel
def class_of(path: Row) -> int:
    return classes.voted_class(path["votes"])


@lean_kernel
def _slot_of(paths: Table, key: int) -> int:
    free = NONE
    for slot in range(len(paths)):
        if paths[slot]["key"] == key:
            return slot
        if free == NONE and paths[slot]["key"] == FREE:
            free = slot
    return free


@lean_kernel
def _open(path: Row, key: int, t_s: float) -> None:
    path["key"], path["first_s"], path["next"] = key, t_s, NONE
    path["id"] = path["observation_count"] = 0
    path["confirmed"] = path["has_begun"] = False
    path["score_sum"] = 0.0
    path["votes"].fill(0.0)
