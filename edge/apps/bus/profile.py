"""How the bus plugs into the runtime."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from edge.apps.bus.app import BusApp
from edge.apps.bus.feed import BACKLOG_BYTES, Feed, LiveFeed
from edge.apps.bus.recorder import BusRecorder
from edge.apps.bus.simulation.trip import SimulatedDoor, demo_trip
from edge.apps.profile import Demo, Profile, Wiring
from edge.config.bus import IBIS, BusConfig, DoorConfig
from edge.config.sections import SIMULATED
from edge.hal.cameras.device import CameraDevice
from edge.hal.cameras.live import LiveCamera
from edge.hal.cameras.realsense import RealSense
from edge.hal.gps import GpsReceiver
from edge.hal.inputs import Contact
from edge.hal.serial_port import SerialPort
from edge.io import ibis
from edge.samples import Intrinsics, Sample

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
    add(LiveFeed(Feed(app, wiring.state_folder), port, clock))
    for index, door in enumerate(config.doors):
        settings = config.camera_of(door)
        make: Callable[[], CameraDevice] = partial(RealSense, settings)
        if settings.source == SIMULATED:
            make = partial(SimulatedDoor, settings, seed=index)
        wiring.cameras.append(LiveCamera(make, settings, clock, door.name))
        add(wiring.cameras[-1])
        if door.contact_pin is not None:
            add(Contact(config.outputs, door.contact_pin, clock, door.contact_sensor))
    if route.ibis_port:
        add(IbisPort(route.ibis_port, clock))
    if route.gps_port:
        add(GpsReceiver(route.gps_port, route.gps_baud, clock))


def make_demo() -> Demo:
    return Demo(_with_doors("front", "rear"), *demo_trip())


def warm_up_samples(_: bool) -> Iterator[Sample]:
    """A floor with a box on it, and then silence, reach every kernel."""
    depth = np.full((64, 64), 2500, np.uint16)
    depth[24:40, 24:40] = 1000
    image, intrinsics = np.zeros((64, 64, 3), np.uint8), Intrinsics(64, 64, 32, 32)
    yield Sample(0.0, index=0, image=image, depth=depth, intrinsics=intrinsics)
    yield Sample(1.0)


def _with_doors(*names: str) -> BusConfig:
    return BusConfig(profile="bus", doors=[DoorConfig(name=name) for name in names])


PROFILE = Profile(
    BusApp,
    warm_up_samples,
    connect,
    BusRecorder,
    make_demo,
    make_spare_app=lambda _: BusApp(_with_doors("spare")),
)
