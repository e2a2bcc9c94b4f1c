"""Picture faults, made by spoiling real frames."""

import asyncio
import itertools

import cv2
import numpy as np
import pytest

from edge.algos.camera_shift import CameraShiftMonitor
from edge.algos.picture_health import PictureHealth
from edge.config.sections import CameraConfig
from edge.hal.picture import CheckedPictures
from edge.hal.recordings.recording import Recording
from edge.samples import Sample
from tests.support import demo_frames

FPS = 7
random = np.random.default_rng(0)


def faults_of(images, camera_shift=None):
    samples = (Sample(n / FPS, index=n, image=image) for n, image in enumerate(images))
    source = CheckedPictures(
        Recording(samples, None, 1, True), CameraConfig(), camera_shift or CameraShiftMonitor()
    )

    async def collect():
        faults = []
        while sample := await source.next():
            faults.append(sample.faults)
        return faults

    return asyncio.run(collect())


def spoiled(spoil, start_s=4, end_s=12, length_s=15):
    for n, image in enumerate(itertools.islice(demo_frames(), length_s * FPS)):
        yield spoil(image) if start_s <= n / FPS < end_s else image


def bag(image):
    shade = np.linspace(60, 110, image.shape[1])[None, :, None]
    return (shade + random.integers(0, 8, image.shape, np.uint8)).astype(np.uint8)


def turned(image, x_px=0.0, degrees=0.0):
    matrix = cv2.getRotationMatrix2D((384, 288), degrees, 1)
    matrix[0, 2] += x_px
    return cv2.warpAffine(image, matrix, (768, 576), borderMode=cv2.BORDER_REFLECT)


@pytest.mark.parametrize(
    ("name", "within_s", "spoil"),
    [
        ("dark", 1, lambda image: image // 16),
        ("glare", 1, lambda image: cv2.multiply(image, (5, 5, 5, 0))),
        ("covered", 1, bag),
        ("moved", 2, lambda image: turned(image, x_px=35)),
        ("moved", 6, lambda image: turned(image, degrees=10)),
        ("moved", 6, lambda image: turned(image, x_px=200)),
        ("moved", 6, lambda image: image[::-1].copy()),
    ],
)
def test_a_fault_is_named_soon_and_ends_by_itself(name, within_s, spoil):
    faults = faults_of(spoiled(spoil))
    assert set(faults[: 4 * FPS]) == {()}
    assert set(faults[round((4 + within_s) * FPS) : 12 * FPS]) == {(f"camera_{name}",)}
    assert faults[-1] == ()


def test_a_repeated_picture_is_frozen(street):
    faults = faults_of(spoiled(lambda _: street))
    assert faults[6 * FPS] == faults[-1] == ()
    assert faults[8 * FPS] == ("camera_frozen",)


def with_lorry(image):
    return cv2.rectangle(image.copy(), (0, 200), (450, 500), (200, 200, 205), -1)


@pytest.mark.parametrize(
    "change",
    [
        lambda image: image // 4,  # dusk
        lambda image: turned(image, x_px=random.uniform(-8, 8)),  # wind
        with_lorry,
    ],
)
def test_ordinary_life_is_no_fault(change):
    assert set(faults_of(spoiled(change))) == {()}


def test_flicker_between_dark_and_covered_is_still_a_fault():
    kinds = itertools.cycle([bag, np.zeros_like])
    assert all(faults_of(spoiled(lambda image: next(kinds)(image)))[5 * FPS : 12 * FPS])


def test_a_knock_is_remembered_over_a_restart():
    before, after = CameraShiftMonitor(), CameraShiftMonitor()
    faults_of(spoiled(None, end_s=0, length_s=4), before)
    after.restore(before.export())
    knocked = spoiled(lambda image: turned(image, x_px=35), start_s=0, length_s=3)
    assert faults_of(knocked, after)[-1] == ("camera_moved",)


def test_a_still_picture_is_examined_now_and_then_and_a_change_is_told_at_once(street):
    health, random = PictureHealth(street.shape, frozen_s=0.5), np.random.default_rng(0)
    renewed, changed = [], []
    for index in range(12):
        image = cv2.add(street, random.integers(0, 9, street.shape, np.uint8))
        image[300:380, 100:130] //= 4 if index >= 10 else 1
        image //= 2 if index == 11 else 1
        assert health.update(index / 8, image) == []
        renewed += [index] * health.is_renewed
        changed += [index] * health.has_changed
    assert renewed == [0, 3, 6, 9, 11]
    assert changed == [0, 10, 11]
