"""A sensor folder: camera.json, and any of rgb/, depth/, imu.csv, speed.csv, detections.csv."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import cast

import cv2
import numpy as np
from numpy.typing import NDArray

from edge.algos.boxes import CLASSES, Detections
from edge.algos.kernel import Floats
from edge.config.sections import CameraConfig
from edge.errors import UserError
from edge.hal.detectors import LEAST_SCORE
from edge.hal.recordings.frames import frame_recording, is_image, natural_order
from edge.hal.recordings.recording import Recording
from edge.samples import Intrinsics, Sample
from edge.text import number, read_table, read_text

CAMERA_JSON = "camera.json"
LIMIT_MB = 50
REQUIRED = ("width", "height", "fx", "fy", "cx", "cy", "fps")
OPTIONAL = ("depth_unit_m", "height_m", "frames")
DETECTION_COLUMNS = ("frame", "x1", "y1", "x2", "y2", "score", "class")
IMU_COLUMNS = ("t_s", "gx", "gy", "gz", "ax", "ay", "az")
SPEED_COLUMNS = ("t_s", "speed_mps")
ROUNDING_S = 1e-6
Found = tuple[list[float], float, int]  # box, score, class


def sensor_recording(folder: Path, config: CameraConfig) -> Recording:
    """Its pictures keep the size that camera.json describes, whatever the settings ask for."""
    camera = _read_camera(folder / CAMERA_JSON)
    fps, size_px = config.fps or camera["fps"], (int(camera["width"]), int(camera["height"]))
    if config.ground_points and config.size_px not in (None, size_px):
        raise UserError(f"{folder} has pictures of {size_px}, not the ground points' size")
    found = _read_detections(folder / "detections.csv")
    depth_files = sorted(filter(is_image, folder.glob("depth/*")), key=natural_order)
    if (folder / "rgb").is_dir():
        own = {"fps": fps, "width_px": size_px[0], "height_px": size_px[1]}
        recording = frame_recording(folder / "rgb", config.model_copy(update=own))
    elif count := len(depth_files) or int(camera.get("frames", max(found or [-1]) + 1)):
        blanks = (Sample(index / fps, index=index, size_px=size_px) for index in range(count))
        recording = Recording(blanks, count, 1 / fps, has_pixels=True)
    else:
        raise UserError(f"{folder} has no rgb/, depth/ or detections.csv with anything in it")
    intrinsics = Intrinsics(
        camera["fx"], camera["fy"], camera["cx"], camera["cy"],
        camera.get("depth_unit_m", 0.001), camera.get("height_m"),
    )  # fmt: skip
    imu = _Readings(folder / "imu.csv", IMU_COLUMNS)
    speeds = _Readings(folder / "speed.csv", SPEED_COLUMNS)

    def completed(samples: Iterator[Sample]) -> Iterator[Sample]:
        detections = Detections()
        for sample in samples:
            sample.intrinsics, sample.imu = intrinsics, imu.until(sample.t_s)
            if (new_speeds := speeds.until(sample.t_s)) is not None:
                sample.speed_mps = float(new_speeds[-1, 1])
            if sample.index < len(depth_files):
                sample.depth = _read_depth(depth_files[sample.index], size_px)
            if found is not None:
                detections.clear()
                for item in found.get(sample.index, ()):
                    detections.add(*item)
                sample.detections = detections.rows
            yield sample

    recording.samples = completed(recording.samples)
    recording.needs_detector &= found is None
    return recording


class _Readings:
    """A table's rows, handed out in the file's order: a step back in time is not sorted away."""

    def __init__(self, path: Path, columns: tuple[str, ...]) -> None:
        rows = read_table(path, columns, LIMIT_MB) if path.exists() else ()
        values = (
            number(cell, column, place)
            for place, cells in rows
            for cell, column in zip(cells, columns, strict=True)
        )
        self._rows = np.fromiter(values, float).reshape(-1, len(columns))
        self._latest_s = np.maximum.accumulate(self._rows[:, 0])
        self._given = 0

    def until(self, t_s: float) -> Floats | None:
        first = self._given
        self._given = int(np.searchsorted(self._latest_s, t_s + ROUNDING_S))
        return self._rows[first : self._given] if self._given > first else None


def _read_camera(path: Path) -> dict[str, float]:
    try:
        given = dict(json.loads(read_text(path, limit_mb=1)))
    except (ValueError, TypeError) as error:
        raise UserError(f"{path} is not a JSON object: {error}") from None
    keys = [key for key in (*REQUIRED, *OPTIONAL) if given.get(key) is not None]
    camera = {key: number(str(given[key]), key, str(path)) for key in keys}
    for key in REQUIRED:
        if key not in camera:
            raise UserError(f"{path} has no {key}")
    for key, value in camera.items():
        if value <= 0 and key not in ("cx", "cy"):
            raise UserError(f"{path}: {key} must be above zero")
    return camera


def _read_depth(file: Path, size_px: tuple[int, int]) -> NDArray[np.uint16]:
    depth = cv2.imread(str(file), cv2.IMREAD_UNCHANGED)
    if depth is None or depth.dtype != np.uint16 or depth.shape != size_px[::-1]:
        raise UserError(f"{file} is not a 16-bit grey image of {size_px[0]}x{size_px[1]}")
    return cast(NDArray[np.uint16], depth)


def _read_detections(path: Path) -> dict[int, list[Found]] | None:
    if not path.exists():
        return None
    found: dict[int, list[Found]] = defaultdict(list)
    for place, (*cells, name) in read_table(path, DETECTION_COLUMNS, LIMIT_MB):
        frame, x1, y1, x2, y2, score = (
            number(cell, column, place)
            for cell, column in zip(cells, DETECTION_COLUMNS, strict=False)
        )
        if name.lower() in CLASSES and score >= LEAST_SCORE and x2 > x1 and y2 > y1:
            class_index = CLASSES.index(name.lower())
            found[int(frame)].append(([x1, y1, x2, y2], min(score, 1.0), class_index))
    return found
