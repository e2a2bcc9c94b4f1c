"""How the crossing plugs into the runtime."""

from typing import cast

from edge.apps.crossing.app import CrossingApp
from edge.apps.crossing.recorder import CrossingRecorder
from edge.apps.crossing.walks import simulated_walks
from edge.apps.profile import Demo, Profile, Wiring
from edge.apps.warm_up import tracking_samples
from edge.config.crossing import CrossingConfig
from edge.config.load import load_config
from edge.hal.cameras.choose import camera_maker
from edge.hal.recordings.choose import open_recording
from edge.resources import ASSETS, DEMO_CLIP, DEMO_CLIP_CREDIT, example_config


def connect(app: CrossingApp, wiring: Wiring) -> None:
    camera = app.config.camera
    wiring.add_camera(camera_maker(camera, simulated_walks(app.config)), camera)


def make_spare_app(config: CrossingConfig) -> CrossingApp:
    """On the example's site, which fits the warm-up's made-up pictures."""
    methods = {"tracker": config.tracker, "predictor": config.predictor}
    example = cast(CrossingConfig, load_config(example_config("crossing")))
    return CrossingApp(example.model_copy(update=methods))


def make_demo() -> Demo:
    config = load_config(ASSETS / "demo_crossing.toml")
    credit = f"{DEMO_CLIP_CREDIT} Its crosswalk is imagined."
    return Demo(config, open_recording(DEMO_CLIP, config.camera), credit)


PROFILE = Profile(
    CrossingApp,
    tracking_samples,
    connect,
    CrossingRecorder,
    make_demo,
    make_spare_app,
    CrossingApp.prepare,
    boxes=lambda app: zip(app.tracks["id"], app.tracks["box_px"], strict=True),
    steering=lambda app: app.steering,
)
