"""Who will cross, judged by cross-validation over people.

The people of learn.csv and test.csv are pooled and dealt into folds. Each fold is predicted by a
chain that has learned only from the others, and learns nothing while it is scored. All folds are
then scored together, so that everyone counts once.
"""

import csv
import tempfile
from collections import defaultdict
from pathlib import Path

from edge.events import Event, to_line
from tools.golden import read_events
from tools.scoring import DATA, read_rows, replay, score

VRU = DATA / "street/vru"
FOLDS = 5
BETWEEN_FILES_S = 10.0
EARLY_S = 1.0  # a call is early if it is on this long before the kerb
Rows = list[dict[str, str]]


def cross_validate(out: Path, track_count: int | None, *options: str) -> dict[str, float]:
    """Each chain learns from the first `track_count` people outside its fold; None is all."""
    tracks, labels = _pooled()
    people = list(dict.fromkeys(row["track_id"] for row in tracks))
    folds = [people] if track_count == 0 else [people[first::FOLDS] for first in range(FOLDS)]
    intents, events = [], []
    for fold in map(set, folds):
        others = set([person for person in people if person not in fold][:track_count])
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for group, learns in ((others, "true"), (fold, "false")):
                if group:
                    _write(folder / "in.csv", [row for row in tracks if row["track_id"] in group])
                    settings = ("--state", name, "--set", f"predictor.learn={learns}", *options)
                    replay(VRU / "site.toml", folder / "in.csv", out, *settings)
        intents += read_rows(out / "intent.csv")
        events += _calls(out / "events.jsonl", float(intents[-1]["t_s"]) + BETWEEN_FILES_S / 2)
    _write(out / "intent.csv", intents)
    _write(out / "labels.csv", labels)
    events.sort(key=lambda item: item["t_s"])
    (out / "events.jsonl").write_text("".join(map(to_line, events)))
    return score("intent", out / "labels.csv", out)


def people_called(out: Path) -> dict[str, str]:
    """For each kind of label, how many people were called for, after `cross_validate`.

    Unlike score.py, this leaves out nobody whose track is short, and counts a passer once.
    """
    calls = defaultdict[str, list[Event]](list)
    for item in read_events(out / "events.jsonl"):
        calls[item["crosswalk"]].append(item)
    people = defaultdict[str, dict[str, bool]](dict)
    for row in read_rows(out / "labels.csv"):
        kind, person, end_s = row["kind"], row["track_id"], float(row["to_s"])
        if kind in ("walks_in", "stands_then_crosses"):
            start_s = end_s = end_s - EARLY_S
        else:
            start_s = end_s if kind == "waits" else float(row["from_s"])
        states = [(item["t_s"], item["on"]) for item in calls[row["crosswalk"]]]
        was_on = [on for t_s, on in states if t_s <= start_s][-1:]
        is_called = any(was_on + [on for t_s, on in states if start_s < t_s <= end_s])
        people[kind][person] = is_called or people[kind].get(person, False)
    return {kind: f"{sum(it.values())} of {len(it)}" for kind, it in people.items()}


def _calls(path: Path, end_s: float) -> list[Event]:
    """The safe state at a fold's end would last into the other folds, so there the call ends."""
    calls = [item for item in read_events(path) if item["type"] == "call"]
    ends = {item["crosswalk"]: {**item, "t_s": end_s, "on": False} for item in calls}
    return [*calls, *ends.values()]


def _pooled() -> tuple[Rows, Rows]:
    """The tracks and labels of both files, one after the other, under distinct names."""
    tracks: Rows = []
    labels: Rows = []
    for name in ("learn", "test"):
        offset_s = float(tracks[-1]["t_s"]) + BETWEEN_FILES_S if tracks else 0.0
        for pool, file_name in ((tracks, f"{name}.csv"), (labels, f"{name}_labels.csv")):
            for row in read_rows(VRU / file_name):
                times = {k: f"{float(v) + offset_s:.1f}" for k, v in row.items() if k[-2:] == "_s"}
                pool.append({**row, **times, "track_id": f"{name}-{row['track_id']}"})
    return tracks, labels


def _write(path: Path, rows: Rows) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
