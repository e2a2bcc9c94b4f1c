"""A MOTChallenge det/det.txt: people's boxes, in place of the detector."""

from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge.algos.boxes import PERSON, Detections
from edge.algos.kernel import Floats
from edge.config.sections import CameraConfig
from edge.errors import UserError
from edge.hal.detectors import LEAST_SCORE
from edge.hal.recordings.recording import Recording
from edge.hal.recordings.sequence_info import SEQUENCE_INFO, read_sequence_info
from edge.samples import Sample
from edge.text import number, read_text

LIMIT_MB = 100
MAX_FRAMES = 10**7
COLUMNS = ("frame", "id", "left", "top", "width", "height", "score")


def detection_recording(path: Path, config: CameraConfig) -> Recording:
    folders = [item for item in path.absolute().parents[:2] if (item / SEQUENCE_INFO).exists()]
    if not folders:
        raise UserError(f"{path} needs a {SEQUENCE_INFO} in the folder above, for size and rate")
    info = read_sequence_info(folders[0])
    size_px, fps = config.size_px or info.size_px, config.fps or info.fps
    if problem := config.misfit(size_px):
        raise UserError(f"{path}: {problem}")
    rows = _read_rows(path)
    rows[:, 2:6] *= np.tile(np.divide(size_px, info.size_px), 2)
    frame_count = max(info.frame_count, int(rows[:, 0].max(initial=0)))
    return Recording(_samples(rows, frame_count, fps, size_px), frame_count, 1 / fps, True)


def _read_rows(path: Path) -> Floats:
    """In order of frame."""
    values = array("d")
    for line_number, line in enumerate(read_text(path, LIMIT_MB).splitlines(), 1):
        if not line.strip():
            continue
        place, cells = f"{path} line {line_number}", line.replace(",", " ").split()
        if len(cells) < len(COLUMNS):
            raise UserError(f"{place}: a detection needs {', '.join(COLUMNS)}")
        row = [number(cell, name, place) for cell, name in zip(cells, COLUMNS, strict=False)]
        if not 1 <= row[0] <= MAX_FRAMES:
            raise UserError(f"{place}: frames count from 1 to {MAX_FRAMES}")
        if row[-1] > 1:
            raise UserError(f"{place}: the score is {row[-1]:g}; scale scores to between 0 and 1")
        values.extend(row)
    rows = np.array(values).reshape(-1, len(COLUMNS))
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _samples(rows: Floats, count: int, fps: float, size_px: tuple[int, int]) -> Iterator[Sample]:
    detections = Detections()
    starts = np.searchsorted(rows[:, 0], np.arange(1, count + 2))
    for index in range(count):
        detections.clear()
        for _, _, left, top, width, height, score in rows[
            starts[index] : starts[index + 1]
        ].tolist():
            if score >= LEAST_SCORE and width > 0 and height > 0:
                detections.add((left, top, left + width, top + height), score, PERSON)
        yield Sample(index / fps, index=index, size_px=size_px, detections=detections.rows)
