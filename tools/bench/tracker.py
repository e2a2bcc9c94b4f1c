"""The tracker's update from given detections, beside ByteTrack's."""

import time
from collections.abc import Iterator
from pathlib import Path

from edge.algos.kernel import Floats
from edge.algos.tracking.tracker import Tracker
from edge.config.sections import CameraConfig
from edge.hal.recordings.choose import open_recording
from tools.bench import peers
from tools.bench.target import REPEATS, Target
from tools.scoring import MOT, print_row

Frame = tuple[float, tuple[int, int], None, Floats]  # the arguments of an update


def measure(_: Path) -> Iterator[Target]:
    print_row("Sequence", "Boxes a frame", "ByteTrack, µs", "streetedge, µs", "Times as fast")
    ratios = []
    for path in sorted(MOT.glob("*/det/det.txt")):
        recording = open_recording(path, CameraConfig())
        frames: list[Frame] = [
            (sample.t_s, sample.size_px, None, sample.detections.copy())
            for sample in recording.samples
            if sample.size_px and sample.detections is not None
        ]
        _update_ms(frames)  # loads the kernels
        runs_ms = [
            (peers.on_boxes(path, 1 / recording.period_s)["track_ms"], _update_ms(frames))
            for _ in range(REPEATS)
        ]
        peer_ms, own_ms = map(min, zip(*runs_ms, strict=True))
        ratios.append(peer_ms / own_ms)
        boxes = sum(len(frame[-1]) for frame in frames) / len(frames)
        figures = boxes, 1000 * peer_ms, 1000 * own_ms, ratios[-1]
        print_row(path.parents[1].name, *(f"{figure:.0f}" for figure in figures))
    yield Target("tracker: times as fast as ByteTrack, at least", min(ratios), least=10)


def _update_ms(frames: list[Frame]) -> float:
    tracker, started_s = Tracker(), time.process_time()
    for frame in frames:
        tracker.update(*frame)
    return 1000 * (time.process_time() - started_s) / len(frames)
