"""Plane polygons, convex or not, as rows of x and y."""

import math

import numpy as np

from edge.algos.kernel import Floats, kernel


@kernel
def signed_distance(polygon: Floats, x: float, y: float) -> float:
    """To the nearest edge: negative inside, and infinite for a polygon with no corners."""
    nearest, inside = math.inf, False
    for corner in range(len(polygon)):
        ax, ay = polygon[corner - 1, 0] - x, polygon[corner - 1, 1] - y
        bx, by = polygon[corner, 0] - x, polygon[corner, 1] - y
        dx, dy = bx - ax, by - ay
        along = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy), 0.0), 1.0)
        nearest = min(nearest, math.hypot(ax + along * dx, ay + along * dy))
        if (ay > 0) != (by > 0) and ax - ay * dx / dy > 0:
            inside = not inside
    return -nearest if inside else nearest


def area(polygon: Floats) -> float:
    x, y = (polygon - polygon[0]).T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2


def crossing_edges(polygon: Floats) -> tuple[int, int] | None:
    """The first corners of two edges that cut each other, if any do."""

    def side(a: Floats, b: Floats, point: Floats) -> float:
        return float((b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0]))

    edges = list(zip(polygon, np.roll(polygon, -1, axis=0), strict=True))
    for first, (a, b) in enumerate(edges):
        for second, (c, d) in enumerate(edges[first + 2 :], first + 2):
            if side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0:
                return first, second
    return None
