"""How the survey plugs into the runtime."""

from edge.apps.profile import Demo, Profile, Wiring
from edge.apps.survey.app import SurveyApp
from edge.apps.survey.keeper import Keeper
from edge.apps.survey.recorder import SurveyRecorder
from edge.apps.survey.walks import simulated_walks
from edge.apps.survey.wall_clock import WallClock
from edge.apps.survey.warm_up import warm_up
from edge.config.load import load_config
from edge.hal.cameras.choose import camera_maker
from edge.hal.recordings.choose import open_recording
from edge.hal.worker import Worker
from edge.resources import ASSETS, DEMO_CLIP, DEMO_CLIP_CREDIT


def connect(app: SurveyApp, wiring: Wiring) -> None:
    camera = app.config.camera
    wiring.add_camera(camera_maker(camera, simulated_walks(app.config)), camera)
    wiring.listeners.append(WallClock(app.ledger, wiring.clock).check)
    if wiring.state_folder:
        keeper = Keeper(app, wiring.state_folder, Worker("store", capacity=1))
        wiring.listeners.append(keeper.record)
        wiring.stores.append(keeper.progress)
        wiring.closing.callback(keeper.close)


def make_demo() -> Demo:
    config = load_config(ASSETS / "demo_survey.toml")
    return Demo(config, open_recording(DEMO_CLIP, config.camera), DEMO_CLIP_CREDIT)


PROFILE = Profile(
    SurveyApp,
    warm_up,
    connect,
    SurveyRecorder,
    make_demo,
    boxes=SurveyApp.boxes_px,
    steering=lambda app: app.all_tracks if app.config.tracker.kind == "online" else None,
)
