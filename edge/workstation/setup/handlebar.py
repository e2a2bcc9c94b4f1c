"""The bike's camera: its pitch from a click on the horizon, and the road as the settings put it."""

import math
from typing import Any

import cv2
import numpy as np

from edge.apps.bike.optics import DIAGONAL
from edge.config.bike import USUAL_HEIGHT_M, BikeCamera
from edge.config.messages import validated
from edge.config.sections import PI_CAMERA, REALSENSE, LensConfig
from edge.errors import UserError

RUNGS_M = (3, 5, 10, 20)  # ahead
HALF_LANE_M = 0.75
POINTS_PER_LINE = 20  # a lens bends them


def guides(request: dict[str, Any]) -> dict[str, Any]:
    """With `horizon_px`, the pitch is found; without, it is that of the settings."""
    keys = ("height_m", "pitch_deg", "view_deg", "lens")
    given = {key: value for key in keys if (value := request["camera"].get(key)) is not None}
    assumed = validated(BikeCamera, given).lens_for(request["size_px"])
    lens = (_own_lens(request["camera"], request.get("found_lines") or {}) or assumed).model()
    if horizon_px := request.get("horizon_px"):
        ray = lens.rays(np.array([horizon_px], float))[0]
        given["pitch_deg"] = round(math.degrees(math.atan2(ray[1], ray[2])), 1)
    camera = validated(BikeCamera, given)
    height_m = camera.height_m or USUAL_HEIGHT_M
    rotation = cv2.Rodrigues(np.radians([-camera.pitch_deg, 0, 0]))[0]

    def line(start: list[float], end: list[float]) -> list[list[float]]:
        """Between two points, given as right, down and ahead of a level camera."""
        points = np.linspace(start, end, POINTS_PER_LINE, dtype=float)
        return list(lens.pixels(points @ rotation.T).round(1).tolist())

    edge = request["size_px"][0] / 2 / lens.matrix[0, 0]
    sides_m, near_m, far_m = (-HALF_LANE_M, HALF_LANE_M), RUNGS_M[0], RUNGS_M[-1]
    return {
        "pitch_deg": camera.pitch_deg,
        "horizon": line([-edge, 0, 1], [edge, 0, 1]),
        "rails": [line([x_m, height_m, near_m], [x_m, height_m, far_m]) for x_m in sides_m],
        "rungs": {f"{m} m": line(*([x_m, height_m, m] for x_m in sides_m)) for m in RUNGS_M},
    }


def _own_lens(camera: dict[str, Any], found_lines: dict[str, Any]) -> LensConfig | None:
    """The camera's own, wherever the device will use that in place of the settings."""
    source = str(camera.get("source", ""))
    is_pi = PI_CAMERA.fullmatch(source)
    if is_pi and (camera.get("lens") or camera.get("view_deg") or camera.get("full_view") is False):
        return None
    if DIAGONAL in found_lines:
        start_px, end_px = np.array(found_lines[DIAGONAL], float)
        (fx_px, fy_px), (cx_px, cy_px) = (end_px - start_px) / 2, (start_px + end_px) / 2
        return LensConfig(fx_px=fx_px, fy_px=fy_px, cx_px=cx_px, cy_px=cy_px, distortion=[0.0] * 4)
    if is_pi or (
        REALSENSE.fullmatch(source) and not (camera.get("lens") or camera.get("view_deg"))
    ):
        raise UserError(
            "The camera has not given its own view, so the horizon cannot be placed. "
            "Apply any changes and take a new picture, or type its view across."
        )
    return None
