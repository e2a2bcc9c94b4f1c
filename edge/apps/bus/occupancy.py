"""Says how full the bus is, in GTFS-realtime's terms, if its capacity is known."""

import math

from edge.apps.bus.door import Door
from edge.apps.bus.schedule import Schedule
from edge.apps.bus.trip_recorder import TripRecorder
from edge.config.bus import BusConfig
from edge.events import Event, event

EVERY_S = 30.0  # and after each stop
FEW_SEATS_SHARE = 0.5  # of the seats are taken
CRUSHED_SHARE = 0.8  # of the standing room is taken


class Occupancy:
    """Its events are of the moment, and are not stored."""

    def __init__(
        self, config: BusConfig, recorder: TripRecorder, schedule: Schedule | None
    ) -> None:
        self._config, self._recorder, self._schedule = config, recorder, schedule
        self._reported_s = -math.inf

    def report(self, t_s: float, events: list[Event], doors: list[Door]) -> list[Event]:
        config, recorder, state = self._config, self._recorder, self._recorder.state
        if not config.capacity:
            return []
        has_news = any(item["type"] in ("stop", "trip") for item in events)
        if not has_news and t_s - self._reported_s < EVERY_S:
            return []
        self._reported_s = t_s
        is_known = recorder.is_load_sound and all(door.quality == "regular" for door in doors)
        is_known &= not state.is_at_stop or state.stop_quality == "regular"
        fields = occupancy(state.load if is_known else None, config.capacity, config.seats)
        fields |= {"vehicle_id": config.vehicle_id, "is_at_stop": state.is_at_stop}
        if schedule := self._schedule:
            fields |= recorder.labels if state.is_at_stop else schedule.ahead(t_s)
            fields["position"] = schedule.trail.place_during(t_s, t_s)
        return [event(t_s, "occupancy", trip=state.trip, load=state.load, **fields)]


def occupancy(load: int | None, capacity: int, seats: int | None) -> dict[str, object]:
    """An unknown load is None. Unless they are given, half of the places are seats."""
    seats = capacity // 2 if seats is None else seats
    if load is None:
        return {"occupancy_status": "NO_DATA_AVAILABLE", "occupancy_percentage": None}
    below = {
        "EMPTY": 1,
        "MANY_SEATS_AVAILABLE": FEW_SEATS_SHARE * seats,
        "FEW_SEATS_AVAILABLE": seats,
        "STANDING_ROOM_ONLY": seats + CRUSHED_SHARE * (capacity - seats),
        "CRUSHED_STANDING_ROOM_ONLY": capacity,
    }
    status = next((name for name, limit in below.items() if load < limit), "FULL")
    return {"occupancy_status": status, "occupancy_percentage": round(100 * load / capacity)}
