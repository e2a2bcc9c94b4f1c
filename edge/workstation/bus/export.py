"""`edge export` for the bus: TIDES, GTFS-ride, VDV 301 and an origin-destination matrix."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from datetime import date
from itertools import chain
from pathlib import Path

from edge.algos.bus.trip_matching import UNSURE
from edge.algos.timetable import Timetable
from edge.config.bus import BusConfig
from edge.io.store import Row
from edge.iso_time import zulu_text
from edge.workstation.bus import gtfs_ride, tides, vdv301
from edge.workstation.bus.history import UNKNOWN, Trip, stored_trips
from edge.workstation.bus.performed import PerformedTrip, Service
from edge.workstation.bus.service import service_of, timetable_of
from edge.workstation.reports.spreadsheet import text_cells

TIME_COLUMNS = "trip_id,first_timestamp,last_timestamp,time_trusted,time_source"
COUNT_COLUMNS = (
    "service_date,trip_id_performed,trip_stop_sequence,trip_id,route_id,direction_id,stop_id,"
    "stop_sequence,status,match,trip_confidence,quality,raw_boardings,raw_alightings,raw_load,"
    "boardings,alightings,load,balancing"
)
FEED_IDS = ("trip_id", "trip_id_scheduled", "route_id", "stop_id")  # how such columns' names end
PLAIN_ID = re.compile(r"[-+\w.:/ ]+")  # it may begin with a sign, but can call no function

log = logging.getLogger(__name__)


def export(
    config: BusConfig, state_folder: Path, out: Path, timetable: Timetable | None = None
) -> list[Path]:
    """`timetable` is that of `route.gtfs`, if it has been read already."""
    trips, timetable = list(stored_trips(state_folder)), timetable or timetable_of(config)
    service = service_of(trips, config, timetable)
    _warn(service, timetable)
    stop_columns = gtfs_ride.STOP_COLUMNS + (gtfs_ride.TIME_COLUMNS if timetable else "")
    rides = gtfs_ride.rider_trips(service, trips, timetable)
    tables: dict[str, tuple[str, Iterable[Row]]] = {
        "passenger_events.csv": (tides.PASSENGER_COLUMNS, tides.passenger_events(service)),
        "stop_visits.csv": (tides.VISIT_COLUMNS, tides.stop_visits(service)),
        "board_alight.txt": (stop_columns, gtfs_ride.board_alight(service, timetable)),
        "rider_trip.txt": (gtfs_ride.RIDE_COLUMNS, rides),
        "ride_feed_info.txt": ("ride_files", [{"ride_files": gtfs_ride.STOPS_AND_RIDES}]),
        "stop_counts.csv": (COUNT_COLUMNS, _stop_counts(service, timetable)),
        "trip_times.csv": (TIME_COLUMNS, _trip_times(service)),
    }
    for name, (header, rows) in tables.items():
        columns = header.split(",")
        # The standard files are for joining, so there a feed's ids get no apostrophe.
        is_joined = timetable is not None and name not in ("stop_counts.csv", "trip_times.csv")
        verbatim = [is_joined and column.endswith(FEED_IDS) for column in columns]
        cells = (map(row.get, columns) for row in rows)
        _write_csv(out / name, chain([columns], cells), verbatim)
    _write_csv(matrix := out / "od_matrix.csv", _matrix(service, trips, timetable))
    vdv301.all_data(trips).write(xml := out / "vdv301.xml", encoding="utf-8", xml_declaration=True)
    return sorted([*(out / name for name in tables), matrix, xml])


def _warn(service: Service, timetable: Timetable | None) -> None:
    if untrusted := sum(_is_time_trusted(trip) is False for trip in service.trips):
        log.warning("trips with times that nothing confirmed: %d; see trip_times.csv", untrusted)
    if timetable is None:
        return
    unmatched = [trip for trip in service.trips if not trip.scheduled]
    if count := sum(len(visit.passengers) for trip in unmatched for visit in trip.visits):
        problem = "%d boardings and alightings fit no trip for certain, and are not in GTFS-ride"
        log.warning(f"{problem}; see stop_counts.csv", count)
    if outside := [trip for trip in unmatched if not timetable.covers(trip.span_s[0])]:
        first, last = map(date.fromordinal, (timetable.first_day, timetable.last_day))
        problem = "route.gtfs runs from %s to %s, and there are counts of %s"
        log.warning(problem, first, last, outside[0].service_date)
    visits = (visit for trip in service.trips for visit in trip.visits if visit.match == UNSURE)
    if count := sum(len(visit.passengers) for visit in visits):
        log.warning("the trip or stop of %d boardings and alightings is unsure", count)


def _stop_counts(service: Service, timetable: Timetable | None) -> Iterator[Row]:
    """All that the standard formats have no place for: raw beside balanced, and every doubt."""
    for trip in service.trips:
        names = timetable.describe(trip.scheduled)._asdict() if timetable and trip.scheduled else {}
        names |= {"service_date": trip.service_date, "trip_id_performed": trip.name}
        names["trip_confidence"] = trip.confidence and f"{trip.confidence:.2f}"
        for visit in trip.visits:
            row = names | {
                "trip_stop_sequence": visit.sequence or None,
                "stop_id": visit.stop_id,
                "stop_sequence": trip.scheduled_sequence(visit.position),
                "status": visit.status,
                "match": visit.match,
                "balancing": trip.balancing,
            }
            if visit.sequence:
                row |= {f"raw_{name}": count for name, count in asdict(visit.raw).items()}
                row |= {**asdict(visit.balanced), "quality": visit.quality}
            yield row


def _trip_times(service: Service) -> Iterator[Row]:
    """The standard formats have no place to say that a time may be wrong."""
    verdicts = {True: "yes", False: "no", None: "unknown"}
    for trip in service.trips:
        if records := trip.records:
            sources = " ".join(sorted({item.get("time_source") or "" for item in records})).strip()
            ends = zulu_text(records[0]["utc_s"]), zulu_text(records[-1]["utc_s"])
            cells = trip.name, *ends, verdicts[_is_time_trusted(trip)], sources
            yield dict(zip(TIME_COLUMNS.split(","), cells, strict=True))


def _is_time_trusted(trip: PerformedTrip) -> bool | None:
    """None where a record is of the first release, which did not say."""
    said = {item.get("time_trusted") for item in trip.records}
    return False if False in said else None if None in said else True


def _matrix(
    service: Service, trips: list[Trip], timetable: Timetable | None
) -> Iterator[Iterable[object]]:
    def name(end: gtfs_ride.End | None) -> str:
        is_named = end and (not timetable or end[0].scheduled or end[1].stop_id)
        return gtfs_ride.call_of(*end, timetable)[0] if end and is_named else UNKNOWN

    flows = Counter((name(start), name(end)) for _, start, end in gtfs_ride.rides(service, trips))
    visits = ((trip, visit) for trip in service.trips for visit in trip.visits)
    served = (name(end) for end in visits if end[1].sequence and not end[1].is_open)
    names = list(dict.fromkeys([*served, *(stop for ends in flows for stop in ends)]))
    yield "from/to", *names
    for start in names:
        yield start, *(flows[start, end] for end in names)


def _write_csv(path: Path, rows: Iterable[Iterable[object]], verbatim: Sequence[bool] = ()) -> None:
    kept = [column for column, is_verbatim in enumerate(verbatim) if is_verbatim]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        for row in map(list, rows):
            cells = text_cells(row)
            for column in kept:
                if PLAIN_ID.fullmatch(str(row[column])):
                    cells[column] = row[column]
            writer.writerow(cells)
