"""Who will enter a crosswalk, judged by where each person is heading."""

import math

from edge.algos.crossing.people import STANDING_MPS, Persons, position_m, velocity_mps
from edge.algos.crossing.site import ROAD, Site, from_road_m, outline
from edge.algos.kernel import kernel
from edge.algos.polygons import distance_along

FAN_RAD = (-0.4, -0.2, 0.0, 0.2, 0.4)
FAN_WEIGHTS = (0.1, 0.25, 0.3, 0.25, 0.1)
STRAIGHT_WALK_M = 4.0  # how far people tend to keep a heading


@kernel
def predict(people: Persons, site: Site) -> None:
    for person in people:
        if not person["present"]:
            continue
        (x_m, y_m), (vx_mps, vy_mps) = position_m(person), velocity_mps(person)
        speed_mps, heading_rad = math.hypot(vx_mps, vy_mps), math.atan2(vy_mps, vx_mps)
        for crosswalk in range(site.crosswalk_count):
            p, eta_s = 0.0, math.inf
            if person["crossed"][crosswalk]:
                pass
            elif speed_mps < STANDING_MPS:
                p = 1 - math.exp(-person["stood_s"][crosswalk])
            elif from_road_m(site, crosswalk, x_m, y_m) > 0:
                for index, turn_rad in enumerate(FAN_RAD):
                    road = outline(site, crosswalk, ROAD)
                    walk_m = distance_along(road, x_m, y_m, heading_rad + turn_rad)
                    p += FAN_WEIGHTS[index] * math.exp(-((walk_m / STRAIGHT_WALK_M) ** 2))
                    eta_s = min(eta_s, walk_m / speed_mps)
            person["p"][crosswalk], person["eta_s"][crosswalk] = p, eta_s
