"""A sensor folder: camera.json, and any of rgb/, depth/, imu.csv, speed.csv, detections.csv."""

import json
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from edge.algos.boxes import CLASSES, Detections
from edge.algos.kernel import Floats
from edge.config.sections import CameraConfig
from edge.errors import UserError, quoted, suggestion
from edge.hal.detectors import LEAST_SCORE
from edge.hal.recordings import limits
from edge.hal.recordings.folders import child, frame_numbers, images_in, numbers_in, read_image
from edge.hal.recordings.frames import frame_indices, frame_recording, image_frames
from edge.hal.recordings.limits import FARTHEST_PX, MAX_FRAMES, whole_within, within
from edge.hal.recordings.recording import Recording
from edge.hal.recordings.video_file import warn_if_retimed
from edge.samples import Intrinsics, Sample
from edge.text import number, read_table, read_text

CAMERA_JSON = "camera.json"
LIMIT_MB = 50  # of each table
CAMERA_LIMIT_MB = 1  # of camera.json
REQUIRED = ("width", "height", "fx", "fy", "cx", "cy", "fps")
RANGES = {
    "width": (limits.MIN_SIDE_PX, limits.MAX_SIDE_PX),
    "height": (limits.MIN_SIDE_PX, limits.MAX_SIDE_PX),
    "fx": (1, FARTHEST_PX),
    "fy": (1, FARTHEST_PX),
    "cx": (-FARTHEST_PX, FARTHEST_PX),
    "cy": (-FARTHEST_PX, FARTHEST_PX),
    "fps": (limits.MIN_FPS, limits.MAX_FPS),
    "depth_unit_m": (1e-6, 1),
    "height_m": (0.01, 100),
    "frames": (1, MAX_FRAMES),
}
DETECTION_COLUMNS = ("frame", "x1", "y1", "x2", "y2", "score", "class")
IMU_COLUMNS = ("t_s", "gx", "gy", "gz", "ax", "ay", "az")
SPEED_COLUMNS = ("t_s", "speed_mps")
LARGEST_READING = 10**6
ROUNDING_S = 1e-6
Found = tuple[list[float], float, int]  # box, score, class

log = logging.getLogger(__name__)


def sensor_recording(folder: Path, config: CameraConfig) -> Recording:
    """Its pictures keep the size that camera.json describes, whatever the settings ask for."""
    camera = _read_camera(child(folder, CAMERA_JSON))
    warn_if_retimed(config.fps, camera["fps"])
    fps, size_px = config.fps or camera["fps"], (int(camera["width"]), int(camera["height"]))
    if config.ground_points and config.size_px not in (None, size_px):
        raise UserError(f"{folder} has pictures of {size_px}, not the ground points' size")
    found = _read_detections(child(folder, "detections.csv"))
    colours, depths = _by_index(images_in(child(folder, "rgb")), images_in(child(folder, "depth")))
    if colours:
        frames = image_frames(list(colours.values()), list(colours), fps)
        own = {"width_px": size_px[0], "height_px": size_px[1]}
        recording = frame_recording(folder / "rgb", frames, config.model_copy(update=own))
    elif indices := depths or range(int(camera.get("frames", max(found or [-1]) + 1))):
        blanks = (Sample(index / fps, index=index, size_px=size_px) for index in indices)
        recording = Recording(blanks, len(indices), 1 / fps, has_pixels=True)
    else:
        raise UserError(f"{folder} has no rgb/, depth/ or detections.csv with anything in it")
    intrinsics = Intrinsics(
        camera["fx"], camera["fy"], camera["cx"], camera["cy"],
        camera.get("depth_unit_m", 0.001), camera.get("height_m"),
    )  # fmt: skip
    end_s = (max(colours or depths or [recording.expected_count or 0]) + 1) / fps
    imu = _Readings(child(folder, "imu.csv"), IMU_COLUMNS, end_s)
    speeds = _Readings(child(folder, "speed.csv"), SPEED_COLUMNS, end_s)

    def completed(samples: Iterator[Sample]) -> Iterator[Sample]:
        detections = Detections()
        for sample in samples:
            sample.intrinsics, sample.imu = intrinsics, imu.until(sample.t_s)
            if (new_speeds := speeds.until(sample.t_s)) is not None:
                sample.speed_mps = float(new_speeds[-1, 1])
            if sample.index in depths:
                sample.depth = _read_depth(depths[sample.index], size_px)
            if found is not None:
                detections.clear()
                for item in found.get(sample.index, ()):
                    detections.add(*item)
                sample.detections = detections.rows
            yield sample

    recording.samples = completed(recording.samples)
    recording.needs_detector &= found is None
    recording.can_show_road_users = bool(colours) or found is not None
    return recording


def _by_index(colours: list[Path], depths: list[Path]) -> tuple[dict[int, Path], dict[int, Path]]:
    """Where one kind lacks some images, the numbers in their names say which belong together."""
    colour_indices, depth_indices = frame_indices(colours), frame_indices(depths)
    colour_numbers, depth_numbers = frame_numbers(colours), numbers_in(depths)
    if set(colour_numbers) & set(depth_numbers) and list(colour_indices) != list(depth_indices):
        first = min(colour_numbers[0], depth_numbers[0])
        colour_indices = [number - first for number in colour_numbers]
        depth_indices = [number - first for number in depth_numbers]
    return (
        dict(zip(colour_indices, colours, strict=True)),
        dict(zip(depth_indices, depths, strict=True)),
    )


class _Readings:
    """A table's rows, handed out in the file's order: a step back in time is not sorted away."""

    def __init__(self, path: Path, columns: tuple[str, ...], end_s: float) -> None:
        rows = read_table(path, columns, LIMIT_MB) if path.exists() else ()
        values = (
            within(number(cell, column, place), -LARGEST_READING, LARGEST_READING, column, place)
            for place, cells in rows
            for cell, column in zip(cells, columns, strict=True)
        )
        self._rows = np.fromiter(values, float).reshape(-1, len(columns))
        self._latest_s = np.maximum.accumulate(self._rows[:, 0])
        self._given = 0
        if path.exists() and not len(self._rows):
            log.warning("%s has a header and no rows", path)
        elif len(self._rows) and self._latest_s[0] > end_s:
            log.warning("%s begins after the last frame; t_s counts from the first frame", path)

    def until(self, t_s: float) -> Floats | None:
        first = self._given
        self._given = int(np.searchsorted(self._latest_s, t_s + ROUNDING_S))
        return self._rows[first : self._given] if self._given > first else None


def _read_camera(path: Path) -> dict[str, float]:
    try:
        content = json.loads(read_text(path, CAMERA_LIMIT_MB))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise UserError(f"{path} is not a JSON object")
    given = {key.strip().lower(): value for key, value in content.items() if value is not None}
    if missing := [key for key in REQUIRED if key not in given]:
        raise UserError(f"{path} has no {missing[0]}")
    for key in given:
        if key not in RANGES and (hint := suggestion(key, RANGES.keys() - given.keys())):
            log.warning("%s: %s is not used%s", path, quoted(key), hint)
    return {
        key: within(number(str(given[key]), key, str(path)), least, most, key, path)
        for key, (least, most) in RANGES.items()
        if key in given
    }


def _read_depth(file: Path, size_px: tuple[int, int]) -> NDArray[np.uint16]:
    depth = read_image(file, cv2.IMREAD_UNCHANGED)
    if depth.dtype != np.uint16 or depth.shape != size_px[::-1]:
        raise UserError(f"{file} is not a 16-bit grey image of {size_px[0]}x{size_px[1]}")
    return depth


def _read_detections(path: Path) -> dict[int, list[Found]] | None:
    if not path.exists():
        return None
    found: dict[int, list[Found]] = defaultdict(list)
    unknown = Counter[str]()
    for place, (*cells, name) in read_table(path, DETECTION_COLUMNS, LIMIT_MB, {"class"}):
        frame, *box, score = (
            number(cell, column, place)
            for cell, column in zip(cells, DETECTION_COLUMNS, strict=False)
        )
        index = whole_within(frame, 0, MAX_FRAMES, "frame", place)
        within(max(box, key=abs), -FARTHEST_PX, FARTHEST_PX, "a corner", place)
        if name.lower() not in CLASSES:
            unknown[name] += 1
        elif score >= LEAST_SCORE and min(box[2] - box[0], box[3] - box[1]) >= limits.THINNEST_PX:
            found[index].append((box, min(score, 1.0), CLASSES.index(name.lower())))
    if unknown:
        log.warning(
            "%s: %d rows are left out for their class, such as %s; the classes are %s",
            path, unknown.total(), quoted(unknown.most_common(1)[0][0]), ", ".join(CLASSES),
        )  # fmt: skip
    return found
