"""The figures of docs/figures.md: python -m tools.bus.accuracy [PART]..."""

import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in `edge`; it must precede numpy

import numpy as np

from edge.sim.bus.mountings import on_a_header, overhead
from tools.bus import doorways as crowds
from tools.bus import riders
from tools.bus.counting import measure
from tools.bus.real import find_heads, play_clip
from tools.parts import run_parts
from tools.scoring import DATA, print_row

SEED = 2026  # not one that the defaults were chosen on
DOORWAY_SEEDS = (101, 102, 103)  # nor are these
PASSAGES = 300  # for each kind of mounting
FPS = 15
POOL = 120  # riders, from whom each trip is drawn
TUNING_POOL = 40  # other riders, on whom the baselines are tuned
RIDES = 420  # in all the trips of one column


def real(_: Path) -> None:
    for clip in ("stereo_sun", "kinect"):
        for play, passengers in play_clip(DATA / "bus" / clip):
            ways = [item["direction"] for item in passengers]
            print_row(clip, play, f"{ways.count('board')} on, {ways.count('alight')} off")
    print_row("stills", "{} of {} heads, {} false".format(*find_heads(DATA / "bus/stills")))


def doorways(_: Path) -> None:
    print_row("Mounting", "Passages", "Wrong", "Children right", "False children", "Flagged")
    for name, score in crowds.measure(crowds.load_script(), DOORWAY_SEEDS):
        wrong = f"{score.wrong} ({score.wrong / score.passages:.1%})"
        children = f"{score.children_right} of {score.children}"
        flagged = f"{score.flagged / max(score.counted, 1):.0%}"
        print_row(name, score.passages, wrong, children, score.false_children, flagged)


def counting(_: Path) -> None:
    for mount in (overhead, on_a_header):
        tallies = []
        for case, tally in measure(PASSAGES, SEED, FPS, mount):
            print_row(case, tally.passages, tally.wrong, tally.counted - tally.true_count)
            tallies.append((tally.passages, tally.wrong, tally.counted, tally.true_count))
        passages, wrong, counted, true_count = np.sum(tallies, axis=0)
        right, bias = f"{1 - wrong / passages:.2%} right", f"bias {counted / true_count - 1:+.2%}"
        print_row(mount.__name__, passages, right, bias)


def matching(_: Path) -> None:
    random, columns = np.random.default_rng(SEED), {}
    tuning = riders.tune_baselines(riders.film_riders(TUNING_POOL, SEED + 1, 1.0), TUNING_POOL)
    pool = riders.film_riders(POOL, SEED, 1.0)
    for load, missed in ((20, 0.0), (70, 0.0), (70, 0.02)):
        trips = [riders.draw_trip(random, pool, load, missed) for _ in range(RIDES // load)]
        columns[f"{load}, {missed:.0%} missed"] = riders.compare(trips, tuning)
    print_row("Method", *columns)
    for method in next(iter(columns.values())):
        print_row(method, *(f"{column[method]:.1f}" for column in columns.values()))


if __name__ == "__main__":
    run_parts(real, doorways, counting, matching)
