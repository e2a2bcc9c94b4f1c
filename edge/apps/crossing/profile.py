"""How the crossing plugs into the runtime."""

from edge.apps.crossing.app import CrossingApp
from edge.apps.crossing.recorder import CrossingRecorder
from edge.apps.crossing.walks import simulated_walks
from edge.apps.crossing.warm_up import warm_up
from edge.apps.profile import Demo, Profile, Wiring
from edge.config.load import load_config
from edge.hal.cameras.choose import camera_maker
from edge.hal.recordings.choose import open_recording
from edge.resources import ASSETS, DEMO_CLIP, DEMO_CLIP_CREDIT


def connect(app: CrossingApp, wiring: Wiring) -> None:
    camera = app.config.camera
    wiring.add_camera(camera_maker(camera, simulated_walks(app.config)), camera)


def make_demo() -> Demo:
    config = load_config(ASSETS / "demo_crossing.toml")
    credit = f"{DEMO_CLIP_CREDIT} Its crosswalk is imagined."
    return Demo(config, open_recording(DEMO_CLIP, config.camera), credit)


PROFILE = Profile(
    CrossingApp,
    warm_up,
    connect,
    CrossingRecorder,
    make_demo,
    boxes=lambda app: zip(app.tracks["id"], app.tracks["box_px"], strict=True),
    steering=lambda app: app.steering,
)
