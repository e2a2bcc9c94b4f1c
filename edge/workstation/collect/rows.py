"""Turns each profile's events back into the rows of its store. None stands for an unusable one."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from edge.events import Event
from edge.io.dating import DATING_FIELDS
from edge.io.store import Row
from edge.iso_time import utc_text
from edge.workstation.collect.ingest import LARGEST_COUNT
from edge.workstation.collect.messages import LATEST_TIME_S, name, number

LONGEST_INTERVAL_S = 86_400.0
MAX_SPEEDS = 100_000  # in one interval
LATEST_COUNT_S = 3600.0  # one that is farther from its interval is not of it
INTERVAL_TIMES = ("start_s", "duration_s", "t_s")


class Heard(NamedTuple):
    run: int  # its place among the device's runs
    record: int | None  # its number among the device's records
    event: Event
    utc_s: float
    dating: Row


class Rebuilt(NamedTuple):
    table: str
    number: int | None  # None for the next
    utc_s: float  # before any correction
    row: Row


def _printable(text: str) -> str:
    if name(text) is None:
        raise ValueError("not a name")
    return text


Name = Annotated[str, AfterValidator(_printable)]
Count = Annotated[int, Field(ge=0, le=LARGEST_COUNT)]
Seconds = Annotated[float, Field(ge=0, le=LATEST_TIME_S)]
Pair = Field(min_length=2, max_length=2)


class _Fields(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    @classmethod
    def fit(cls, item: Event) -> bool:
        try:
            cls.model_validate(item)
        except ValidationError:
            return False
        return True


class _OfClass(_Fields):
    class_name: Name = Field(alias="class")


class _Flow(_OfClass):
    line: Name
    direction: Name
    count: Count
    speed_bins: list[Annotated[list[Annotated[int, Field(ge=0, le=10_000)]], Pair]] = []


class _Zone(_OfClass):
    zone: Name
    visits: Count
    dwell_s: Seconds
    present_s: Seconds
    most: Count


class _Movement(_OfClass):
    origin: Name = Field(alias="from")
    to: Name
    count: Count


class _Interval(_Fields):
    """The first release sends no speed bins, zones, movements or seconds of health."""

    t_s: float = Field(ge=-LONGEST_INTERVAL_S, le=LATEST_TIME_S)
    start_s: Seconds
    clock: Literal["utc", "unverified", "input"]
    duration_s: float = Field(ge=0, le=LONGEST_INTERVAL_S)
    healthy_share: float = Field(ge=0, le=1)
    healthy_s: Seconds = 0.0
    partly_blind_s: Seconds = 0.0
    blind_s: dict[Name, Seconds] = {}
    faulty_s: list[Annotated[list[Seconds], Pair]] = []
    flows: list[_Flow]
    zones: list[_Zone] = []
    movements: list[_Movement] = []

    @model_validator(mode="after")
    def _has_no_more_speeds_than_could_be(self) -> "_Interval":
        """An export takes memory for each of them."""
        if sum(count for flow in self.flows for _, count in flow.speed_bins) > MAX_SPEEDS:
            raise ValueError("too many speeds")
        return self


class _Count(_OfClass):
    t_s: float = Field(ge=-LONGEST_INTERVAL_S, le=LATEST_TIME_S)
    line: Name
    direction: Name
    track_id: int
    speed_mps: float | None = Field(ge=0, le=1000)


class _OfTrip(_Fields):
    trip: Count


class _Quality(_OfTrip):
    door: Name
    door_number: Count
    stop: Name | None
    stop_sequence: Count
    quality: Name
    totals: list[int] = Field(min_length=4, max_length=4)


class _Passenger(_Quality):
    direction: Literal["board", "alight"]


class _Sums(_OfTrip):
    boardings: Count
    alightings: Count
    quality: Name


class _Stop(_Sums):
    stop: Name | None
    stop_sequence: Count
    load: Count


class _Ride(_OfTrip):
    rider: int
    from_sequence: int | None
    to_sequence: int


class _NearMiss(_OfClass):
    ttc_s: float | None
    speed_mps: float
    latitude_deg: float | None
    longitude_deg: float | None


BUS_FIELDS: dict[str, type[_Fields]] = {
    "passenger": _Passenger,
    "quality": _Quality,
    "stop": _Stop,
    "ride": _Ride,
    "trip": _Sums,
}


def of_survey(messages: Iterable[Heard]) -> Iterator[Rebuilt | None]:
    """A count belongs to the next interval of its run, and is left out until that has come."""
    from edge.apps.survey.aggregator import INTERVALS, PASSAGES
    from edge.apps.survey.interval_event import record_of

    waiting: list[Heard] = []
    for heard in messages:
        item = heard.event
        if not (_Count if item["type"] == "count" else _Interval).fit(item):
            yield None
        elif item["type"] == "count":
            waiting.append(heard)
        else:
            start_s, common = item["start_s"], {"run": heard.run, **heard.dating}
            yield Rebuilt(INTERVALS, None, start_s, record_of(item) | common)
            for count in (it.event for it in waiting if it.run == heard.run):
                t_s = round(count["t_s"] + offset_of(item), 3)
                if abs(t_s - start_s) <= item["duration_s"] + LATEST_COUNT_S:
                    when = {"t_s": t_s, "clock": item["clock"], "interval_s": start_s}
                    yield Rebuilt(PASSAGES, None, start_s, _own_fields(count) | when | common)
            waiting = []


def offset_of(interval: Event) -> float:
    """What the device added to its own `t_s` to date this interval. It is sent at its end."""
    start_s, duration_s, t_s = (number(interval.get(key)) or 0 for key in INTERVAL_TIMES)
    return start_s + duration_s - t_s


def of_bus(messages: Iterable[Heard]) -> Iterator[Rebuilt | None]:
    from edge.apps.bus.feed import RECORDS

    for _, record, item, utc_s, dating in messages:
        row = _own_fields(item) | {"utc_s": round(utc_s, 2), **dating}
        yield Rebuilt(RECORDS, record, utc_s, row) if BUS_FIELDS[item["type"]].fit(item) else None


def of_bike(messages: Iterable[Heard]) -> Iterator[Rebuilt | None]:
    from edge.apps.bike.near_misses import TABLE

    for _, record, item, utc_s, dating in messages:
        utc = utc_text(utc_s) if dating["time_trusted"] else None
        row = _own_fields(item) | {"utc": utc, "utc_s": round(utc_s, 2), **dating}
        yield Rebuilt(TABLE, record, utc_s, row) if _NearMiss.fit(item) else None


def _own_fields(item: Event) -> dict[str, Any]:
    return {key: value for key, value in item.items() if key not in DATING_FIELDS}
