"""Draws what a door sees: heights, the line, and everyone who is being followed."""

import cv2
import numpy as np

from edge.algos.assignment import UNPAIRED
from edge.algos.bus.relief import CX, CY, FX, FY, HIGHEST_M
from edge.algos.kernel import Image
from edge.apps.bus.door import Door

PANEL_PX = (424, 240)
WHITE, BLACK = (255, 255, 255), (0, 0, 0)
HEAD_M = 0.12


def panel(door: Door, totals: list[int]) -> Image:
    picture = np.zeros((PANEL_PX[1], PANEL_PX[0], 3), np.uint8)
    if door.counter and door.line:
        relief = door.counter.relief
        levels = np.clip(np.nan_to_num(relief.heights_m) / HIGHEST_M, 0, 1) * 235 + 20
        colours = cv2.applyColorMap(levels.astype(np.uint8), cv2.COLORMAP_TURBO)
        colours[relief.depth == 0] = 0
        cv2.resize(colours, PANEL_PX, dst=picture)
        scale, lens = np.divide(PANEL_PX, relief.depth.shape[::-1]), relief.lens
        start, end = (np.array(door.line[:2]) / relief.stride * scale).astype(int).tolist()
        cv2.line(picture, start, end, WHITE, 1, cv2.LINE_AA)
        people = door.counter.passages.people
        for person in people[people["peak"] != UNPAIRED]:
            x, y, z = door.counter.to_camera() @ (person["x_m"], person["y_m"], person["top_m"], 1)
            centre = (scale * (lens[[FX, FY]] * (x, y) / z + lens[[CX, CY]])).astype(int).tolist()
            cv2.circle(
                picture, centre, int(scale[0] * lens[FX] * HEAD_M / z), WHITE, 2, cv2.LINE_AA
            )
            _write(picture, f"{person['top_m']:.2f} m", (centre[0] - 26, centre[1] + 5))
    caption = f"{door.config.name}: {sum(totals[::2])} on, {sum(totals[1::2])} off"
    _write(picture, caption + ("" if door.quality == "regular" else f" ({door.quality})"), (8, 20))
    return picture


def _write(picture: Image, text: str, at_px: tuple[int, int]) -> None:
    for colour, thickness in ((BLACK, 3), (WHITE, 1)):
        cv2.putText(
            picture, text, at_px, cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, thickness, cv2.LINE_AA
        )
