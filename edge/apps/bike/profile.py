"""How the bike warner plugs into the runtime."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from edge.algos.kernel import Floats
from edge.apps.bike.app import BikeApp
from edge.apps.bike.near_misses import NearMissLog
from edge.apps.bike.optics import DIAGONAL
from edge.apps.bike.sounder import Metronome
from edge.apps.bike.warm_up import warm_up
from edge.apps.profile import DeviceIO, Profile
from edge.config.sections import SIMULATED
from edge.hal.cameras.choose import camera_maker
from edge.hal.gps import GpsReceiver
from edge.hal.inputs import Contact, WheelSensor
from edge.resources import deferred


def connect(app: BikeApp, device_io: DeviceIO) -> None:
    config, inputs, clock = app.config, app.config.inputs, device_io.clock
    is_simulated = config.camera.source == SIMULATED
    maker = (
        partial(deferred("edge.sim.bike.tour:TourCamera"), config.camera)
        if is_simulated
        else camera_maker(config.camera)
    )
    device_io.add_camera(maker, config.camera)
    device_io.sources.append(Metronome(app.is_pin_due, clock))

    def add(source: GpsReceiver | WheelSensor | Contact) -> None:
        device_io.sources.append(device_io.closing.enter_context(closing(source)))

    if inputs.gps_port:
        add(GpsReceiver(inputs.gps_port, inputs.gps_baud, clock))
    if inputs.wheel_pin is not None:
        add(WheelSensor(config.outputs, inputs.wheel_pin, inputs.wheel_step_m, clock))
    if inputs.mute_pin is not None:
        add(Contact(config.outputs, inputs.mute_pin, clock, "mute"))
    if config.warning.log_near_misses and device_io.state_folder:
        log = NearMissLog(device_io.state_folder, is_live=True)
        device_io.add_writer(log.record, log.queue)
        device_io.closing.callback(log.close)


def boxes(app: BikeApp) -> Iterator[tuple[int, Floats]]:
    if seen := app.perception:
        ids, boxes_px = (seen.world.users[name][seen.world.present] for name in ("id", "box_px"))
        yield from zip(ids.tolist(), seen.optics.as_seen(boxes_px), strict=True)


def found_lines(app: BikeApp) -> dict[str, Floats]:
    """A camera's own view, as the line from 45 degrees left and up to 45 right and down."""
    if not (own := app.perception and app.perception.optics.own):
        return {}
    centre_px, focal_px = np.array([own.cx_px, own.cy_px]), np.array([own.fx_px, own.fy_px])
    return {DIAGONAL: np.array([centre_px - focal_px, centre_px + focal_px])}


PROFILE = Profile(
    make_app=BikeApp,
    warm_up=warm_up,
    connect=connect,
    make_recorder=deferred("edge.workstation.bike.recorder:BikeRecorder"),
    make_demo=deferred("edge.workstation.demos:bike"),
    boxes=boxes,
    found_lines=found_lines,
    counted_events={"warning": ("level",)},
    export=deferred("edge.workstation.bike.export:export"),
)
