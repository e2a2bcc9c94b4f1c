"""The crossing's figures on public data: make accuracy-crossing"""

import csv
import tempfile
from pathlib import Path

from tools.parts import run_parts
from tools.scoring import DATA, PETS, TRACKING_SCORES, print_row, replay, score, work_ms

VRU = DATA / "street/vru"
LEARNED_TRACKS = (0, 25, 100, None)  # None is all
INTENT_COLUMNS = {
    "true_positive_pct": "True at p = 0.5",
    "false_positive_pct": "False at p = 0.5",
    "true_positive_at_2_pct_false": "True at 2% false",
    "walkers_called_early_pct": "Walkers called 1 s early",
    "waiters_called_pct": "Waiters called",
    "passers_called_pct": "Passers called",
}


def on_pets(out: Path) -> None:
    print_row("Setting", "HOTA", "MOTA", "IDF1", "Entries called", "Call on %", "CPU", "Peak MB")
    every_frame_ms = None
    for setting in ("detector.every_s=0", "tracker.kind=detector", "tracker.kind=hmm"):
        summary = replay(PETS / "site.toml", PETS / "vtest.avi", out, "--set", setting)
        every_frame_ms = every_frame_ms or work_ms(summary)
        tracking = score("tracking", PETS / "gt.txt", out / "tracks.txt")
        calls = score("calls", PETS / "entries.csv", out)
        print_row(
            setting,
            *(tracking[name] for name in TRACKING_SCORES),
            f"{calls['called_in_the_last_2_s']} of {calls['entries']}",
            calls["call_on_pct"],
            f"{work_ms(summary) / every_frame_ms:.2f} ({work_ms(summary):.1f} ms)",
            round(summary["peak_rss_mb"]),
        )


def intent(out: Path, form: str, track_count: int | None, learns_on: bool = False) -> list[float]:
    """Learn from the first tracks of learn.csv, then score test.csv."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--state", folder, "--set", f"predictor.form={form}"]
        if track_count != 0:
            lesson = Path(folder) / "lesson.csv"
            copy_first_tracks(VRU / "learn.csv", lesson, track_count)
            replay(VRU / "site.toml", lesson, out, *options)
        options += ["--set", f"predictor.learn={str(learns_on).lower()}"]
        replay(VRU / "site.toml", VRU / "test.csv", out, *options)
    scores = score("intent", VRU / "test_labels.csv", out)
    return [scores[column] for column in INTENT_COLUMNS]


def copy_first_tracks(source: Path, target: Path, track_count: int | None) -> None:
    header, *rows = csv.reader(source.read_text().splitlines())
    column = header.index("track_id")
    kept = set(list(dict.fromkeys(row[column] for row in rows))[:track_count])
    with target.open("w", newline="") as file:
        csv.writer(file).writerows([header, *(row for row in rows if row[column] in kept)])


def on_ground_tracks(out: Path) -> None:
    print_row("Form", "Tracks learned", *INTENT_COLUMNS.values())
    for count in LEARNED_TRACKS:
        print_row("velocity", "all" if count is None else count, *intent(out, "velocity", count))
    print_row("velocity", "all, learning on", *intent(out, "velocity", None, learns_on=True))
    print_row("published", "all", *intent(out, "published", None))


if __name__ == "__main__":
    run_parts(on_pets, on_ground_tracks)
