"""Draws the survey: each frame of the annotated video, and the report's pictures."""

import math
from collections import Counter

import numpy as np

from edge.algos.boxes import CLASS, CLASSES, SCORE, feet_px
from edge.algos.kernel import Floats, Image
from edge.algos.survey.finishing import ID, Frame
from edge.apps.survey.interval import Interval
from edge.apps.survey.site import Site
from edge.io import drawing
from edge.io.drawing import AMBER, BLUE, RED, WHITE, Plan


class Scene:
    def __init__(self, site: Site, first: Image | None) -> None:
        self._site = site
        if first is not None:
            self._background = first.copy()
        elif isinstance(site.ground, Plan):
            self._background = site.ground.paper()
        else:
            self._background = drawing.blank(site.size_px)
        self._paths = np.zeros_like(self._background)
        self._last_px: dict[int, Floats] = {}

    def extend_paths(self, frame: Frame) -> None:
        ids = frame.rows[:, ID].astype(int).tolist()
        places_px = dict(zip(ids, feet_px(frame.rows), strict=True))
        for track_id in places_px.keys() & self._last_px.keys():
            step_px = np.array([self._last_px[track_id], places_px[track_id]])
            drawing.path(self._paths, step_px, drawing.colour_of(track_id))
        self._last_px = places_px

    def overview(self) -> Image:
        dimmed = self._background // 2  # or thin paths are lost on a bright pavement
        picture = np.where(self._paths.any(axis=2, keepdims=True), self._paths, dimmed)
        self._draw_site(picture)
        return picture

    def heat_map(self, total: Interval, cell_px: int) -> Image:
        width_px, height_px = self._site.size_px
        grid = np.zeros((math.ceil(height_px / cell_px), math.ceil(width_px / cell_px)))
        for (x_px, y_px), time_s in total.heat_s.items():
            grid[y_px // cell_px, x_px // cell_px] = time_s
        picture = drawing.blank((grid.shape[1] * cell_px, grid.shape[0] * cell_px))
        picture[:height_px, :width_px] = self._background
        drawing.heat(picture, grid)
        return picture[:height_px, :width_px]

    def annotate(
        self, frame: Frame, image: Image | None, counts: Counter[tuple[str, str]]
    ) -> Image:
        picture = self._background.copy() if image is None else image
        self._draw_site(picture)
        for row in frame.rows:
            text = f"{CLASSES[int(row[CLASS])]} {row[ID]:.0f}"
            drawing.box(picture, row[:SCORE], text, drawing.colour_of(int(row[ID])))
        lines = [(f"{frame.t_s:.1f} s", WHITE if frame.is_healthy else RED)]
        for line, directions in self._site.directions.items():
            each_way = ", ".join(f"{name} {counts[line, name]}" for name in directions)
            lines.append((f"{line}: {each_way}", AMBER))
        drawing.captions(picture, lines)
        return picture

    def _draw_site(self, picture: Image) -> None:
        for name, corners_px in self._site.zones.items():
            drawing.patch(picture, corners_px, BLUE, name)
        for name, line in self._site.lines.items():
            drawing.line(picture, line.ends_px, AMBER, name)
