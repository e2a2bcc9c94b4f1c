"""Draws what a door sees: heights, the line, and everyone who is being followed."""

import cv2
import numpy as np

from edge.algos.bus.relief import HIGHEST_M
from edge.algos.kernel import Image
from edge.apps.bus.door import Door

PANEL_PX = (424, 240)
WHITE, BLACK = (255, 255, 255), (0, 0, 0)


def panel(door: Door, totals: list[int]) -> Image:
    picture = np.zeros((PANEL_PX[1], PANEL_PX[0], 3), np.uint8)
    if door.counter and door.line:
        relief = door.counter.relief
        levels = np.clip(np.nan_to_num(relief.heights_m) / HIGHEST_M, 0, 1) * 235 + 20
        colours = cv2.applyColorMap(levels.astype(np.uint8), cv2.COLORMAP_TURBO)
        colours[relief.depth == 0] = 0
        cv2.resize(colours, PANEL_PX, dst=picture)
        scale = np.divide(PANEL_PX, relief.depth.shape[::-1]) / relief.stride
        start, end = (scale * door.line[:2]).astype(int).tolist()
        cv2.line(picture, start, end, WHITE, 1, cv2.LINE_AA)
        for _, height_m, box_px in door.counter.head_boxes_px():
            corners = scale * box_px.reshape(2, 2)
            x, y = corners.mean(axis=0).astype(int).tolist()
            cv2.circle(picture, (x, y), int(corners[1, 0] - x), WHITE, 2, cv2.LINE_AA)
            _write(picture, f"{height_m:.2f} m", (x - 26, y + 5))
    caption = f"{door.config.name}: {sum(totals[::2])} on, {sum(totals[1::2])} off"
    _write(picture, caption + ("" if door.quality == "regular" else f" ({door.quality})"), (8, 20))
    return picture


def _write(picture: Image, text: str, at_px: tuple[int, int]) -> None:
    for colour, thickness in ((BLACK, 3), (WHITE, 1)):
        cv2.putText(
            picture, text, at_px, cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, thickness, cv2.LINE_AA
        )
