"""From finished frames to counts, speeds, visits, movements, heat and trajectories."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from edge.algos.boxes import CLASSES, PERSON
from edge.algos.survey.finishing import ID, Frame
from edge.algos.survey.passages import MARGIN, LineWatch, Passage, Step, ZoneWatch
from edge.algos.survey.riders import is_riding
from edge.apps.survey.interval import FASTEST_MPS, Interval
from edge.apps.survey.ledger import TRAJECTORIES, Ledger
from edge.apps.survey.site import Site
from edge.events import Event, event

HEAT_COLUMNS = 48
BORDER = 0.01  # of the picture
TIMING_S = 0.25  # a speed is taken over this long on either side of the line
SHORTEST_TIMING_S, MAX_TIMING_STEPS = 0.1, 128
POINT_EVERY_S, POINTS_PER_RECORD = 0.25, 100
LEAST_MOVE = 0.25  # margins; whoever stands adds no points


class Traveller:
    def __init__(self, track_id: int, step: Step, site: Site) -> None:
        self.id, self.step, self.class_name = track_id, step, ""
        self.lines = {name: LineWatch(line) for name, line in site.lines.items()}
        self.zones = {name: ZoneWatch(corners) for name, corners in site.zones.items()}
        self.last_zone: str | None = None
        self.passages: list[tuple[str, Passage]] = []  # until they have been timed
        self.points = [step]
        self.recent: deque[Step] = deque(maxlen=MAX_TIMING_STEPS)

    def remember(self, step: Step) -> None:
        self.recent.append(step)
        while len(self.recent) > 2 and step.t_s - self.recent[0].t_s > 2 * TIMING_S:
            self.recent.popleft()


class Tally:
    """It holds a Traveller for each row of the last frame, and so no more than a frame can."""

    def __init__(self, site: Site, ledger: Ledger) -> None:
        self._site, self._ledger = site, ledger
        self._travellers: dict[int, Traveller] = {}
        self.cell_px = math.ceil(max(site.size_px) / HEAT_COLUMNS)

    @property
    def _interval(self) -> Interval:
        assert self._ledger.interval is not None
        return self._ledger.interval

    def take(self, frame: Frame) -> list[Event]:
        events = self._ledger.advance(frame.t_s, frame.is_healthy)
        before, self._travellers = self._travellers, {}
        occupants = Counter[tuple[str, str]]()
        for index, row in enumerate(frame.rows.tolist()):
            *box_px, _, class_index, _ = row
            track_id, step = int(row[ID]), self._step(frame.t_s, *box_px)
            traveller = before.pop(track_id, None) or Traveller(track_id, step, self._site)
            self._travellers[track_id] = traveller
            traveller.class_name = CLASSES[int(class_index)]
            traveller.remember(step)
            if class_index == PERSON and is_riding(frame.rows, index):
                traveller.step = step  # the bicycle is counted
                traveller.lines = {name: LineWatch(line) for name, line in self._site.lines.items()}
                continue
            events += self._pass_lines(traveller, step)
            events += self._visit_zones(traveller, step, occupants)
            self._leave_trace(traveller, step)
        for key, count in occupants.items():
            self._interval.uses[key].most = max(self._interval.uses[key].most, count)
        for traveller in before.values():
            events += self._see_off(traveller)
        self._ledger.changes += len(events)
        return events

    def flush(self) -> list[Event]:
        gone, self._travellers = self._travellers, {}
        return [item for traveller in gone.values() for item in self._see_off(traveller)]

    def _step(self, t_s: float, x1: float, y1: float, x2: float, y2: float) -> Step:
        width_px, height_px = self._site.size_px
        is_whole = min(x1, y1, width_px - x2, height_px - y2) > BORDER * width_px
        return Step(t_s, (x1 + x2) / 2, y2, MARGIN * min(x2 - x1, y2 - y1), is_whole)

    def _pass_lines(self, traveller: Traveller, step: Step) -> Iterator[Event]:
        for name, watch in traveller.lines.items():
            if passage := watch.update(traveller.step, step):
                traveller.passages.append((name, passage))
        yield from self._count(traveller, step.t_s - TIMING_S)

    def _count(self, traveller: Traveller, until_s: float) -> Iterator[Event]:
        while traveller.passages and traveller.passages[0][1].t_s <= until_s:
            name, passage = traveller.passages.pop(0)
            direction = self._site.directions[name][passage.direction]
            speed_mps = self._speed_mps(traveller)
            self._interval.flows[name, direction, traveller.class_name].add(speed_mps)
            fields = {"line": name, "direction": direction, "speed_mps": speed_mps}
            yield _about(traveller, passage.t_s, "count", fields)

    def _speed_mps(self, traveller: Traveller) -> float | None:
        steps = [step for step in traveller.recent if step.is_whole]
        if not steps or (time_s := steps[-1].t_s - steps[0].t_s) < SHORTEST_TIMING_S:
            return None
        pixels = np.array([[step.x_px, step.y_px] for step in (steps[0], steps[-1])])
        speed_mps = math.dist(*self._site.to_ground(pixels)) / time_s
        return round(speed_mps, 2) if speed_mps <= FASTEST_MPS else None

    def _visit_zones(
        self, traveller: Traveller, step: Step, occupants: Counter[tuple[str, str]]
    ) -> Iterator[Event]:
        class_name = traveller.class_name
        for name, watch in traveller.zones.items():
            was_visiting, was_inside = watch.is_visiting, watch.is_inside
            if (dwell_s := watch.update(step)) is not None:
                yield self._end_visit(traveller, name, dwell_s)
            if not watch.is_inside:
                continue
            occupants[name, class_name] += 1
            if was_inside:
                self._interval.uses[name, class_name].present_s += step.t_s - traveller.step.t_s
            if not was_visiting:
                origin, traveller.last_zone = traveller.last_zone, name
                if origin not in (None, name):
                    self._interval.movements[origin, name, class_name] += 1
                    yield _about(traveller, step.t_s, "movement", {"from": origin, "to": name})

    def _end_visit(self, traveller: Traveller, zone: str, dwell_s: float) -> Event:
        use = self._interval.uses[zone, traveller.class_name]
        use.visits += 1
        use.dwell_s += dwell_s
        fields = {"zone": zone, "dwell_s": round(dwell_s, 2)}
        return _about(traveller, traveller.step.t_s, "visit", fields)

    def _leave_trace(self, traveller: Traveller, step: Step) -> None:
        (width_px, height_px), cell_px = self._site.size_px, self.cell_px
        if 0 <= step.x_px < width_px and 0 <= step.y_px < height_px:
            x_px, y_px = (int(at // cell_px) * cell_px + cell_px // 2 for at in step[1:3])
            self._interval.heat_s[x_px, y_px] += step.t_s - traveller.step.t_s
        traveller.step, last = step, traveller.points[-1]
        has_moved = math.dist(step[1:3], last[1:3]) > LEAST_MOVE * step.margin_px
        if has_moved and step.t_s - last.t_s >= POINT_EVERY_S:
            if len(traveller.points) == POINTS_PER_RECORD:
                self._store_points(traveller)
            traveller.points.append(step)

    def _see_off(self, traveller: Traveller) -> Iterator[Event]:
        yield from self._count(traveller, math.inf)
        for name, watch in traveller.zones.items():
            if (dwell_s := watch.leave()) is not None:
                yield self._end_visit(traveller, name, dwell_s)
        if traveller.points[-1] is not traveller.step:
            traveller.points.append(traveller.step)
        self._store_points(traveller)

    def _store_points(self, traveller: Traveller) -> None:
        steps = np.array([step[:3] for step in traveller.points])
        times_s, metres = steps[:, :1] + self._ledger.offset_s, self._site.to_ground(steps[:, 1:])
        points = np.hstack([times_s.round(3), steps[:, 1:].round(1), metres.round(2)]).tolist()
        record = {
            "track_id": traveller.id,
            "class": traveller.class_name,
            "clock": self._ledger.clock,
            "points": [point[:3] if math.isnan(point[3]) else point for point in points],
        }
        self._ledger.records.append((TRAJECTORIES, record))
        traveller.points = []


def _about(traveller: Traveller, t_s: float, kind: str, fields: dict[str, Any]) -> Event:
    return event(t_s, kind, **fields, **{"class": traveller.class_name, "track_id": traveller.id})
