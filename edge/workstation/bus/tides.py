"""The TIDES tables. Their counts are as counted, and never balanced."""

from collections.abc import Iterator

from edge.io.store import Row
from edge.iso_time import zulu_text
from edge.workstation.bus.performed import SERVED, UNSEEN, PerformedTrip, Service, StopVisit

PASSENGER_COLUMNS = (
    "passenger_event_id,service_date,event_timestamp,location_ping_id,trip_id_performed,"
    "trip_id_scheduled,trip_stop_sequence,scheduled_stop_sequence,event_type,vehicle_id,"
    "device_id,train_car_id,stop_id,pattern_id,event_count"
)
VISIT_COLUMNS = (
    "service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,pattern_id,"
    "vehicle_id,dwell,stop_id,timepoint,schedule_arrival_time,schedule_departure_time,"
    "actual_arrival_time,actual_departure_time,distance,boarding_1,alighting_1,boarding_2,"
    "alighting_2,departure_load,door_open,door_close,door_status,ramp_deployed_time,ramp_failure,"
    "kneel_deployed_time,lift_deployed_time,bike_rack_deployed,bike_load,revenue,"
    "number_of_transactions,schedule_relationship"
)
EVENTS = {"board": "Passenger boarded", "alight": "Passenger alighted"}


def passenger_events(service: Service) -> Iterator[Row]:
    vehicle = service.vehicle
    rows = [
        (item, _where(trip, visit, vehicle), trip.scheduled)
        for trip in service.trips
        for visit in trip.visits
        for item in visit.passengers
    ]
    for item, where, scheduled in sorted(rows, key=lambda row: row[0]["number"]):
        yield where | {
            "passenger_event_id": f"{vehicle}-{item['number']}",
            "event_timestamp": zulu_text(item["utc_s"]),
            "trip_id_scheduled": scheduled and scheduled.trip_id,
            "event_type": EVENTS[item["direction"]],
            "device_id": f"{vehicle}-{item['door']}",
            "event_count": 1,
        }


def stop_visits(service: Service) -> Iterator[Row]:
    """The format has no quality, so a doubtful stop has no counts."""
    for trip in service.trips:
        for visit in (visit for visit in trip.visits if visit.sequence):
            row = _where(trip, visit, service.vehicle)
            if visit.arrived_s is not None and visit.departed_s is not None:
                row["actual_arrival_time"] = zulu_text(visit.arrived_s)
                row["actual_departure_time"] = zulu_text(visit.departed_s)
                row["dwell"] = round(visit.departed_s - visit.arrived_s)
            if visit.quality == "regular":
                others = [it["direction"] for it in visit.passengers if it["door_number"] > 1]
                row["boarding_2"], row["alighting_2"] = map(others.count, EVENTS)
                row["boarding_1"] = visit.raw.boardings - row["boarding_2"]
                row["alighting_1"] = visit.raw.alightings - row["alighting_2"]
                row["departure_load"] = visit.raw.load
            if (scheduled := trip.scheduled) and visit.position is not None:
                row["schedule_relationship"] = "Missing" if visit.status == UNSEEN else "Scheduled"
                if scheduled.is_exact:
                    row["schedule_arrival_time"] = zulu_text(scheduled.arrivals_s[visit.position])
                    row["schedule_departure_time"] = zulu_text(
                        scheduled.departures_s[visit.position]
                    )
            elif scheduled and visit.status == SERVED:
                row["schedule_relationship"] = "Added"
            yield row


def _where(trip: PerformedTrip, visit: StopVisit, vehicle: str) -> Row:
    return {
        "service_date": trip.service_date,
        "trip_id_performed": trip.name,
        "trip_stop_sequence": visit.sequence,
        "scheduled_stop_sequence": trip.scheduled_sequence(visit.position),
        "vehicle_id": vehicle,
        "stop_id": visit.stop_id,
    }
