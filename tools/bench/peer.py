"""What people assemble today: OpenCV, the same detector on every frame, and the package `trackers`.

It runs in the peers' environment, imports nothing of ours, and prints one JSON object.

    peer.py video MODEL VIDEO FPS OUT [--sweep]   tracks go to OUT/N.txt, one file for each setting
    peer.py boxes DET_TXT FPS [OUT]
    peer.py counts MODEL VIDEO LINES OUT          events go to OUT/THRESHOLD/events.jsonl
"""

import json
import math
import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import supervision
import trackers
from ai_edge_litert.interpreter import Interpreter

INPUT_PIXELS = 130_000
STRIDES_PX = (8, 16, 32)  # of the detector's three output grids
BORDER_GREY = 114  # the padding
LEAST_SCORE = 0.1
SUPPRESS_IOU = 0.45
SWEPT = list(product(("ByteTrack", "OC-SORT"), (0.3, 0.4, 0.5, 0.6)))
SETTLED_S = 0.3  # on the far side of a line, or a standing vehicle would be counted again and again
COUNTING_SCORES = (0.3, 0.5)
CLASSES = ("person", "bicycle", "car", "motorcycle", "bus", "truck")
DEFAULT = ("ByteTrack", 0.5)


class Detector:
    def __init__(self, model: str, width_px: int, height_px: int) -> None:
        scale = math.sqrt(INPUT_PIXELS / (width_px * height_px))
        self._scale = round(width_px * scale / 32) * 32 / width_px
        self._size_px = round(width_px * self._scale), round(height_px * self._scale)
        padded = [math.ceil(side / 32) * 32 for side in self._size_px[::-1]]
        self._input = np.full((1, *padded, 3), BORDER_GREY - 128, np.int8)
        self._model = Interpreter(model, num_threads=1)
        self._model.resize_tensor_input(0, self._input.shape)
        self._model.allocate_tensors()
        self._outputs = [output["index"] for output in self._model.get_output_details()]
        self._model.invoke()

    def find(self, image: Any, class_count: int = 1) -> Any:
        small = cv2.resize(image, self._size_px)
        self._input[0, : small.shape[0], : small.shape[1]] = (small ^ 0x80).view(np.int8)
        self._model.set_tensor(0, self._input)
        self._model.invoke()
        found = []
        for output, stride_px in zip(self._outputs, STRIDES_PX, strict=True):
            grid = self._model.get_tensor(output)[0]
            odds = 1 / (1 + np.exp(-grid[..., 4 : 5 + class_count]))
            scores, classes = (
                odds[..., 0] * odds[..., 1:].max(axis=-1),
                odds[..., 1:].argmax(axis=-1),
            )
            rows, columns = np.nonzero(scores >= LEAST_SCORE)
            cells = grid[rows, columns]
            centres, sizes = cells[:, :2] + np.column_stack([columns, rows]), np.exp(cells[:, 2:4])
            boxes = np.hstack([centres - sizes / 2, sizes]) * stride_px / self._scale
            found.append(np.column_stack([boxes, scores[rows, columns], classes[rows, columns]]))
        table = np.vstack(found)
        kept = cv2.dnn.NMSBoxes(table[:, :4].tolist(), table[:, 4].tolist(), 0, SUPPRESS_IOU)
        return as_detections(table[list(kept)])


def as_detections(rows: Any) -> Any:
    """From rows of left, top, width, height, score and class."""
    corners = np.hstack([rows[:, :2], rows[:, :2] + rows[:, 2:4]])
    return supervision.Detections(corners, confidence=rows[:, 4], class_id=rows[:, 5].astype(int))


def track(frames: list[Any], fps: float, kind: str, score: float) -> tuple[list[Any], float]:
    """The tracks in each frame, and the milliseconds of CPU for an update."""
    settings = {"frame_rate": fps, "high_conf_det_threshold": score}
    if kind == "ByteTrack":
        tracker = trackers.ByteTrackTracker(track_activation_threshold=score + 0.1, **settings)
    else:
        tracker = trackers.OCSORTTracker(**settings)
    started_s = time.process_time()
    tracked = [tracker.update(detections) for detections in frames]
    return tracked, 1000 * (time.process_time() - started_s) / len(frames)


def write_tracks(tracked: list[Any], path: Path) -> None:
    lines = (
        f"{frame},{track_id + 1},{x1},{y1},{x2 - x1},{y2 - y1},1,-1,-1,-1\n"
        for frame, found in enumerate(tracked, 1)
        for track_id, (x1, y1, x2, y2) in zip(found.tracker_id, found.xyxy, strict=True)
        if track_id >= 0
    )
    path.write_text("".join(lines))


def on_video(model: str, video: str, fps: str, out: str, sweep: str = "") -> dict[str, float]:
    cv2.setNumThreads(1)
    capture = cv2.VideoCapture(video, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    size_px = (int(capture.get(it)) for it in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT))
    detector, frames, image = Detector(model, *size_px), [], None
    ready_s = marked_s = time.process_time()
    decode_s = 0.0
    while (read := capture.read(image))[0]:
        decode_s += time.process_time() - marked_s
        frames.append(detector.find(image := read[1]))
        marked_s = time.process_time()
    track_ms = track(frames, float(fps), *DEFAULT)[1]
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    for number, setting in enumerate(SWEPT if sweep else []):
        write_tracks(track(frames, float(fps), *setting)[0], Path(out, f"{number}.txt"))
    return {
        "ready_cpu_s": ready_s,
        "decode_ms": 1000 * decode_s / len(frames),
        "detect_ms": 1000 * (marked_s - ready_s - decode_s) / len(frames),
        "track_ms": track_ms,
        "peak_mb": int(peak_kb) / 1024,
    }


def on_boxes(path: str, fps: str, out: str = "") -> dict[str, float]:
    rows = np.loadtxt(path, delimiter=",")
    rows = rows[rows[:, 6] >= LEAST_SCORE]
    numbers = range(1, int(rows[:, 0].max()) + 1)
    rows[:, 7] = 0
    frames = [as_detections(rows[rows[:, 0] == number, 2:8]) for number in numbers]
    for number, setting in enumerate(SWEPT if out else []):
        write_tracks(track(frames, float(fps), *setting)[0], Path(out, f"{number}.txt"))
    return {"track_ms": track(frames, float(fps), *DEFAULT)[1]}


def on_counts(model: str, video: str, lines: str, out: str) -> dict[str, float]:
    """ByteTrack and supervision's LineZone, for each threshold. `lines` is JSON: name to ends."""
    cv2.setNumThreads(1)
    capture = cv2.VideoCapture(video, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    size_px = (int(capture.get(it)) for it in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT))
    detector, frames, fps = Detector(model, *size_px), [], capture.get(cv2.CAP_PROP_FPS)
    while (read := capture.read())[0]:
        frames.append(detector.find(read[1], len(CLASSES)))
    for score in COUNTING_SCORES:
        tracked = track(frames, fps, "ByteTrack", score)[0]
        events = [it for line in json.loads(lines).items() for it in passages(tracked, fps, *line)]
        Path(out, str(score)).mkdir(exist_ok=True)
        Path(out, str(score), "events.jsonl").write_text(
            "".join(json.dumps(it) + "\n" for it in events)
        )
    return {}


def passages(tracked: list[Any], fps: float, name: str, ends: Any) -> Iterator[dict[str, Any]]:
    is_level = abs(ends[1][0] - ends[0][0]) >= abs(ends[1][1] - ends[0][1])
    start, end = sorted(ends, key=lambda point: point[0] if is_level else -point[1])
    anchors = [supervision.Position.BOTTOM_CENTER]
    zone = supervision.LineZone(
        supervision.Point(*start),
        supervision.Point(*end),
        anchors,
        minimum_crossing_threshold=round(fps * SETTLED_S),
    )
    for index, found in enumerate(tracked):
        found = found[found.tracker_id >= 0]
        ways = ("up", "down") if is_level else ("left", "right")
        for way, has_crossed in zip(ways, zone.trigger(found), strict=True):
            for class_id in found.class_id[has_crossed]:
                yield {
                    "t_s": index / fps,
                    "type": "count",
                    "line": name,
                    "direction": way,
                    "class": CLASSES[class_id],
                }


if __name__ == "__main__":
    measure: Any = {"video": on_video, "boxes": on_boxes, "counts": on_counts}[sys.argv[1]]
    print(json.dumps(measure(*sys.argv[2:])))
