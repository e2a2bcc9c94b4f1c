"""The figures of docs/figures.md: python -m tools.bike.accuracy [PART]..."""

import itertools
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import cv2
import numpy as np

from edge.algos.bike.kinds import NAMES, Tuning
from edge.algos.bike.path_network import features_of
from edge.algos.boxes import Detections
from edge.apps.bike.app import BikeApp
from edge.apps.bike.simulator import tour
from edge.apps.bike.simulator.encounters import KINDS, make_encounter
from edge.apps.bike.simulator.ride import Ride
from edge.hal.detectors import open_detector
from edge.hal.recordings.choose import open_recording
from edge.text import read_table
from tools.bike import learning, real, rides, trials
from tools.bike.delay import buzzer_delays_ms
from tools.bike.trials import FPS, WITH_DEPTH, WITHOUT_DEPTH
from tools.scoring import DATA, print_row, replay, score

BIKE = DATA / "bike"
CUES = {
    "Kalman likelihood": Tuning(class_cost=0.0, correlation_weight=0.0, keypoint_weight=0.0),
    "+ class": Tuning(correlation_weight=0.0, keypoint_weight=0.0),
    "+ correlation filter": Tuning(keypoint_weight=0.0),
    "+ BRISK": Tuning(),
}


def _print_outcomes(outcomes: list[trials.Outcome]) -> None:
    """Cells are with / without depth."""
    print_row("Encounter", "In time", "Too sudden", "Twins warned", "Least lead", "Median lead")
    for name in (*KINDS, "all"):
        chosen = [outcome for outcome in outcomes if name in (outcome.kind, "all")]
        deep, flat = (trials.figures_of(chosen, it) for it in (WITH_DEPTH, WITHOUT_DEPTH))
        print_row(
            name,
            f"{deep.in_time} / {flat.in_time} of {deep.hazards}",
            deep.too_sudden,
            f"{deep.false_alarms} / {flat.false_alarms} of {deep.twins}",
            f"{deep.least_lead_s:.1f} / {flat.least_lead_s:.1f} s",
            f"{deep.median_lead_s:.1f} / {flat.median_lead_s:.1f} s",
        )


def modelled(_: Path) -> None:
    _print_outcomes(trials.run_trials())


def rendered(_: Path) -> None:
    detector = open_detector(trials.CONFIG.detector)
    _print_outcomes(trials.run_trials(seeds=trials.SEEDS[:2], detector=detector))


def recorded(out: Path) -> None:
    for folder in (
        BIKE / "lead_car",
        *sorted(BIKE.glob("odometry/*")),
        *sorted(BIKE.glob("drives/*")),
    ):
        summary = replay(BIKE / "site.toml", folder, out)
        figure = f"{summary['duration_s']:.0f} s, {summary['peak_rss_mb']:.0f} MB"
        if folder.name == "lead_car":
            figure += f", range {statistics.median(real.range_errors(folder, out)):.1%} off"
        elif folder.parent.name == "odometry":
            figure += f", ends {real.end_error_share(folder, out):.1%} off"
        print_row(folder.name, f"danger: {real.dangers(out)}", figure)


def paths(_: Path) -> None:
    """Ridge regression is fitted on the same rides as the network, and judged on the same."""
    for name, grouping in (("junction", "track_id"), ("london", "group")):
        table = read_table(BIKE / f"paths/{name}_groups.csv", ("track_id", grouping), 1)
        groups = {cells[0]: cells[1] for _, cells in table}
        traces = rides.read_tracks(BIKE / f"paths/{name}.csv")
        examples = rides.make_examples([it._replace(group=groups[it.group]) for it in traces])
        learn, test = learning.split(examples, seed=0)
        past, test_past = (features_of(part.past_m) for part in (learn, test))
        linear = learning.ridge(past[0], learn.future_m - past[1])
        by_ridge_m = (test_past[0].reshape(len(test.groups), -1) @ linear).reshape(
            test.future_m.shape
        )
        weights = learning.search(learn, trials=2, steps=400, with_images=False)
        foreseen = {
            "constant velocity": test_past[1],
            "kinematic": test.kinematic_m,
            "ridge": test_past[1] + by_ridge_m,
            "learned": learning.foresee(weights, test),
        }
        for method, future_m in foreseen.items():
            print_row(
                name, method, " / ".join(f"{m:.2f}" for m in learning.errors_m(future_m, test))
            )


def cues(out: Path) -> None:
    """On the real videos that have true identities. Their cameras stand still."""
    print_row("Sequence", "Detector sees", *CUES)
    for video in sorted(DATA.glob("street/mot/*/video.mp4")):
        detector, found = open_detector(trials.CONFIG.detector), Detections()
        apps = {
            (every, name): BikeApp(trials.CONFIG, CUES[name]) for every in (1, 4) for name in CUES
        }
        lines: dict[object, list[str]] = {key: [] for key in apps}
        for sample in itertools.islice(open_recording(video, trials.CONFIG.camera).samples, 1000):
            assert sample.image is not None
            detector.detect(sample.image, found)
            for key, app in apps.items():
                sample.detections = None if sample.index % key[0] else found.rows
                app.step(sample, is_healthy=True)
                assert app.perception is not None
                for user in app.perception.world.users[app.perception.world.present]:
                    x1, y1, x2, y2 = user["box_px"]
                    cells = sample.index + 1, user["id"], x1, y1, x2 - x1, y2 - y1, 1, -1, -1, -1
                    row = ",".join(map(str, cells)) + "\n"
                    lines[key] += [row] * (NAMES[user["kind"]] == "person")
        for every in (1, 4):
            scores = []
            for name in CUES:
                (out / "tracks.txt").write_text("".join(lines[every, name]))
                scores.append(score("tracking", video.parent / "gt/gt.txt", out / "tracks.txt"))
            print_row(video.parent.name, f"1 in {every}", *(it["idf1"] for it in scores))


def speed(_: Path) -> None:
    """At 848x480, with the detector on every frame; rendering is left out."""
    detector, found, costs_ms = open_detector(trials.CONFIG.detector), Detections(), []
    for kind in ("stopped_car", "hidden_step_out", "right_hook"):
        app = BikeApp(trials.CONFIG)
        for sample in tour.rendered_samples(Ride(make_encounter(kind, 1, True), 1), FPS):
            assert sample.image is not None
            started_s = time.process_time()
            detector.detect(sample.image, found)
            sample.detections, detected_s = found.rows, time.process_time()
            app.step(sample, is_healthy=True)
            if sample.index > 2:
                costs_ms.append(1000 * np.diff([started_s, detected_s, time.process_time()]))
    print_row("detector, the rest (ms)", np.mean(costs_ms, axis=0).round(1))
    print_row("both, 99th percentile (ms)", np.percentile(np.sum(costs_ms, axis=1), 99).round(1))


def delay(out: Path) -> None:
    print_row("frame to buzzer (ms)", buzzer_delays_ms(out, count=3))


PARTS: dict[str, Callable[[Path], None]] = {
    part.__name__: part for part in (recorded, modelled, rendered, paths, cues, speed, delay)
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as folder:
        for name in parts or PARTS:
            click.echo(f"\n{name}")
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
