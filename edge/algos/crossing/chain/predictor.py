"""Gives each person a chance of entering each crosswalk, and learns from where they then went."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.algos.crossing.chain import learning
from edge.algos.crossing.chain.learning import SETTLED_S, TRAIL, VX_MPS, VY_MPS, X_M, Y_M, Trails
from edge.algos.crossing.chain.prior import make_prior
from edge.algos.crossing.chain.solver import EVER, QUANTITIES, TIME_S, Solver
from edge.algos.crossing.chain.states import (
    STANDING,
    States,
    corner,
    in_cells,
    make_states,
    motion_shares,
)
from edge.algos.crossing.people import (
    MAX_PEOPLE,
    Persons,
    has_stood,
    position_m,
    velocity_mps,
)
from edge.algos.crossing.site import Site
from edge.algos.kernel import Floats, Floats32, lean_kernel
from edge.algos.tables import resident_zeros

CELLS_PER_STEP = 8  # solved in each frame: habits change over days, so there is no hurry
FASTEST_ON_FOOT_MPS = 4.0  # someone faster is riding through, along the road
ENTRY_LAG_S = 0.8  # from the kerb to the end of the step that counts as entering
LEAST_P_FOR_ETA = 0.01


class Predictor:
    """`counts` is [cell, next motion or LEFT, motion]. Call `settle` before predicting."""

    def __init__(self, site: Site, is_published: bool, horizon_s: float) -> None:
        self.states = make_states(site, is_published)
        motions = len(self.states.moves)
        self.counts = resident_zeros((len(self.states.roads), motions + 1, motions), np.float32)
        self.trail_count = 0
        self.prior = make_prior(self.states, site)
        self.solver = Solver(
            self.states, self.prior, self.counts, site.crosswalk_count, horizon_s + ENTRY_LAG_S
        )
        self._trails: Trails = np.zeros(MAX_PEOPLE, TRAIL)
        self._present_trails = self._trails.copy()  # only the published form uses the last cell
        self._shares = np.zeros((2, motions + 1))

    @property
    def is_idle(self) -> bool:
        """Nothing is left to learn or to solve."""
        return self.solver.is_settled and not self._trails["length"].any()

    def predict(self, t_s: float, people: Persons, emerging_s: float = 0.0) -> None:
        """Fills `p`, `p_soon` and `eta_s`, after one slice of any pending value iteration.

        A newcomer who seems to stand is believed only after `emerging_s` more.
        """
        trails, solver = self._present_trails, self.solver
        if self.states.is_published:
            learning.follow_trails(people, trails, t_s, self.states, self.counts[:0], self._shares)
        solver.work(CELLS_PER_STEP)
        _predict(
            people,
            trails,
            t_s,
            emerging_s,
            self.states,
            solver.values,
            solver.soon,
            self._shares[0],
        )

    def learn(self, t_s: float, people: Persons) -> None:
        """Call at every step; a track is counted once it is over."""
        trails, counts = self._trails, self.counts
        learned = learning.follow_trails(people, trails, t_s, self.states, counts, self._shares)
        if learned:
            self.trail_count += learned
            self.solver.unsettle()

    def drop_trails(self) -> None:
        self._trails["length"] = 0

    def settle(self) -> None:
        """Solve to the end, at once: too slow for between two frames."""
        self.solver.unsettle()
        while not self.solver.is_settled:
            self.solver.work(len(self.counts))

    def export(self) -> dict[str, NDArray[Any]]:
        return {"counts": self.counts.copy(), "trails": np.array(self.trail_count)}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.counts[:], self.trail_count = arrays["counts"], int(arrays["trails"])


@lean_kernel
def _predict(
    people: Persons,
    trails: Trails,
    t_s: float,
    emerging_s: float,
    states: States,
    values: Floats32,
    soon: Floats32,
    shares: Floats,
) -> None:
    for row, person in enumerate(people):
        if not person["present"]:
            continue
        (x_m, y_m), (vx_mps, vy_mps) = position_m(person), velocity_mps(person)
        if states.is_published and trails[row]["length"]:
            step = trails[row]["steps"][trails[row]["length"] - 1]
            x_m, y_m, vx_mps, vy_mps = step[X_M], step[Y_M], step[VX_MPS], step[VY_MPS]
        motion_shares(states, vx_mps, vy_mps, has_stood(person), shares)
        is_rider = math.hypot(vx_mps, vy_mps) > FASTEST_ON_FOOT_MPS
        # Everyone seems to stand until their velocity is known.
        settled_s = SETTLED_S + shares[STANDING] * emerging_s
        trust = 0.0 if is_rider else min((t_s - person["first_s"]) / settled_s, 1.0) ** 3
        place = in_cells(states, x_m, y_m)
        for crosswalk in range(soon.shape[1]):
            first = crosswalk * QUANTITIES
            p = _look_up(states, place, shares, values, first + EVER)
            time_s = _look_up(states, place, shares, values, first + TIME_S)
            p_soon = _look_up(states, place, shares, soon, crosswalk)
            if person["crossed"][crosswalk]:
                p = 0.0
            person["p"][crosswalk] = trust * min(p, 1.0)
            person["p_soon"][crosswalk] = trust * min(p_soon, p, 1.0)
            eta_s = max(time_s / p - ENTRY_LAG_S, 0.0) if p >= LEAST_P_FOR_ETA else math.inf
            person["eta_s"][crosswalk] = eta_s


@lean_kernel
def _look_up(
    states: States, place: tuple[float, float], shares: Floats, table: Floats32, channel: int
) -> float:
    total = 0.0
    for index in range(4):
        cell, share = corner(states, place[0], place[1], index)
        if cell >= 0:
            for motion in range(table.shape[2]):
                total += share * shares[motion] * table[cell, channel, motion]
    return total
