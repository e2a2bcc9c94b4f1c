"""One crosswalk's two contacts to the signal controller, and the events when they change.

A relay is energised only to say "nobody". So a device that is unpowered, booting, blind or dead
says that someone is waiting and someone is crossing.
"""

from edge.algos.crossing.demand import COMING, NOBODY, Evidence, Hold, classify
from edge.config.crossing import CrosswalkConfig, DecisionConfig
from edge.events import Event, event

OCCUPIED_HOLD_S = 0.7
GAP_S = 2.0  # steps this far apart come only from a track file, where no rows means nobody


class Crosswalk:
    def __init__(self, config: CrosswalkConfig, decision: DecisionConfig) -> None:
        self.config = config
        self.p = 0.0
        self.level = NOBODY
        self.is_called = self.is_occupied = False  # the loop starts with `fail_safe`
        self._decision = decision
        self._call = Hold(decision.hold_s)
        self._occupancy = Hold(OCCUPIED_HOLD_S)
        self._decided_s: float | None = None

    @property
    def energised(self) -> dict[str, bool]:
        return {
            self.config.call_output: not self.is_called,
            self.config.occupied_output: not self.is_occupied,
        }

    def decide(self, t_s: float, evidence: Evidence) -> list[Event]:
        events = []
        if self._decided_s is not None and t_s - self._decided_s > GAP_S:
            expired_s = self._decided_s + max(self._decision.hold_s, OCCUPIED_HOLD_S)
            if expired_s < t_s:
                events += self._decide(expired_s, Evidence(0.0, False, False))
        self._decided_s = t_s
        return events + self._decide(t_s, evidence)

    def fail_safe(self, t_s: float, reason: str) -> list[Event]:
        self._decided_s = None
        return self._set_call(t_s, True, reason) + self._set_occupied(t_s, True, reason)

    def _decide(self, t_s: float, evidence: Evidence) -> list[Event]:
        events = []
        self.p = evidence.p
        level = classify(self.p, self.level, self._decision.nobody_p, self._decision.coming_p)
        if level != self.level:
            self.level = level
            events.append(self._event(t_s, "intent", level=level, p=round(self.p, 3)))
        is_called = self._call.update(t_s, evidence.is_waiting or level == COMING)
        reason = NOBODY if not is_called else "waiting" if evidence.is_waiting else COMING
        events += self._set_call(t_s, is_called, reason)
        is_occupied = self._occupancy.update(t_s, evidence.is_occupied)
        return events + self._set_occupied(t_s, is_occupied, "person" if is_occupied else NOBODY)

    def _set_call(self, t_s: float, on: bool, reason: str) -> list[Event]:
        was_on, self.is_called = self.is_called, on
        return [] if on == was_on else [self._event(t_s, "call", on=on, reason=reason)]

    def _set_occupied(self, t_s: float, on: bool, reason: str) -> list[Event]:
        was_on, self.is_occupied = self.is_occupied, on
        return [] if on == was_on else [self._event(t_s, "occupied", on=on, reason=reason)]

    def _event(self, t_s: float, kind: str, **fields: object) -> Event:
        return event(t_s, kind, crosswalk=self.config.name, **fields)
