"""Regions are pasted side by side, and boxes found there go back to where they belong."""

import numpy as np
import pytest

from edge.algos.boxes import PERSON, Detections
from edge.algos.roi_mosaic import RoiMosaic

PICTURE_PX, MOSAIC_PX = (416, 312), (288, 192)
ROWS, COLUMNS = np.indices(PICTURE_PX[::-1])
PLACES = np.dstack([COLUMNS, ROWS]).astype(np.float32)  # each pixel says where it is


def pasted(mosaic, page=0, page_px=MOSAIC_PX):
    canvas = np.full((*page_px[::-1], 2), -1, np.float32)
    mosaic.paste(PLACES, page, canvas)
    return canvas.astype(int)


@pytest.mark.parametrize("seed", range(20))
def test_every_region_is_whole_on_one_page(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform((-10, -10), PICTURE_PX, (12, 2))
    regions = np.hstack([corners, corners + random.uniform(15, 45, (12, 2))])
    mosaic = RoiMosaic(PICTURE_PX, (96, 96), most_pages=8)
    assert mosaic.arrange(regions, np.ones(12)) and mosaic.page_count > 1
    pages = [pasted(mosaic, page, (96, 96)) for page in range(mosaic.page_count)]
    for x1, y1, x2, y2 in regions.clip(0).astype(int):
        wanted = PLACES[y1:y2, x1:x2]
        assert any(
            np.array_equal(page[top:, left:][: len(wanted), : wanted.shape[1]], wanted)
            for page in pages
            for top, left in np.argwhere((page == (x1, y1)).all(axis=2))
        )


def test_room_that_is_left_on_a_page_goes_to_the_surroundings():
    mosaic = RoiMosaic(PICTURE_PX, (128, 128), most_pages=4)
    assert mosaic.arrange(np.array([[100.0, 100, 120, 140]]), np.ones(1))
    assert mosaic.page_count == 1
    assert mosaic.searched_px.tolist() == [[68, 68, 152, 172]]


def test_a_box_goes_back_to_its_place_and_a_cut_one_is_dropped():
    mosaic, found = RoiMosaic(PICTURE_PX, MOSAIC_PX, 1), Detections()
    assert mosaic.arrange(np.array([[100.0, 100, 150, 190], [380, 200, 416, 260]]), np.ones(2))
    canvas, edge_px = pasted(mosaic), int(mosaic.searched_px[0, 2])
    for x_px, y_px, width_px in ((110, 110, 20), (396, 205, 20), (edge_px - 20, 110, 30)):
        (top,), (left,) = np.nonzero((canvas == (x_px, y_px)).all(axis=2))
        found.add((left, top, left + width_px, top + 50), 0.9, PERSON)
    assert mosaic.put_back(1, found.rows.copy()) == 0
    found.count = mosaic.put_back(0, found.rows)
    assert found.rows[:, :4].tolist() == [[110, 110, 130, 160], [396, 205, 416, 255]]


@pytest.mark.parametrize(
    "regions",
    [
        [[0, 0, 400, 50]],
        [[0, 0, 50, 300]],
        [[x, y, x + 1, y + 1] for x in range(4, 416, 24) for y in range(4, 312, 24)],
    ],
    ids=["wide", "tall", "many"],
)
def test_too_much_is_refused(regions):
    assert not RoiMosaic(PICTURE_PX, MOSAIC_PX, 1).arrange(
        np.array(regions, float), np.ones(len(regions))
    )


def test_each_tile_has_its_own_scale_and_its_boxes_return_to_the_frame():
    frame = np.zeros((1080, 1920, 3), np.uint8)
    frame[500:540, 300:316], frame[400:880, 1000:1160] = (255, 0, 0), (0, 255, 0)
    mosaic, canvas, found = (
        RoiMosaic((1920, 1080), MOSAIC_PX, 1),
        np.zeros((192, 288, 3), np.uint8),
        Detections(),
    )
    assert mosaic.arrange(
        np.array([[290.0, 490, 326, 550], [960, 380, 1200, 900]]), np.array([1, 0.25])
    )
    mosaic.paste(frame, 0, canvas)
    for colour in range(2):
        rows, columns = np.nonzero(canvas[:, :, colour] > 127)
        found.add((columns.min(), rows.min(), columns.max() + 1, rows.max() + 1), 0.9, PERSON)
    assert (found.rows[:, 3] - found.rows[:, 1]).tolist() == [40, 120]
    found.count = mosaic.put_back(0, found.rows)
    assert found.rows[:, :4].tolist() == [[300, 500, 316, 540], [1000, 400, 1160, 880]]
