"""A sensor folder: camera.json, with rgb/ or detections.csv or both."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from edge.algos.boxes import CLASSES, Detections
from edge.config.sections import CameraConfig
from edge.errors import UserError
from edge.hal.detectors import LEAST_SCORE
from edge.hal.recordings.frames import frame_recording
from edge.hal.recordings.recording import Recording
from edge.samples import Sample
from edge.text import number, read_table, read_text

CAMERA_JSON = "camera.json"
LIMIT_MB = 50
COLUMNS = ("frame", "x1", "y1", "x2", "y2", "score", "class")
Found = tuple[list[float], float, int]  # box, score, class


def sensor_recording(folder: Path, config: CameraConfig) -> Recording:
    path = folder / CAMERA_JSON
    try:
        camera = json.loads(read_text(path, limit_mb=1))
        width, height, fps = (
            number(str(camera[key]), key, str(path)) for key in ("width", "height", "fps")
        )
    except (ValueError, TypeError) as error:
        raise UserError(f"{path} is not a JSON object: {error}") from None
    except KeyError as error:
        raise UserError(f"{path} has no {error}") from None
    if min(width, height, fps) <= 0:
        raise UserError(f"{path}: width, height and fps must be above zero")
    fps, size_px = config.fps or fps, config.size_px or (int(width), int(height))
    table = folder / "detections.csv"
    found = _read_detections(table, size_px[0] / width) if table.exists() else None
    if (folder / "rgb").is_dir():
        recording = frame_recording(folder / "rgb", config.model_copy(update={"fps": fps}))
    elif found is not None:
        stated_count = int(number(str(camera.get("frames", 0)), "frames", str(path)))
        count = max(stated_count, max(found, default=0) + 1)
        blanks = (Sample(index / fps, index=index, size_px=size_px) for index in range(count))
        recording = Recording(blanks, count, 1 / fps, has_pixels=True)
    else:
        raise UserError(f"{folder} has neither rgb/ nor detections.csv")
    if found is not None:
        recording.samples = _with_detections(recording.samples, found)
        recording.needs_detector = False
    return recording


def _read_detections(path: Path, scale: float) -> dict[int, list[Found]]:
    found = defaultdict(list)
    for place, (*cells, name) in read_table(path, COLUMNS, LIMIT_MB):
        frame, x1, y1, x2, y2, score = (
            number(cell, column, place) for cell, column in zip(cells, COLUMNS, strict=False)
        )
        if name.lower() in CLASSES and score >= LEAST_SCORE and x2 > x1 and y2 > y1:
            box_px = [scale * edge for edge in (x1, y1, x2, y2)]
            found[int(frame)].append((box_px, min(score, 1.0), CLASSES.index(name.lower())))
    return found


def _with_detections(samples: Iterator[Sample], found: dict[int, list[Found]]) -> Iterator[Sample]:
    detections = Detections()
    for sample in samples:
        detections.clear()
        for item in found.get(sample.index, ()):
            detections.add(*item)
        sample.detections = detections.rows
        yield sample
