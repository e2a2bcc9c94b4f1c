"""What the tracker makes of weak boxes, of classes, and of a camera that moves. Drawn scenes."""

import cv2
import numpy as np
import pytest

from edge.algos.boxes import BICYCLE, BUS, CAR, MOTORCYCLE, PERSON, TRUCK
from edge.algos.tracking.foreground import Foreground
from edge.algos.tracking.tracker import Tracker
from tests.algos.tracking.test_tracker import FPS, SIZE_PX, Run, box

GROUND = cv2.resize(
    np.random.default_rng(0).integers(90, 200, (18, 32, 3), np.uint8),
    SIZE_PX,
    interpolation=cv2.INTER_NEAREST,
)


def street(*boxes, light=1.0):
    image = GROUND.copy()
    for x1, y1, x2, y2, *_ in boxes:
        image[round(y1) : round(y2), round(x1) : round(x2)] = 20, 20, 90
    return (image * light).astype(np.uint8)


def settled():
    run = Run()
    for _ in range(2 * FPS):
        run.step([], street())
    return run


def classes_shown(run):
    return run.tracker.tracks["class"][run.tracker.tracks["shown"]].tolist()


@pytest.mark.parametrize(
    ("speed_px", "is_there", "count"), [(8, True, 1), (0, True, 0), (8, False, 0)]
)
def test_a_weak_box_is_a_road_user_only_if_it_moves_over_foreground(speed_px, is_there, count):
    run = settled()
    for n in range(3 * FPS):
        weak = box(100 + speed_px * n, 0.2)
        shown = run.step([weak], street(*[weak] * is_there))
    assert len(shown) == count


def test_a_weak_box_that_only_wobbled_does_not_stay_on_show():
    run, counts = settled(), []
    for n in range(5 * FPS):
        weak = box(300 + np.interp(n, [0, 8, 16], [0, 70, 0]), 0.25)
        counts.append(len(run.step([weak], street(weak))))
    assert max(counts) == 1 and counts[-1] == 0


def test_a_shadow_or_a_pool_of_light_with_no_box_is_nobody():
    run = settled()
    assert [run.step([], street(box(100 + 8 * n))) for n in range(3 * FPS)][-1] == {}


@pytest.mark.parametrize(("height_px", "count"), [(65, 2), (30, 1)])
def test_a_weak_track_needs_a_plausible_size(height_px, count):
    run = settled()
    for n in range(5 * FPS):
        other = [600 - 4 * n, 200 - height_px, 615 - 4 * n, 200, 0.3, PERSON]
        boxes = [box(50 + 5 * n), other][: 1 + (n > 3 * FPS)]
        shown = run.step(boxes, street(*boxes))
    assert len(shown) == count


@pytest.mark.parametrize("kind", [BICYCLE, MOTORCYCLE])
@pytest.mark.parametrize("is_from_behind", [False, True])
def test_a_rider_and_a_machine_that_is_often_missed_are_one_two_wheeler(kind, is_from_behind):
    run = Run()
    for n in range(3 * FPS):
        x_px = 100 + 10 * n
        edges = (
            (x_px - 20, 110, x_px + 20, 205) if is_from_behind else (x_px - 45, 150, x_px + 45, 215)
        )
        shown = run.step([box(x_px), [*edges, 0.5, kind]][: 1 + (n % 2 == 0)])
    assert list(shown) == [1] and run.tracker.tracks["votes"][0, kind] > 0
    assert classes_shown(run) == [kind]


def test_someone_who_walks_in_front_of_a_parked_bicycle_stays_a_person():
    run = Run()
    for n in range(4 * FPS):
        run.step([box(200 + 5 * n), [255, 130, 345, 190, 0.85, BICYCLE]])
        assert classes_shown(run) == [PERSON, BICYCLE]


def test_the_class_is_voted_and_like_classes_do_not_split_their_vote():
    run = Run()
    for n in range(3 * FPS):
        run.step([box(100 + 5 * n, 0.85, (CAR, TRUCK, BUS, TRUCK, CAR)[n % 5])])
    assert classes_shown(run) == [TRUCK]


def test_a_lost_car_does_not_come_back_as_one_in_another_place():
    run = Run()
    for n in range(5 * FPS):
        shown = run.step(
            [box(100, class_index=CAR)] if n < FPS else [box(400, class_index=CAR)] * (n > 3 * FPS)
        )
    assert list(shown) == [2]


def test_a_swaying_camera_is_measured_and_makes_no_foreground():
    foreground, nobody = Foreground(SIZE_PX), np.zeros((0, 4))
    for n in range(6 * FPS):
        shift_px = np.rint(7 * np.sin([0.6 * n, 0.9 * n])).astype(int)
        foreground.update(n / FPS, np.roll(GROUND, shift_px, (1, 0)), nobody)
        assert foreground.shift_px == pytest.approx(shift_px, abs=1.5)
    assert (foreground.probability[3:-3, 3:-3] > 0.5).mean() < 0.01


@pytest.mark.parametrize("light", [1.0, 0.06])
def test_a_walker_is_foreground_in_the_dark_too(light):
    foreground, support = Foreground(SIZE_PX), np.zeros(1)
    for n in range(3 * FPS):
        foreground.update(n / FPS, street(*[box(300)] * (n > 25), light=light), np.zeros((0, 4)))
    foreground.measure_support(np.array([box(300)], float), support)
    assert support[0] > 0.4


def test_boxes_from_a_jolting_camera_keep_their_ids():
    run, random = Run(), np.random.default_rng(0)
    for _ in range(5 * FPS):
        jolt_px = random.uniform(-30, 30)
        shown = run.step([box(x_px + jolt_px) for x_px in (100, 190, 330, 500)])
        assert shown == {
            n + 1: pytest.approx(x_px + jolt_px, abs=8)
            for n, x_px in enumerate((100, 190, 330, 500))
        }


def test_a_camera_that_drives_towards_people_keeps_up_with_them():
    run = Run()
    for n in range(4 * FPS):
        scale = 1 / (1 - n / 50)  # they are reached after 5 s
        boxes = [
            [
                320 + scale * x,
                150 - 10 * scale,
                320 + scale * (x + 10),
                150 + 20 * scale,
                0.85,
                PERSON,
            ]
            for x in (-60, 40)
        ]
        shown = run.step(boxes)
    assert run.tracker.pace > 2 and shown == {
        1: pytest.approx(320 - 55 * scale, abs=6),
        2: pytest.approx(320 + 45 * scale, abs=6),
    }


def test_a_new_vehicle_has_a_speed_when_every_frame_is_a_pass():
    random, tracker = np.random.default_rng(0), Tracker()
    car = random.integers(0, 256, (4, 4, 3), np.uint8).repeat(10, axis=0).repeat(15, axis=1)
    for t_s, left_px, found in ((0.0, 100, [[100.0, 100, 160, 140, 0.9, CAR]]), (0.125, 130, [])):
        image = np.full((240, 320, 3), 128, np.uint8)
        image[100:140, left_px : left_px + 60] = car
        tracker.update(t_s, (320, 240), image, np.array(found).reshape(-1, 6))
    assert tracker.tracks["box_px"][0, 0] == pytest.approx(130, abs=4)
