"""What can be drawn for each profile, and its way between pixels and the settings."""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from edge.algos.calibration.marks import LEAST_MARKS, from_marks
from edge.algos.calibration.result import CONFIDENCE
from edge.algos.ground import Ground
from edge.algos.kernel import Floats
from edge.config.keys import assign, leaves
from edge.config.messages import validated
from edge.config.sections import CameraConfig
from edge.errors import UserError

Settings = dict[str, Any]
POLYGON, LINE, POINT = 0, 2, 1  # how many clicks each takes
GRID_MARGIN_M = 3  # around the ground points
MAX_GRID_LINES = 60
POINTS_PER_LINE = 30  # a lens bends the grid lines


class Part(NamedTuple):
    key: str  # ends in _m or _px; empty where the item is itself the shape
    title: str
    clicks: int


class Group(NamedTuple):
    key: str
    title: str
    parts: tuple[Part, ...]
    fields: tuple[str, ...] = ()


GROUPS = {
    "crossing": [
        Group(
            "crosswalks",
            "crosswalk",
            (
                Part("polygon_m", "crosswalk", POLYGON),
                Part("waiting_area_m", "waiting area", POLYGON),
                Part("far_waiting_area_m", "far waiting area", POLYGON),
            ),
            ("name", "call_pin", "occupied_pin"),
        )
    ],
    "bus": [
        Group(
            "doors",
            "door",
            (
                Part("sill_px", "sill", LINE),
                Part("line_px", "door line", LINE),
                Part("inside_px", "inside point", POINT),
            ),
            ("name", "source", "contact_pin"),
        )
    ],
    "survey": [
        Group("lines", "count line", (Part("line_px", "line", LINE),), ("name",)),
        Group("zones", "zone", (Part("polygon_px", "outline", POLYGON),), ("name",)),
        Group("tracker.traps_px", "trap", (Part("", "trap", POLYGON),)),
    ],
}


def camera_of(settings: Settings) -> CameraConfig:
    """Only its lens and its ground."""
    camera = settings.get("camera", {})
    given = {key: camera[key] for key in ("lens", "ground_points") if camera.get(key)}
    return validated(CameraConfig, given)


def ground_of(settings: Settings) -> Ground | None:
    return camera_of(settings).ground()


def sureness(error: float) -> str:
    if error >= 1:
        return "Distances could be wrong by any amount."
    within = f"{math.ceil(100 * error)}%"
    return f"Inside the dotted outline, {CONFIDENCE:.0%} of distances are right within {within}."


def preview(settings: Settings) -> dict[str, Any]:
    """What the page draws of the ground: each point's error, a metre grid, and shapes in metres."""
    try:
        camera = camera_of(settings)
    except UserError as error:
        return {"problem": str(error), "errors_m": [], "grid": [], "in_pixels": {}}
    if (ground := camera.ground()) is None:
        return {"problem": "", "errors_m": [], "grid": [], "in_pixels": {}}
    points, checked = np.array(camera.ground_points), {}
    if len(points) >= LEAST_MARKS:
        found = from_marks(points, camera.lens.model() if camera.lens else None)
        checked = {"sureness": sureness(found.error), "outline_px": found.outline_px.tolist()}
    shapes_m = {key: value for key, value in leaves(settings) if key.endswith("_m")}
    return {
        **checked,
        "problem": "",
        "errors_m": ground.errors_m.round(2).tolist(),
        "grid": [_visible(ground.to_image(line_m)) for line_m in _grid_lines_m(points[:, 2:])],
        "grid_step_m": _grid_extent_m(points[:, 2:])[2],
        "in_pixels": {
            key: _visible(ground.to_image(np.array(value, float)))
            for key, value in shapes_m.items()
            if np.ndim(value) == 2
        },
    }


def resolved(settings: Settings) -> Settings:
    """With each new drawing, which the page sends as `key.drawn_px`, in its key's own unit."""
    result, ground = copy.deepcopy(settings), ground_of(settings)
    for path, points_px in leaves(settings):
        key, _, last = path.rpartition(".")
        if last != "drawn_px":
            continue
        if ground is None:
            raise UserError("find the ground first: a crosswalk needs four ground points or more")
        points_m = ground.to_ground(np.array(points_px, float))
        if np.isnan(points_m).any():
            raise UserError(f"{key} has a corner above the horizon")
        assign(result, key, points_m.round(2).tolist())
    return result


def _grid_extent_m(points_m: Floats) -> tuple[Floats, Floats, int]:
    """Its two corners, and its step."""
    least_m = np.floor(points_m.min(axis=0)) - GRID_MARGIN_M
    most_m = np.ceil(points_m.max(axis=0)) + GRID_MARGIN_M
    return least_m, most_m, math.ceil((most_m - least_m).max() / MAX_GRID_LINES)


def _grid_lines_m(points_m: Floats) -> Iterator[Floats]:
    least_m, most_m, step_m = _grid_extent_m(points_m)
    for axis in (0, 1):
        for at_m in np.arange(least_m[axis], most_m[axis] + 0.5, step_m):
            line_m = np.linspace(least_m, most_m, POINTS_PER_LINE)
            line_m[:, axis] = at_m
            yield line_m


def _visible(points_px: Floats) -> list[list[float]]:
    return list(points_px[(np.abs(points_px) < 1e5).all(axis=1)].round(1).tolist())
