"""How the bike warner plugs into the runtime."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

from edge.algos.kernel import Floats
from edge.apps.bike.app import BikeApp
from edge.apps.bike.near_misses import NearMissLog
from edge.apps.bike.recorder import BikeRecorder
from edge.apps.bike.simulator.tour import DEMO_CREDIT, TourCamera, tour_recording
from edge.apps.bike.sounder import Metronome
from edge.apps.bike.warm_up import warm_up
from edge.apps.profile import Demo, Profile, Wiring
from edge.config.bike import BikeConfig
from edge.config.sections import SIMULATED
from edge.hal.cameras.choose import camera_maker
from edge.hal.gps import GpsReceiver
from edge.hal.inputs import Contact, WheelSensor


def connect(app: BikeApp, wiring: Wiring) -> None:
    config, inputs, clock = app.config, app.config.inputs, wiring.clock
    is_simulated = config.camera.source == SIMULATED
    maker = partial(TourCamera, config.camera) if is_simulated else camera_maker(config.camera, [])
    wiring.add_camera(maker, config.camera)
    wiring.sources.append(Metronome(app.is_pin_due, clock))

    def add(source: GpsReceiver | WheelSensor | Contact) -> None:
        wiring.sources.append(wiring.closing.enter_context(closing(source)))

    if inputs.gps_port:
        add(GpsReceiver(inputs.gps_port, inputs.gps_baud, clock))
    if inputs.wheel_pin is not None:
        add(WheelSensor(config.outputs, inputs.wheel_pin, inputs.wheel_step_m, clock))
    if inputs.mute_pin is not None:
        add(Contact(config.outputs, inputs.mute_pin, clock, "mute"))
    if config.warning.log_near_misses and wiring.state_folder:
        log = NearMissLog(wiring.state_folder, is_live=True)
        wiring.listeners.append(log.hear)
        wiring.overflows.append(lambda: log.overflows)
        wiring.closing.callback(log.close)


def boxes(app: BikeApp) -> Iterator[tuple[int, Floats]]:
    if seen := app.perception:
        ids, boxes_px = (seen.world.users[name][seen.world.present] for name in ("id", "box_px"))
        yield from zip(ids.tolist(), seen.optics.as_seen(boxes_px), strict=True)


def make_demo() -> Demo:
    return Demo(BikeConfig(profile="bike"), tour_recording(), DEMO_CREDIT)


PROFILE = Profile(BikeApp, warm_up, connect, BikeRecorder, make_demo, boxes=boxes)
