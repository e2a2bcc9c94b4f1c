"""From a GTFS feed as it is published to a Timetable. Shapes and fares are not read."""

import logging
from array import array
from collections import Counter
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge.algos.timetable import NAME_KEY_BYTES, NO_BLOCK, Array, Place, Tables, Timetable, name_key
from edge.errors import UserError, quoted
from edge.io.gtfs import fields
from edge.io.gtfs.fields import check_limit, texts
from edge.io.gtfs.files import GtfsFiles
from edge.io.gtfs.stop_times import UNUSED, ScatteredError, StopTimes

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# route_type. A metro under the street would compete with the bus above it.
RAILWAYS = {"1", "2", *map(str, range(100, 200)), *map(str, range(400, 500))}
ADDED, REMOVED = "1", "2"  # exception_type
DIRECTIONS = {"0": 0, "1": 1}  # direction_id
LAST_DAY = 3_000_000  # in the year 8214; a feed's 99991231 leaves no room for the day after

log = logging.getLogger(__name__)


def read_gtfs(path: Path) -> Timetable:
    return Timetable(_Reader(GtfsFiles(path)).tables())


class _Reader:
    def __init__(self, files: GtfsFiles) -> None:
        self._files = files
        self._arrays: dict[str, Array] = {}
        self._left_out = Counter[str]()

    def tables(self) -> Tables:
        files = self._files
        self._read_zone()
        stops, places = self._read_stops()
        trips, details = self._read_trips(self._read_routes(), self._read_calendar())
        routes = details[:, 0].tolist()
        try:
            times = StopTimes(files, trips, routes, stops, places, is_scattered=False)
        except ScatteredError:
            times = None  # and the first try's memory is freed with the error
        times = times or StopTimes(files, trips, routes, stops, places, is_scattered=True)
        self._index_calls(times, len(places))
        self._left_out += times.left_out
        self._index_trips(times, details, self._read_frequencies(trips))
        for what, count in self._left_out.items():
            log.warning("%s: left out %d %s", files.path, count, what)
        return Tables(**self._arrays)

    def _read_zone(self) -> None:
        files = self._files
        name, _ = next(files.rows("agency.txt", ["agency_timezone"], ["agency_id"]), ("", ""))
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            problem = f'agency_timezone is {quoted(name)}, and not like "Europe/Berlin"'
            raise UserError(f"{files.where}: {problem}") from None
        self._arrays["zone"] = np.array(name)

    def _read_stops(self) -> tuple[dict[str, int], list[Place]]:
        files, stops = self._files, {}
        columns = ("stop_id", "stop_lat", "stop_lon"), ("location_type", "stop_code", "stop_name")
        for stop_id, north, east, kind, code, name in files.rows("stops.txt", *columns):
            if fields.code(kind) in fields.STOP_OR_PLATFORM and stop_id and (north or east):
                stops[stop_id] = fields.place(files.where, north, east), code, name_key(name)
                check_limit(files, "stops", len(stops))
        if not stops:
            raise UserError(f"{files.path}: stops.txt has no stop with a place")
        ids = sorted(stops, key=stops.__getitem__)
        places, codes, keys = zip(*map(stops.__getitem__, ids), strict=True)
        self._arrays |= {
            "stop_ids": texts(files, ids),
            "stop_codes": texts(files, codes),
            "stop_name_keys": np.array(keys, f"S{NAME_KEY_BYTES}"),
            "stop_latitudes_deg": np.array([north for north, _ in places]),
            "stop_longitudes_deg": np.array([east for _, east in places]),
        }
        return {stop_id: index for index, stop_id in enumerate(ids)}, list(places)

    def _read_routes(self) -> dict[str, int]:
        files, names, railways = self._files, {}, {}
        columns = ["route_id"], ["route_short_name", "route_type"]
        for route_id, name, kind in files.rows("routes.txt", *columns):
            if fields.code(kind) in RAILWAYS:
                railways[route_id] = UNUSED
            else:
                names[route_id] = name or route_id
            check_limit(files, "routes", len(names) + len(railways))
        self._arrays["route_ids"] = texts(files, names)
        self._arrays["route_names"] = texts(files, names.values())
        return railways | {route_id: index for index, route_id in enumerate(names)}

    def _read_calendar(self) -> dict[str, int]:
        files, services, weeks, exceptions = self._files, dict[str, int](), {}, array("i")
        if not (files.has("calendar.txt") or files.has("calendar_dates.txt")):
            raise UserError(f"{files.path} has neither calendar.txt nor calendar_dates.txt")

        def index(service_id: str) -> int:
            check_limit(files, "services", len(services))
            return services.setdefault(service_id, len(services))

        def day(name: str, text: str) -> int:
            return min(fields.day(files, name, text), LAST_DAY)

        if files.has("calendar.txt"):
            columns = "service_id", "start_date", "end_date", *WEEKDAYS
            for service_id, first, last, *cells in files.rows("calendar.txt", columns):
                runs = list(map(fields.code, cells))
                if odd := set(runs) - {"", "0", "1"}:
                    raise UserError(f"{files.where}: a weekday is {quoted(min(odd))}, not 0 or 1")
                weekdays = sum((cell == "1") << weekday for weekday, cell in enumerate(runs))
                weeks[index(service_id)] = weekdays, day("start_date", first), day("end_date", last)
        if files.has("calendar_dates.txt"):
            names = "service_id", "date", "exception_type"
            for service_id, text, kind in files.rows("calendar_dates.txt", names):
                if (kind := fields.code(kind)) not in (ADDED, REMOVED):
                    raise UserError(f"{files.where}: exception_type is {quoted(kind)}, not 1 or 2")
                exceptions.extend((day("date", text), index(service_id), kind == ADDED))
                check_limit(files, "calendar dates", len(exceptions) // 3)
        rows = [weeks.get(service, (0, 0, 0)) for service in services.values()]
        table = np.array(rows, np.int32).reshape(-1, 3)
        self._arrays |= {"service_weekdays": table[:, 0], "service_days": table[:, 1:]}
        self._arrays["exceptions"] = np.array(exceptions, np.int32).reshape(-1, 3)
        return services

    def _read_trips(
        self, routes: dict[str, int], services: dict[str, int]
    ) -> tuple[dict[str, int], Array]:
        """Each id's row, and for each row its route, service, block and direction."""
        files, trips, blocks, details = self._files, dict[str, int](), dict[str, int](), array("i")
        columns = ("trip_id", "route_id", "service_id"), ("block_id", "direction_id")
        for trip_id, route_id, service_id, block_id, direction in files.rows("trips.txt", *columns):
            if trip_id in trips:
                self._left_out["trips whose trip_id came before"] += 1
                continue
            trips[trip_id] = UNUSED
            check_limit(files, "trips", len(trips))
            if route_id not in routes or service_id not in services:
                self._left_out["trips of no known route or service"] += 1
            elif routes[route_id] != UNUSED:
                trips[trip_id] = len(details) // 4
                block = blocks.setdefault(block_id, len(blocks)) if block_id else NO_BLOCK
                way = DIRECTIONS.get(fields.code(direction), -1)
                details.extend((routes[route_id], services[service_id], block, way))
        self._arrays["trip_ids"] = texts(files, [key for key in trips if trips[key] != UNUSED])
        self._arrays["block_ids"] = texts(files, blocks)
        return trips, np.array(details, np.int32).reshape(-1, 4)

    def _read_frequencies(self, trips: dict[str, int]) -> Array:
        """For each departure: its row of trips.txt, its start, and whether that is exact."""
        files, departures = self._files, array("i")
        columns = ("trip_id", "start_time", "end_time", "headway_secs"), ["exact_times"]
        rows = files.rows("frequencies.txt", *columns) if files.has("frequencies.txt") else ()
        for trip_id, start, end, headway, exact in rows:
            if not (headway_s := fields.whole(files, "headway_secs", headway)):
                raise UserError(f"{files.where}: headway_secs is 0")
            from_s = fields.seconds(files, "start_time", start)
            to_s = max(fields.seconds(files, "end_time", end), from_s + 1)
            if (row := trips.get(trip_id, UNUSED)) != UNUSED:
                starts_s = range(from_s, to_s, headway_s)
                check_limit(files, "trips", len(trips) + len(departures) // 3 + len(starts_s))
                for start_s in starts_s:
                    departures.extend((row, start_s, fields.code(exact) == "1"))
        return np.array(departures, np.int32).reshape(-1, 3)

    def _index_calls(self, times: StopTimes, stop_count: int) -> None:
        shared = "pattern_routes", "call_stops", "call_sequences", "arrivals_s", "departures_s"
        self._arrays |= {name: np.asarray(getattr(times, name)) for name in shared}
        starts, stops = np.asarray(times.pattern_starts), self._arrays["call_stops"]
        self._arrays |= {
            "pattern_call_starts": starts,
            "call_patterns": np.arange(len(starts) - 1, dtype=np.int32).repeat(np.diff(starts)),
            "stop_calls": stops.argsort(kind="stable").astype(np.int32),
            "stop_starts": _starts(stops, stop_count),
        }

    def _index_trips(self, times: StopTimes, details: Array, frequent: Array) -> None:
        single = np.setdiff1d(np.arange(len(details)), frequent[:, 0])
        timed = np.column_stack([single, times.trips[single, 2], np.ones_like(single)])
        trips = np.concatenate([timed, frequent], dtype=np.int32)
        trips = trips[times.trips[trips[:, 0], 0] != UNUSED]
        if not len(trips):
            why = "".join(f"; left out {count} {what}" for what, count in self._left_out.items())
            raise UserError(f"{self._files.path} has no usable trip, except of railways{why}")
        rows, start_s, is_exact = trips[np.lexsort((trips[:, 1], times.trips[trips[:, 0], 0]))].T
        patterns = times.trips[rows, 0]
        # Many vehicles share a trip that has frequencies, so its block says nothing of any one.
        blocks = np.where(np.isin(rows, frequent[:, 0]), NO_BLOCK, details[rows, 2])
        in_blocks = np.lexsort((start_s, blocks))[np.sum(blocks == NO_BLOCK) :]
        self._arrays |= {
            "trip_rows": rows.copy(),
            "trip_patterns": patterns,
            "trip_times": times.trips[rows, 1],
            "trip_start_s": start_s.copy(),
            "trip_services": details[rows, 1],
            "trip_blocks": blocks,
            "trip_directions": details[rows, 3].astype(np.int8),
            "trip_is_exact": is_exact > 0,
            "pattern_trip_starts": _starts(patterns, len(times.pattern_routes)),
            "block_trips": in_blocks.astype(np.int32),
            "block_starts": _starts(blocks[in_blocks], len(self._arrays["block_ids"])),
        }


def _starts(owners: Array, count: int) -> Array:
    """Where each owner's rows begin, once the rows are sorted by owner."""
    return np.concatenate([[0], np.bincount(owners, minlength=count).cumsum()], dtype=np.int32)
