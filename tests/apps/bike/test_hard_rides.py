"""Bends, fast crossing traffic, hidden cars, parked rows, and a false standstill."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from edge.algos.bike import corners
from edge.algos.bike.ego_path import Kinematics, X
from edge.algos.bike.imm import VX, VZ
from edge.algos.bike.odometry import Odometer, Step
from edge.algos.bike.table import USER
from edge.algos.boxes import CAR
from edge.apps.bike.alarm import Alarm
from edge.apps.bike.app import BikeApp
from edge.config.bike import BikeConfig, WarningConfig
from edge.hal.detectors import open_detector
from edge.hal.recordings.choose import open_recording
from edge.samples import Intrinsics, Sample
from edge.sim.bike import tour
from edge.sim.bike.actors import TIMES_S, Actor, Encounter
from edge.sim.bike.encounters import KINDS, make_encounter
from edge.sim.bike.ride import LENS, SIZE_PX, Ride
from edge.sim.bike.road import Road
from tests.support import real_data
from tools import golden
from tools.bike import crashes, trials
from tools.bike.modelled import modelled_samples
from tools.bike.trials import DUE_S, EVERYTHING, WIDE, WITH_GPS, Case, FittedBike

STRAIGHT_M = 1e5


def car(x_m, z_m, heading_rad=0.0):
    place = (value + 0 * TIMES_S for value in (x_m, z_m, heading_rad))
    return Actor("car", (1.8, 1.5, 4.2), (90, 90, 160), *place)


def staged(*actors, radius_m=STRAIGHT_M):
    """At 5 m/s, on a road that bends all the way."""
    road = Road(radius_m, -20.0, 6.0)
    return Ride(Encounter(road, list(actors), 0 * TIMES_S, 5 * TIMES_S, 0.0), 1)


def lead_s(ride, fitting):
    """Of the first danger, or None."""
    bike = FittedBike(ride, fitting, 1, is_modelled=True)
    samples = modelled_samples(ride, 15, None, fitting.camera)
    return next((ride.duration_s - it.t_s for it in samples if bike.raises_danger(it)), None)


def first_danger_s(app, samples):
    events = (item for sample in samples for item in app.step(sample, is_healthy=True))
    return next((item["t_s"] for item in events if item.get("level") == "danger"), None)


def approach(x_m=0.0, from_m=30.0, hidden_until_s=0.0, **sensors):
    """Exact boxes of a car's back, which comes nearer at 7 m/s."""
    for index in range(int((from_m - 3) / 0.7)):
        corners_m = np.array([x_m - 0.9, -0.55, x_m + 0.9, 1.0])
        box_px = corners_m / (from_m - 0.7 * index) * LENS.fx_px + LENS[2:4] * 2
        rows = [[*box_px, 0.9, CAR]]
        if index / 10 < hidden_until_s:  # its left half, behind a car that keeps pace
            rows[0][0] = (box_px[0] + box_px[2]) / 2
            rows.append([rows[0][0] - 130, 200, rows[0][0], 314, 0.9, CAR])
        intrinsics = Intrinsics(*LENS[:4])
        yield Sample(
            index / 10, "camera", index, SIZE_PX, None, np.array(rows), None, intrinsics, **sensors
        )


class StuckOdometer(Odometer):
    """It takes a bonnet for the road."""

    def measure(self, *_):
        return Step(np.eye(3), np.zeros(3), np.eye(6) * 1e-6, corners.ROAD, 1.0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_hazard_ends_in_an_impact_and_its_twin_leaves_room(kind):
    for in_bend in (False, True):
        hazard, twin = (make_encounter(kind, 3, it, in_bend) for it in (True, False))
        assert hazard.gaps_m()[0].min() <= 0 and twin.gaps_m().min() > 0.4
        assert (15 <= abs(twin.road.radius_m) <= 100) == in_bend


@pytest.mark.parametrize("radius_m", [15, -30, 60, STRAIGHT_M])
def test_a_stopped_car_is_warned_of_in_a_bend_as_on_a_straight(radius_m):
    assert lead_s(staged(car(0, 28), radius_m=radius_m), EVERYTHING) >= DUE_S


def test_traffic_that_comes_round_a_bend_in_its_own_lane_is_no_danger():
    oncoming = car(-3.5, 60 - 7 * TIMES_S, np.pi)
    assert lead_s(staged(oncoming, radius_m=-60), EVERYTHING) is None


@pytest.mark.parametrize("km_h", [30, 50])
def test_a_fisheye_sees_the_fast_crossing_car_that_a_plain_lens_cannot(km_h):
    crossing = car(km_h / 3.6 * (5 - TIMES_S), 26.7, -np.pi / 2)
    assert lead_s(staged(crossing), WIDE) >= DUE_S > (lead_s(staged(crossing), WITH_GPS) or 0)


def test_a_rider_who_is_already_steering_round_hears_no_danger():
    swerve_m = -2.2 * (1 - np.cos(np.pi * ((TIMES_S - 1.2) / 3.5).clip(0, 1))) / 2
    encounter = replace(staged(car(0.3, 28)).encounter, bike_x_m=swerve_m)
    assert lead_s(Ride(encounter, 1), EVERYTHING) is None


def test_a_slow_weave_is_not_carried_forward_as_a_turn():
    kinematics, aside_m = Kinematics(), []
    for t_s in np.arange(0, 12, 0.1):  # 0.1 m to either side, at 4 m/s
        kinematics.update(0.1, 0.1 * np.pi / 2 * np.cos(np.pi / 2 * t_s) / 4, 4.0, 0.0)
        aside_m.append(kinematics.path(0.0, 0.0)[10, X])
    assert np.abs(aside_m).max() < 0.45  # 2 s ahead


def test_in_the_demo_each_hazard_raises_a_danger_and_no_twin_does():
    """The golden test holds these events to what the real detector gives."""
    events = map(json.loads, (golden.FOLDER / "demo-bike.jsonl").read_text().splitlines())
    dangers_s = [item["t_s"] for item in events if item.get("level") == "danger"]
    rides = list(tour._tour(tour.TOUR_SEED))
    ends_s = np.cumsum([ride.frame_count(tour.FPS) / tour.FPS + tour.PAUSE_S for ride in rides])
    counts, _ = np.histogram(dangers_s, [0, *(ends_s - tour.PAUSE_S / 2)])
    assert counts.tolist() == [1, 0] * len(tour.TOUR)


def frames_to_danger(p, score=0.9, manoeuvre_mps2=0.0, step_s=0.1, **settings):
    """How many frames show a threat before it is a danger, or None."""
    alarm, users = Alarm(WarningConfig(**settings)), np.zeros(1, USER)
    users["score"], users["age_s"] = score, 2.0
    for frame in range(10):
        users["p"] = users["p_soon"] = p if frame else 0.0
        events = alarm.update(frame * step_s, users, np.arange(1), True, manoeuvre_mps2)
        if any(item["level"] == "danger" for item in events):
            return frame
    return None


@pytest.mark.parametrize("doubt", [{"score": 0.5}, {"manoeuvre_mps2": 4.0}])
def test_doubt_asks_for_a_higher_chance_but_never_silences_a_sure_collision(doubt):
    assert frames_to_danger(0.4) and not frames_to_danger(0.4, **doubt)
    assert frames_to_danger(0.85, **doubt) and frames_to_danger(0.85, danger_p=0.6, **doubt)


def test_the_wait_for_a_warning_is_counted_in_seconds():
    assert [frames_to_danger(0.9, step_s=it) for it in (1 / 30, 1 / 15, 0.12)] == [3, 2, 1]


@pytest.mark.parametrize(
    ("camera", "is_own"),
    [
        ({}, True),
        ({"view_deg": 70}, False),
        ({"full_view": False}, False),
        ({"source": "0"}, False),
    ],
)
def test_the_check_knows_when_a_pi_module_gives_its_own_view(camera, is_own):
    config = BikeConfig(profile="bike", camera={"source": "pi", **camera})
    (gap,) = (it for it in config.gaps() if "camera.lens" in it)
    assert ("its own view" in gap) == is_own


def test_a_parked_row_stands_still():
    ride = staged(*(car(2.3, 10 + 6 * place) for place in range(6)))
    bike, speeds_mps = FittedBike(ride, EVERYTHING, 1, is_modelled=True), []
    for sample in modelled_samples(ride, 15):
        assert not bike.raises_danger(sample)
        world = bike.app.perception.world
        speeds_mps += np.hypot(*world.users["state"][world.present][:, [VX, VZ]].T).tolist()
    assert len(speeds_mps) > 100 and np.percentile(speeds_mps, 80) < 1.0


def test_with_no_gyro_and_no_picture_the_boxes_give_the_turn():
    ride = staged(*(car(-5, 14 + 8 * place) for place in range(6)), radius_m=40)
    app = BikeApp(trials.CONFIG)
    for sample in itertools.islice(modelled_samples(ride, 15), 45):
        app.step(replace(sample, imu=None, depth=None), is_healthy=True)
    assert app.perception.kinematics.turn_radps == pytest.approx(5 / 40, abs=0.06)


def test_a_car_that_comes_out_from_behind_another_is_believed_at_once():
    samples = approach(from_m=20, hidden_until_s=0.5, speed_mps=7.0)
    assert first_danger_s(BikeApp(trials.CONFIG), samples) <= 0.7


def test_what_looms_is_warned_of_although_the_camera_claims_a_standstill():
    apps = [BikeApp(trials.CONFIG, odometer=StuckOdometer()) for _ in range(2)]
    assert first_danger_s(apps[0], approach()) <= 30 / 7 - DUE_S
    assert apps[0].perception.motion.speed_mps < 0.1
    assert first_danger_s(apps[1], approach(x_m=-3.0)) is None


def test_a_gps_outvotes_a_camera_that_claims_a_standstill():
    app = BikeApp(trials.CONFIG, odometer=StuckOdometer())
    for sample in approach(x_m=-3.0):
        if sample.index % 10 == 0:
            app.step(Sample(sample.t_s, "gps", speed_mps=7.0), is_healthy=True)
        app.step(sample, is_healthy=True)
        assert app.perception.motion.speed_mps == pytest.approx(7, abs=0.5)


def test_a_bag_and_cables_in_view_are_not_taken_for_the_road():
    ride, app = staged(car(-6, 60)), BikeApp(trials.CONFIG)
    ride.has_bag = True
    for sample in itertools.islice(tour.rendered_samples(ride, 15), 20):
        sample.imu = sample.speed_mps = sample.depth = None
        app.step(sample, is_healthy=True)
    assert app.perception.motion.speed_mps == pytest.approx(5, rel=0.2)


def test_figures_count_every_hazard_and_false_alarms_by_the_minute():
    def outcome(is_hazard, is_in_view, dangers_s):
        return trials.Outcome(Case("", 0, is_hazard), WIDE, is_in_view, True, dangers_s, 6.0)

    hazards = [outcome(True, True, [4.0]), outcome(True, True, [5.0]), outcome(True, False, [])]
    found = trials.figures_of([*hazards, outcome(False, False, [1.0, 4.0])])
    assert found.cells() == ("1 of 3 (33%)", "1 of 2 (50%)", "20.0")


@pytest.mark.parametrize(
    ("dangers_s", "ends_s", "first_s", "held_s"),
    [
        ([], [], 0, 0),
        ([1.0], [2.0], 4, 0),
        ([1.0, 4.5], [2.0, np.inf], 4, 0.5),
        ([1.0, 2.9], [2.0, 4.5], 4, 4),
        ([1.0, 3.0], [2.0, np.inf], 4, 2),
        ([5.5], [np.inf], 0, 0),
    ],
)
def test_an_alarm_that_lapses_gives_no_held_lead(tmp_path, dangers_s, ends_s, first_s, held_s):
    (tmp_path / "truth.json").write_text('{"impact_s": 5.0}')
    crash = crashes.Played(dangers_s, ends_s, 6.0)
    leads_s = crashes.lead_s(tmp_path, crash), crashes.held_lead_s(tmp_path, crash)
    assert leads_s == pytest.approx((first_s, held_s), abs=1e-3)


def test_real_crashes_are_warned_of():
    real_data("bike/crashes")
    config = crashes.settings(crashes.BIKE / "car.toml")
    chosen = crashes.crashes("tuning")[::3]
    leads_s = np.array([crashes.lead_s(it, crashes.played(it, config)) for it in chosen])
    assert (leads_s >= DUE_S).mean() >= 0.5 and (leads_s >= 1).mean() >= 0.7


@pytest.mark.parametrize("name", ["rear_end", "motorcycle"])
def test_real_videos_with_a_bonnet_or_a_caption(name):
    folder = real_data(f"bike/videos/{name}")
    config, impact_s = crashes.settings(folder / "site.toml"), crashes.impact_s(folder)
    samples = open_recording(folder / "clip.mp4", config.camera).samples
    found_s = first_danger_s(
        BikeApp(config), trials.detected(samples, open_detector(config.detector))
    )
    assert found_s is None if impact_s is None else found_s <= impact_s - DUE_S + 1e-6
