"""A site's crosswalks and waiting areas, packed so that kernels can read them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.algos.kernel import Floats, Ints, kernel
from edge.algos.polygons import signed_distance

MAX_CROSSWALKS = 8
ROAD, NEAR_WAITING, FAR_WAITING = range(3)
PARTS = 3
Outline = Sequence[Sequence[float]]


class Site(NamedTuple):
    crosswalk_count: int
    corners_m: Floats  # of all outlines, one after another
    starts: Ints  # where each outline's corners begin, and where the last one's end


def pack_site(crosswalks: Sequence[tuple[Outline, Outline, Outline]]) -> Site:
    """Each crosswalk is its road and its two waiting areas, of which either may be empty."""
    outlines = [outline for parts in crosswalks for outline in parts]
    corners = [corner for outline in outlines for corner in outline]
    starts = np.cumsum([0, *map(len, outlines)])
    return Site(len(crosswalks), np.array(corners, float).reshape(-1, 2), starts)


@kernel
def outline(site: Site, crosswalk: int, part: int) -> Floats:
    index = crosswalk * PARTS + part
    return site.corners_m[site.starts[index] : site.starts[index + 1]]


@kernel
def from_road_m(site: Site, crosswalk: int, x_m: float, y_m: float) -> float:
    """Negative on the crosswalk."""
    return signed_distance(outline(site, crosswalk, ROAD), x_m, y_m)


@kernel
def from_waiting_m(site: Site, crosswalk: int, x_m: float, y_m: float) -> float:
    """Negative in a waiting area; infinite where the crosswalk has none."""
    near_m = signed_distance(outline(site, crosswalk, NEAR_WAITING), x_m, y_m)
    return min(near_m, signed_distance(outline(site, crosswalk, FAR_WAITING), x_m, y_m))
