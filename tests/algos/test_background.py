import numpy as np

from edge.algos.background import NOTHING, Background

FPS = 5
BOX_PX = np.array([[300.0, 400, 340, 500]])
INSIDE = np.s_[68:82, 51:56]  # the box, in cells of 6 pixels


def with_person(street):
    image = street.copy()
    image[400:500, 300:340] = (90, 30, 160)
    return image


def watch(background, image, start_s, end_s, keep_px=NOTHING):
    for n in range(start_s * FPS, end_s * FPS):
        foreground = background.update(n / FPS, image, keep_px)
    return foreground


def test_a_person_shows_and_a_cloud_with_a_new_exposure_does_not(street):
    background = Background(street.shape)
    watch(background, street, 0, 5)
    light = 0.7 * np.linspace(0.75, 1.15, street.shape[1])[:, None]
    foreground = background.update(5.0, (with_person(street) * light).astype(np.uint8)) > 0.5
    assert foreground[INSIDE].all()
    assert foreground.sum() < 2 * foreground[INSIDE].size


def test_what_stays_becomes_background_unless_it_is_kept(street):
    background = Background(street.shape)
    watch(background, street, 0, 12)
    assert watch(background, with_person(street), 12, 40, BOX_PX)[INSIDE].min() > 0.5
    assert watch(background, with_person(street), 40, 52)[INSIDE].max() < 0.5


def test_someone_in_the_first_frame_leaves_no_ghost(street):
    background = Background(street.shape)
    background.update(0.8, with_person(street))
    assert watch(background, street, 1, 2).max() < 0.5


def test_a_patch_that_always_flickers_is_learned_as_noisy(street):
    background, random = Background(street.shape), np.random.default_rng(0)
    for n in range(20 * FPS):
        leaves = random.integers(40, 160, (50, 20, 3), np.uint8)
        street[400:500, 300:340] = leaves.repeat(2, 0).repeat(2, 1)
        foreground = background.update(n / FPS, street)
    assert (foreground[INSIDE] > 0.5).mean() < 0.05
