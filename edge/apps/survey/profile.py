"""How the survey plugs into the runtime."""

import time

import numpy as np

from edge.apps.profile import Demo, Profile, Wiring
from edge.apps.survey.app import SurveyApp
from edge.apps.survey.keeper import Keeper
from edge.apps.survey.recorder import SurveyRecorder
from edge.apps.survey.warm_up import warm_up
from edge.config.load import load_config
from edge.config.survey import SurveyConfig
from edge.events import Event
from edge.hal import system
from edge.hal.cameras.choose import camera_maker
from edge.hal.cameras.simulated import Walk
from edge.hal.recordings.choose import open_recording
from edge.hal.worker import Worker
from edge.resources import ASSETS, DEMO_CLIP, DEMO_CLIP_CREDIT
from edge.samples import Sample

CLOCK_EVERY_S, CLOCK_JUMP_S = 10.0, 5.0
WALK_M, WALK_S = 3.0, 4.5


def connect(app: SurveyApp, wiring: Wiring) -> None:
    camera = app.config.camera
    wiring.add_camera(camera_maker(camera, _simulated_walks(app.config)), camera)
    wiring.listeners.append(WallClock(app, wiring).check)
    if wiring.state_folder:
        keeper = Keeper(app, wiring.state_folder, Worker("store", capacity=1))
        wiring.listeners.append(keeper.record)
        wiring.closing.callback(keeper.close)


class WallClock:
    """Tells the ledger the date, and again if it jumps, as when a Pi first reaches the network."""

    def __init__(self, app: SurveyApp, wiring: Wiring) -> None:
        self._ledger, self._clock = app.ledger, wiring.clock
        self._checked_s = 0.0
        self._read()

    def check(self, sample: Sample, events: list[Event]) -> None:
        if sample.t_s - self._checked_s >= CLOCK_EVERY_S:
            self._checked_s = sample.t_s
            self._read()

    def _read(self) -> None:
        offset_s = time.time() - self._clock()
        self._ledger.clock = "utc" if system.wall_clock_is_trusted() else "unverified"
        if abs(offset_s - self._ledger.offset_s) > CLOCK_JUMP_S:
            self._ledger.offset_s = offset_s


def _simulated_walks(config: SurveyConfig) -> list[Walk]:
    """One person over each line and one back, in turn."""
    ground, walks = config.camera.ground(), list[Walk]()
    for line in config.lines:
        if ground is None:
            break
        ends_m = np.array(line.line_m) if line.line_m else ground.to_ground(np.array(line.line_px))
        along = (ends_m[1] - ends_m[0]) / np.linalg.norm(ends_m[1] - ends_m[0])
        for way in (1, -1):
            reach_m, start_s = (
                way * WALK_M * np.array([-along[1], along[0]]),
                2 * WALK_S * len(walks),
            )
            middle_m = ends_m.mean(axis=0)
            walks.append(
                np.array(
                    [[start_s, *(middle_m - reach_m)], [start_s + WALK_S, *(middle_m + reach_m)]]
                )
            )
    return walks


def make_demo() -> Demo:
    config = load_config(ASSETS / "demo_survey.toml")
    return Demo(config, open_recording(DEMO_CLIP, config.camera), DEMO_CLIP_CREDIT)


PROFILE = Profile(
    SurveyApp,
    lambda _: (),
    connect,
    SurveyRecorder,
    make_demo,
    prepare=warm_up,
    boxes=lambda app: app.survey.tracker.boxes_px() if app.survey else (),
    steering=lambda app: app.all_tracks if app.config.tracker.kind == "online" else None,
)
