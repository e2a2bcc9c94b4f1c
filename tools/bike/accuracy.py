"""The figures of docs/figures.md: python -m tools.bike.accuracy [PART]..."""

import statistics
from pathlib import Path

import numpy as np

from edge.algos.bike.path_network import features_of
from edge.algos.bike.tuning import Tuning
from edge.algos.boxes import PERSON
from edge.apps.bike.app import BikeApp
from edge.hal.detectors import open_detector
from edge.hal.recordings.choose import open_recording
from edge.sim.bike.encounters import KINDS
from edge.text import read_table
from edge.workstation.reports.mot import mot_lines
from tools.bike import crashes, learning, real, rides, trials
from tools.bike.crashes import BIKE
from tools.bike.trials import Outcome
from tools.parts import run_parts
from tools.scoring import DATA, print_row, replay, score

DETECT_EVERY = 1, 4  # frames
CUES = {
    "Kalman likelihood": Tuning(class_cost=0.0, correlation_weight=0.0, keypoint_weight=0.0),
    "+ class": Tuning(correlation_weight=0.0, keypoint_weight=0.0),
    "+ correlation filter": Tuning(keypoint_weight=0.0),
    "+ BRISK": Tuning(),
}


def _print_figures(name: str, outcomes: list[Outcome]) -> None:
    for fitting in dict.fromkeys(outcome.fitting for outcome in outcomes):
        found = trials.figures_of([it for it in outcomes if it.fitting == fitting])
        print_row(name, fitting.name, *found.cells(), f"{found.median_lead_s:.1f} s")


def _print_outcomes(outcomes: list[Outcome]) -> None:
    print_row("Rides", "Fitting", "In time", "Of those seen", "False a minute", "Median lead")
    _print_figures("all", outcomes)
    _print_figures("straights", [it for it in outcomes if not it.case.in_bend])
    _print_figures("bends", [it for it in outcomes if it.case.in_bend])
    _print_figures("in view", [it for it in outcomes if it.is_in_view])
    for kind in KINDS:
        _print_figures(kind, [it for it in outcomes if it.case.kind == kind])


def modelled(_: Path) -> None:
    _print_outcomes(trials.run_trials(trials.cases_of(trials.HELD_OUT_SEEDS)))


def tuning(_: Path) -> None:
    """The same on the seeds on which the defaults were chosen."""
    _print_outcomes(trials.run_trials(trials.cases_of(trials.TUNING_SEEDS)))


def fisheye(_: Path) -> None:
    _print_outcomes(trials.run_trials(trials.cases_of(trials.HELD_OUT_SEEDS), [trials.WIDE]))


def rendered(_: Path) -> None:
    detector, cases = (
        open_detector(trials.CONFIG.detector),
        trials.cases_of(trials.HELD_OUT_SEEDS[:1]),
    )
    _print_outcomes(trials.run_trials(cases, detector=detector))


def collisions(_: Path) -> None:
    """The real crashes and drives: each half, and the whole. "Held" is by `held_lead_s`."""
    car, bike = crashes.settings(BIKE / "car.toml"), crashes.settings(BIKE / "site.toml")
    warned = "1.7 s ahead", "1 s", "1.7 s, held", "1 s, held"
    print_row("Half", "Crashes", *warned, "Minutes", "False, car", "False, bike and IMU")
    totals = np.zeros(8)
    for half in crashes.HALVES:
        played = [(it, crashes.played(it, car)) for it in crashes.crashes(half)]
        counts = [len(played)]
        for lead_s in (crashes.lead_s, crashes.held_lead_s):
            counts += [sum(lead_s(*it) >= due_s for it in played) for due_s in (trials.DUE_S, 1)]
        as_car = [crashes.played(it, car, has_imu=False) for it in crashes.drives(half)]
        as_bike = [crashes.played(it, bike) for it in crashes.drives(half)]
        false_alarms = [sum(len(it.dangers_s) for it in rides) for rides in (as_car, as_bike)]
        row = np.array([*counts, sum(it.duration_s for it in as_car) / 60, *false_alarms])
        totals += row
        print_row(half, *(f"{value:.3g}" for value in row))
    print_row("whole", *(f"{value:.3g}" for value in totals))


def videos(out: Path) -> None:
    for folder in sorted(BIKE.glob("videos/*")):
        replay(folder / "site.toml", folder / "clip.mp4", out)
        print_row(
            folder.name, f"impact: {crashes.impact_s(folder)}", f"danger: {real.dangers_s(out)}"
        )


def recorded(out: Path) -> None:
    for folder in (BIKE / "lead_car", *sorted(BIKE.glob("odometry/*"))):
        summary = replay(BIKE / "site.toml", folder, out)
        figure = f"{summary['duration_s']:.0f} s, {summary['peak_rss_mb']:.0f} MB"
        if folder.name == "lead_car":
            figure += f", range {statistics.median(real.range_errors(folder, out)):.1%} off"
        else:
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
        features, straight_m = features_of(learn.past_m)
        test_features, test_straight_m = features_of(test.past_m)
        linear = learning.ridge(features, learn.future_m - straight_m)
        by_ridge_m = test_features.reshape(len(test_features), -1) @ linear
        weights = learning.search(learn, trials=2, steps=400, with_images=False)
        foreseen = {
            "constant velocity": test_straight_m,
            "kinematic": test.kinematic_m,
            "ridge": test_straight_m + by_ridge_m.reshape(test.future_m.shape),
            "learned": learning.foresee(weights, test),
        }
        for method, future_m in foreseen.items():
            errors_m = learning.errors_m(future_m, test)
            print_row(name, method, " / ".join(f"{error_m:.2f}" for error_m in errors_m))


def cues(out: Path) -> None:
    """IDF1 on the real videos that have true identities. Their cameras stand still."""
    print_row("Sequence", "Detector sees", *CUES)
    for video in sorted(DATA.glob("street/mot/*/video.mp4")):
        apps = {(n, cue): BikeApp(trials.CONFIG, CUES[cue]) for n in DETECT_EVERY for cue in CUES}
        tracks = dict.fromkeys(apps, "")
        samples = open_recording(video, trials.CONFIG.camera).samples
        for sample in trials.detected(samples, open_detector(trials.CONFIG.detector)):
            found = sample.detections
            for (every, cue), app in apps.items():
                sample.detections = None if sample.index % every else found
                app.step(sample, is_healthy=True)
                tracks[every, cue] += _people_lines(sample.index, app)
        for every in DETECT_EVERY:
            scores = []
            for cue in CUES:
                (out / "tracks.txt").write_text(tracks[every, cue])
                scores.append(score("tracking", video.parent / "gt/gt.txt", out / "tracks.txt"))
            print_row(video.parent.name, f"1 in {every}", *(it["idf1"] for it in scores))


def _people_lines(frame: int, app: BikeApp) -> str:
    assert app.perception is not None
    users = app.perception.world.users[app.perception.world.present]
    people = users[users["kind"] == PERSON]
    return mot_lines(frame, people["id"], people["box_px"], np.ones(len(people)))


if __name__ == "__main__":
    run_parts(collisions, videos, recorded, modelled, tuning, fisheye, rendered, paths, cues)
