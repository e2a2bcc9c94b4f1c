"""How the bus plugs into the runtime."""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from edge.algos.kernel import Floats
from edge.apps.bus.app import BusApp
from edge.apps.bus.door import Door
from edge.apps.bus.feed import BACKLOG_BYTES, Feed, LiveFeed
from edge.apps.bus.recorder import BusRecorder
from edge.apps.bus.simulation.trip import SimulatedDoor, demo_trip
from edge.apps.bus.warm_up import warm_up
from edge.apps.profile import Demo, Profile, Wiring
from edge.config.bus import IBIS, BusConfig, DoorConfig
from edge.config.sections import SIMULATED
from edge.hal.cameras.choose import camera_maker
from edge.hal.cameras.live import LiveCamera
from edge.hal.gps import GpsReceiver
from edge.hal.inputs import Contact
from edge.hal.serial_port import SerialPort
from edge.io import ibis
from edge.samples import Sample

IBIS_POLL_S = 1.0


class IbisPort:
    def __init__(self, path: str, clock: Callable[[], float]) -> None:
        self._port, self._clock = SerialPort(path, ibis.BAUD, ibis.FRAMING), clock

    async def next(self) -> Sample:
        received = await self._port.read(IBIS_POLL_S)
        faults = () if self._port.is_open else ("ibis_missing",)
        return Sample(self._clock(), IBIS, received=received, faults=faults)

    def close(self) -> None:
        self._port.close()


def connect(app: BusApp, wiring: Wiring) -> None:
    config, clock = app.config, wiring.clock

    def add(source: LiveFeed | LiveCamera | Contact | IbisPort | GpsReceiver) -> None:
        wiring.sources.append(wiring.closing.enter_context(closing(source)))

    feed, route = config.feed, config.route
    port = SerialPort(feed.port, feed.baud, backlog_bytes=BACKLOG_BYTES) if feed.port else None
    add(LiveFeed(records := Feed(app, wiring.state_folder), port, clock))
    wiring.stores.append(records.progress)
    for door in app.doors:
        settings = config.camera_of(door.config)
        make = camera_maker(settings, walks=[])
        if settings.source == SIMULATED:
            make = partial(SimulatedDoor, settings, seed=door.number - 1)
        add(camera := LiveCamera(make, settings, clock, door.config.name))
        wiring.cameras.append(camera)
        wiring.listeners.append(partial(_reopen_if_frozen, door, camera))
        if (pin := door.config.contact_pin) is not None:
            add(Contact(config.outputs, pin, clock, door.config.contact_sensor))
    if route.ibis_port:
        add(IbisPort(route.ibis_port, clock))
    if route.gps_port:
        add(GpsReceiver(route.gps_port, route.gps_baud, clock))


def _reopen_if_frozen(door: Door, camera: LiveCamera, *_: object) -> None:
    if door.trouble == "frozen":
        camera.reopen()


def head_boxes(app: BusApp) -> list[tuple[int, Floats]]:
    """At the first door."""
    counter = app.doors[0].counter
    return [(track, box_px) for track, _, box_px in counter.head_boxes_px()] if counter else []


def make_demo() -> Demo:
    doors = [DoorConfig(name="front"), DoorConfig(name="rear")]
    return Demo(BusConfig(profile="bus", doors=doors), *demo_trip())


PROFILE = Profile(BusApp, warm_up, connect, BusRecorder, make_demo, head_boxes)
