"""How the bus plugs into the runtime."""

import time
from collections.abc import Callable
from contextlib import closing
from datetime import tzinfo
from functools import partial

from edge.algos.kernel import Floats
from edge.apps.bus.app import BusApp
from edge.apps.bus.door import Door
from edge.apps.bus.feed import BACKLOG_BYTES, Feed, LiveFeed
from edge.apps.bus.realtime_file import RealtimeFile
from edge.apps.bus.warm_up import warm_up
from edge.apps.profile import DeviceIO, Profile
from edge.config.bus import IBIS
from edge.config.sections import SIMULATED
from edge.hal.cameras.choose import camera_maker
from edge.hal.cameras.live import LiveCamera
from edge.hal.gps import GpsReceiver
from edge.hal.inputs import Contact
from edge.hal.serial_port import SerialPort
from edge.io import ibis
from edge.io.gtfs.loader import TimetableLoader
from edge.io.ibis_time import IbisTime
from edge.resources import deferred
from edge.samples import Sample

IBIS_POLL_S = 1.0


class IbisPort:
    def __init__(self, path: str, zone: tzinfo | None, clock: Callable[[], float]) -> None:
        self._port, self._clock = SerialPort(path, ibis.BAUD, ibis.FRAMING), clock
        self._time = IbisTime(zone, time.time())

    async def next(self) -> Sample:
        received = await self._port.read(IBIS_POLL_S)
        faults = () if self._port.is_open else ("ibis_missing",)
        offer = self._time.hear(t_s := self._clock(), received)
        return Sample(t_s, IBIS, received=received, faults=faults, time_offer=offer)

    def close(self) -> None:
        self._port.close()


def connect(app: BusApp, device_io: DeviceIO) -> None:
    config, clock = app.config, device_io.clock

    def add(source: LiveFeed | LiveCamera | Contact | IbisPort | GpsReceiver) -> None:
        device_io.sources.append(device_io.closing.enter_context(closing(source)))

    feed, route = config.feed, config.route
    port = SerialPort(feed.port, feed.baud, backlog_bytes=BACKLOG_BYTES) if feed.port else None
    records = Feed(app, device_io.state_folder)
    add(LiveFeed(records, port, clock, device_io.may_send))
    device_io.add_writer(records.record, records.queue)
    if app.schedule:
        loader = TimetableLoader(app.schedule.path, device_io.state_folder)
        app.schedule.use(device_io.closing.enter_context(closing(loader)))
    if config.capacity and device_io.state_folder:
        device_io.listeners.append(RealtimeFile(device_io.state_folder).record)
    for door in app.doors:
        settings = config.camera_of(door.config)
        make = camera_maker(settings)
        if settings.source == SIMULATED:
            make = partial(deferred("edge.sim.bus.trip:SimulatedDoor"), settings, door.number - 1)
        add(camera := LiveCamera(make, settings, clock, door.config.name))
        device_io.cameras.append(camera)
        device_io.listeners.append(partial(_reopen_if_frozen, door, camera))
        if (pin := door.config.contact_pin) is not None:
            add(Contact(config.outputs, pin, clock, door.config.contact_sensor))
    if route.ibis_port:
        add(IbisPort(route.ibis_port, route.zone, clock))
    if route.gps_port:
        add(GpsReceiver(route.gps_port, route.gps_baud, clock))


def _reopen_if_frozen(door: Door, camera: LiveCamera, *_: object) -> None:
    if door.trouble == "frozen":
        camera.reopen()


def head_boxes(app: BusApp) -> list[tuple[int, Floats]]:
    """At the first door."""
    counter = app.doors[0].counter
    return [(track, box_px) for track, _, box_px in counter.head_boxes_px()] if counter else []


def mounting_advice(app: BusApp) -> dict[str, str]:
    return {door.config.name: door.advice for door in app.doors if door.advice}


def found_sills(app: BusApp) -> dict[str, Floats]:
    return {
        door.config.name: door.counter.sill_px()
        for door in app.doors
        if door.line and door.line.kind == "guess" and door.counter and door.counter.lines
    }


PROFILE = Profile(
    make_app=BusApp,
    warm_up=warm_up,
    connect=connect,
    make_recorder=deferred("edge.workstation.bus.recorder:BusRecorder"),
    make_demo=deferred("edge.workstation.demos:bus"),
    boxes=head_boxes,
    counted_events={"passenger": ("door", "direction")},
    frequent_events=("occupancy",),
    export=deferred("edge.workstation.bus.export:export"),
    advice=mounting_advice,
    found_lines=found_sills,
)
