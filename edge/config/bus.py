"""The bus counter's settings. firmware_config/bus.toml explains each."""

import math
from datetime import tzinfo
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from edge.config.depth import DepthViewConfig
from edge.config.fields import Baud, FilePath, Name, Pin, Point, Section, beside_config
from edge.config.sections import PI_CAMERA, REALSENSE, SIMULATED, STREAM_SCHEMES, DeviceConfig
from edge.config.zones import ZoneName, time_zone

MAX_DOORS = 3
SHORTEST_LINE_PX = 10
CHILD_BELOW_M = 1.4
FEED, IBIS, GPS, CAMERA = "feed", "ibis", "gps", "camera"  # the sensors that are not doors


def _check_source(source: str, info: ValidationInfo) -> str:
    if source == SIMULATED or REALSENSE.fullmatch(source):
        return source
    if PI_CAMERA.fullmatch(source) or source.startswith(("/dev/", "realsense:", *STREAM_SCHEMES)):
        raise ValueError('must give depth: "realsense", "realsense:SERIAL_NUMBER" or a recording')
    return beside_config(source, info)


class DoorCameraConfig(DepthViewConfig):
    source: Annotated[str, AfterValidator(_check_source)] = "realsense"


class DoorConfig(Section):
    name: Name
    source: Annotated[str, AfterValidator(_check_source)] | None = None
    line_px: Annotated[list[Point], Field(min_length=2, max_length=2)] | None = None
    sill_px: Annotated[list[Point], Field(min_length=2, max_length=2)] | None = None
    inside_px: Point | None = None
    contact_pin: Pin | None = None

    @property
    def contact_sensor(self) -> str:
        return f"{self.name}_contact"

    @property
    def line_key(self) -> str:
        return "sill_px" if self.sill_px else "line_px"

    @model_validator(mode="after")
    def _has_two_sides(self) -> "DoorConfig":
        if self.line_px and self.sill_px:
            raise ValueError("give either line_px or sill_px, not both")
        if (ends := self.line_px or self.sill_px) is None:
            return self
        if self.inside_px is None:
            raise ValueError(
                f"{self.line_key} needs inside_px: any point on the vehicle's side of it"
            )
        (x1, y1), (x2, y2), (x, y) = *ends, self.inside_px
        length_px = math.hypot(x2 - x1, y2 - y1)
        if length_px < SHORTEST_LINE_PX:
            raise ValueError(f"{self.line_key} is shorter than {SHORTEST_LINE_PX} pixels")
        if abs((x2 - x1) * (y - y1) - (y2 - y1) * (x - x1)) < length_px:
            raise ValueError("inside_px is on the line; it must be on the vehicle's side of it")
        return self


class FeedConfig(Section):
    port: FilePath | None = None
    baud: Baud = 9600
    heartbeat_s: float = Field(default=5.0, ge=0.5, le=600)


class RouteConfig(Section):
    ibis_port: FilePath | None = None
    gps_port: FilePath | None = None
    gps_baud: Baud = 9600
    stops_file: FilePath | None = None
    gtfs: FilePath | None = None
    idle_s: float = Field(default=900.0, ge=10, le=86_400)
    time_zone: ZoneName | None = None

    @property
    def zone(self) -> tzinfo | None:
        """None stands for this machine's own."""
        return time_zone(self.time_zone) if self.time_zone else None

    @model_validator(mode="after")
    def _can_use_the_gps(self) -> "RouteConfig":
        if self.gps_port and not (self.stops_file or self.gtfs):
            raise ValueError("gps_port needs gtfs, a GTFS feed, or stops_file, its stops.txt")
        return self


class BusConfig(DeviceConfig):
    camera: DoorCameraConfig = DoorCameraConfig()
    vehicle_id: Name = "bus"
    child_below_m: float = Field(default=CHILD_BELOW_M, ge=0, le=1.7)
    matching: bool = True
    balancing: bool = True
    capacity: int | None = Field(default=None, ge=1, le=2000)
    seats: int | None = Field(default=None, ge=0, le=2000)
    doors: list[DoorConfig] = Field(min_length=1, max_length=MAX_DOORS)
    feed: FeedConfig = FeedConfig()
    route: RouteConfig = RouteConfig()

    @property
    def uses_detector(self) -> bool:
        return False

    @property
    def needs_good_pictures(self) -> bool:
        return False

    def input_pins(self) -> dict[str, int | None]:
        return {door.contact_sensor: door.contact_pin for door in self.doors}

    def gaps(self) -> list[str]:
        gaps = []
        if not self.state_dir:
            gaps.append("no state_dir: counts are lost at a restart, and cannot be exported")
        if not self.feed.port:
            gaps.append("no feed.port: nothing is sent")
        if self.route.ibis_port and not self.route.time_zone:
            gaps.append("no route.time_zone: the time from IBIS is read in the board's own zone")
        if self.route.gtfs and not (self.route.gps_port or self.route.ibis_port):
            gaps.append("route.gtfs, but no gps_port or ibis_port: no trip can be found")
        if len(self.doors) > 1 and any(self.camera_of(d).source == "realsense" for d in self.doors):
            gaps.append('with several cameras, each door needs source = "realsense:SERIAL_NUMBER"')
        return gaps

    def camera_of(self, door: DoorConfig) -> DoorCameraConfig:
        return self.camera.model_copy(update={"source": door.source or self.camera.source})

    @model_validator(mode="after")
    def _uses_nothing_twice(self) -> "BusConfig":
        sensors = [name for door in self.doors for name in (door.name, door.contact_sensor)]
        sources = [door.source for door in self.doors if door.source != SIMULATED]
        for what, values in (
            ("name", [*sensors, FEED, IBIS, GPS, CAMERA]),
            ("source", sources),
            ("port", [self.feed.port, self.route.ibis_port, self.route.gps_port]),
        ):
            for value in values:
                if value is not None and sum(other == value for other in values) > 1:
                    raise ValueError(f'the {what} "{value}" is in use already')
        return self

    @model_validator(mode="after")
    def _has_no_idle_setting(self) -> "BusConfig":
        if "detector" in self.model_fields_set or self.camera.lens or self.camera.ground_points:
            raise ValueError("a bus uses no [detector], camera.lens or camera.ground_points")
        if self.seats is not None and self.seats > (self.capacity or -1):
            raise ValueError("seats needs a capacity that is at least as large")
        if self.mqtt and self.mqtt.format == "gtfs-realtime" and not self.capacity:
            raise ValueError('mqtt.format = "gtfs-realtime" needs capacity')
        return self


SCHEMA = BusConfig
