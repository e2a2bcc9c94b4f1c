"""Where the vehicle is: its line and stop, from IBIS or else from GPS and a GTFS stops.txt."""

import math
from pathlib import Path

import numpy as np

from edge.algos.timetable import distance_m, distances_m
from edge.errors import UserError
from edge.io.gtfs.fields import STOP_OR_PLATFORM, code, place
from edge.io.ibis import IbisReader
from edge.samples import GpsFix
from edge.text import read_table

AT_STOP_M = 40.0  # a halt this near a listed stop takes its name
LEFT_STOP_M = 60.0  # this far from where it halted, the vehicle has left
FIX_LASTS_S = 30.0  # an older fix names no stop
TELEGRAM_LASTS_S = 1800.0  # nor does an older telegram
STOPS_LIMIT_MB = 50
OF_A_LINE = ("line_q", "line_lC", "line_lB", "line")  # the best name for it first
OF_A_TRIP = (*OF_A_LINE, "run", "train", "destination")
INDICES = ("stop_index", "stop_index_x", "stop_index_xH", "stop_index_xZ")
OF_A_STOP = ("stop_number", "stop_name", "stop_name_zI", *INDICES)  # the best name for it first
FOR_A_TIMETABLE = {  # the fields of a Halt
    "line": OF_A_LINE,
    "run": ("run", "train"),
    "stop_number": ("stop_number",),
    "stop_name": ("stop_name", "stop_name_zI"),
    "stop_index": INDICES,
}


class Stops:
    def __init__(self, path: Path) -> None:
        self._ids, places = [], []
        columns = "stop_id", "stop_lat", "stop_lon", "location_type"
        rows = read_table(path, columns, STOPS_LIMIT_MB, {"stop_id"}, optional={"location_type"})
        for where, (name, latitude, longitude, kind) in rows:
            if code(kind) in STOP_OR_PLATFORM and (latitude or longitude):
                places.append(place(where, latitude, longitude))
                if not name:
                    raise UserError(f"{where}: stop_id is empty")
                self._ids.append(name)
        if not places:
            raise UserError(f"{path} has no stop with a place")
        self._places_deg = np.array(places).T

    def at(self, fix: GpsFix) -> str | None:
        away_m = distances_m(self._places_deg[0], self._places_deg[1], fix)
        return self._ids[away_m.argmin()] if away_m.min() <= AT_STOP_M else None


class Route:
    def __init__(self, stops: Stops | None) -> None:
        self.ibis = IbisReader()
        self._stops = stops
        self._ibis_values: dict[str, str] = {}
        self._telegram_s = self._fix_s = -math.inf
        self._fix: GpsFix | None = None
        self._halted_at: GpsFix | None = None

    @property
    def line(self) -> str | None:
        return next(filter(None, map(self._ibis_values.get, OF_A_LINE)), None)

    def said(self, t_s: float) -> dict[str, str]:
        """What IBIS has said of the line and the stop, unless it has long been silent."""
        heard = self._ibis_values if t_s - self._telegram_s <= TELEGRAM_LASTS_S else {}
        return {
            field: heard[name]
            for field, names in FOR_A_TIMETABLE.items()
            for name in reversed(names)
            if name in heard
        }

    def hear(self, t_s: float, data: bytes) -> tuple[bool, bool]:
        """Whether the telegrams name another stop, and whether another trip."""
        is_new_stop = is_new_trip = False
        for name, value in self.ibis.feed(data):
            if name not in OF_A_TRIP + OF_A_STOP:  # the time of day keeps no stop's name alive
                continue
            before = self._ibis_values.get(name, value)
            self._ibis_values[name], self._telegram_s = value, t_s
            is_new_stop |= name in OF_A_STOP and value != before
            is_new_trip |= name in OF_A_TRIP and value != before
            # An index that goes back by only one is the driver's correction.
            is_new_trip |= name in INDICES and int(value) < int(before) - 1
        return is_new_stop, is_new_trip

    def move(self, t_s: float, fix: GpsFix) -> bool:
        """Whether this takes the vehicle away from where it halted."""
        self._fix, self._fix_s = fix, t_s
        if self._halted_at and distance_m(self._halted_at, fix) > LEFT_STOP_M:
            self._halted_at = None
            return True
        return False

    def halt(self, t_s: float) -> str | None:
        """The stop that is being served, if it is known."""
        self._halted_at = self._fix if t_s - self._fix_s <= FIX_LASTS_S else None
        names = [self._ibis_values[name] for name in OF_A_STOP if name in self._ibis_values]
        if names and t_s - self._telegram_s <= TELEGRAM_LASTS_S:
            return names[0]
        return self._stops.at(self._halted_at) if self._stops and self._halted_at else None
