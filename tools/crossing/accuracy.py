"""The crossing's figures on public data: make accuracy-crossing"""

from pathlib import Path

from tools.crossing.cross_validation import cross_validate, people_called
from tools.parts import run_parts
from tools.scoring import PETS, TRACKING_SCORES, print_row, replay, score, work_ms

LEARNED_TRACKS = (0, 25, None)  # None is all
INTENT_COLUMNS = {
    "true_positive_pct": "True at p = 0.5",
    "false_positive_pct": "False at p = 0.5",
    "true_positive_at_2_pct_false": "True at 2% false",
}
CALL_COLUMNS = {
    "walks_in": "Walk up and cross",
    "stands_then_crosses": "Stand, then cross",
    "waits": "Still waiting",
    "passes": "Walk past",
    "crosses_elsewhere": "Use the other crosswalk",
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


def on_ground_tracks(out: Path) -> None:
    print_row("Form", "Tracks learned", *INTENT_COLUMNS.values(), *CALL_COLUMNS.values())
    for form, count in (*(("velocity", count) for count in LEARNED_TRACKS), ("published", None)):
        scores = cross_validate(out, count, "--set", f"predictor.form={form}")
        cells = *map(scores.get, INTENT_COLUMNS), *map(people_called(out).get, CALL_COLUMNS)
        print_row(form, "all" if count is None else count, *cells)


if __name__ == "__main__":
    run_parts(on_pets, on_ground_tracks)
