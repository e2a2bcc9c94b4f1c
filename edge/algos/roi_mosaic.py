"""Pastes the parts of a picture that matter side by side, each at the scale that suits it.

The detector's cost is in proportion to its input's area, and most of a street is empty. A tile is
cut from the full frame, so a distant road user keeps the pixels that the camera gave. A mosaic has
as many pages, each one input of the detector, as its tiles need.
"""

import math
from typing import Any

import cv2
import numpy as np

from edge.algos.boxes import SCORE, X1, X2, Y1, Y2, area, shared_area
from edge.algos.kernel import Floats, Image, Ints, lean_kernel

MAX_TILES = 64
# A region's columns: its box in the frame, the size of who is expected in it, and how many of those
# sizes it is from the nearest line or area.
SIZE_PX, DISTANCE = 4, 5
REGION_COLUMNS = 6
# A tile's columns: its box in the scaled frame, its place in the mosaic, and its scale.
PAGE, PAGE_X, PAGE_Y, SCALE = 4, 5, 6, 7
TILE_COLUMNS = 8
STEP_PX = 4  # tiles begin and end on this grid
CONTEXT_PX = 4  # at least; the detector needs to see something around a person
CUT_PX = 2.0  # a box this near a tile's edge shows only a part of someone
JOINED_AREA = 1.3  # times their summed area, at most, for two tiles to become one


class RoiMosaic:
    def __init__(
        self, frame_px: tuple[int, int], page_px: tuple[int, int], most_pages: int
    ) -> None:
        self.page_count = 0
        self._frame_px, self._page_px = frame_px, page_px
        self._table = np.zeros((MAX_TILES, TILE_COLUMNS))
        self._tiles = self._table[:0]
        self._skylines = np.zeros((most_pages, page_px[0] // STEP_PX), np.int64)

    @property
    def searched_px(self) -> Floats:
        """The tiles' boxes in the frame."""
        return np.asarray(self._tiles[:, :PAGE] / self._tiles[:, SCALE:])

    def arrange(self, regions: Floats, scales: Floats) -> bool:
        """Finds every region a place at its scale, or returns False."""
        count, self.page_count = _arrange(
            regions, scales, self._frame_px, self._page_px, self._table, self._skylines
        )
        self._tiles = self._table[:count]
        return self.page_count >= 0

    def paste(self, frame: Image, page: int, canvas: Image) -> None:
        for x1, y1, x2, y2, its_page, left, top, scale in self._tiles.tolist():
            if its_page != page:
                continue
            width, height = int(x2 - x1), int(y2 - y1)
            place = canvas[int(top) : int(top) + height, int(left) : int(left) + width]
            rows = slice(round(y1 / scale), round(y2 / scale))
            crop: Any = frame[rows, round(x1 / scale) : round(x2 / scale)]
            while min(crop.shape[0] / height, crop.shape[1] / width) > 2.5:  # or it would shimmer
                crop = cv2.resize(crop, (crop.shape[1] // 2, crop.shape[0] // 2))
            if crop.size:
                cv2.resize(crop, (width, height), dst=place)

    def put_back(self, page: int, boxes: Floats) -> int:
        """Moves boxes from a page into the frame, and closes up over those that a tile has cut."""
        return _put_back(boxes, self._tiles, page, *self._frame_px)


@lean_kernel
def _arrange(
    regions: Floats,
    scales: Floats,
    frame_px: tuple[int, int],
    page_px: tuple[int, int],
    tiles: Floats,
    skylines: Ints,
) -> tuple[int, int]:
    """Returns how many tiles there are, and on how many pages: -1 if they do not fit.

    What room is left on those pages costs nothing, and is given to the tiles' surroundings.
    """
    count, pages = _lay_out(regions, scales, CONTEXT_PX, frame_px, page_px, tiles, skylines)
    if pages <= 0:
        return count, pages
    for context_px in (8 * CONTEXT_PX, 4 * CONTEXT_PX, 2 * CONTEXT_PX, CONTEXT_PX):
        count, used = _lay_out(
            regions, scales, context_px, frame_px, page_px, tiles, skylines[:pages]
        )
        if used > 0:
            return count, used
    return count, -1


@lean_kernel
def _lay_out(
    regions: Floats,
    scales: Floats,
    context_px: int,
    frame_px: tuple[int, int],
    page_px: tuple[int, int],
    tiles: Floats,
    skylines: Ints,
) -> tuple[int, int]:
    count = 0
    for index, region in enumerate(regions):
        if count == len(tiles):
            return count, -1
        if _cut(region, scales[index], context_px, frame_px, tiles[count]):
            count = _join_last(tiles, count + 1, page_px)
    return count, _pack(tiles[:count], skylines, page_px[1])


@lean_kernel
def _cut(
    region: Floats, scale: float, context_px: int, frame_px: tuple[int, int], tile: Floats
) -> bool:
    """False for a region that is outside the frame."""
    tile[SCALE] = scale
    for low, high, limit_px in ((X1, X2, frame_px[0]), (Y1, Y2, frame_px[1])):
        tile[low] = max((region[low] * scale - context_px) // STEP_PX * STEP_PX, 0)
        steps = math.ceil((region[high] * scale + context_px) / STEP_PX)
        tile[high] = min(steps * STEP_PX, int(limit_px * scale))
    return bool(tile[X1] < tile[X2] and tile[Y1] < tile[Y2])


@lean_kernel
def _join_last(tiles: Floats, count: int, page_px: tuple[int, int]) -> int:
    """The last tile absorbs each one of its scale that it overlaps, if they fit a page together."""
    other = 0
    while other < count - 1:
        last, earlier = tiles[count - 1], tiles[other]
        x1, x2 = min(last[X1], earlier[X1]), max(last[X2], earlier[X2])
        y1, y2 = min(last[Y1], earlier[Y1]), max(last[Y2], earlier[Y2])
        is_saving = (x2 - x1) * (y2 - y1) <= JOINED_AREA * (area(last) + area(earlier))
        fits = x2 - x1 <= page_px[0] and y2 - y1 <= page_px[1]
        is_touching = last[SCALE] == earlier[SCALE] and shared_area(last, earlier) > 0
        if not (is_touching and is_saving and fits):
            other += 1
            continue
        last[X1], last[Y1], last[X2], last[Y2] = x1, y1, x2, y2
        for column in range(TILE_COLUMNS):
            earlier[column] = tiles[count - 2, column]
            tiles[count - 2, column] = last[column]
        count, other = count - 1, 0  # it has grown, and may now touch an earlier one
    return count


@lean_kernel
def _pack(tiles: Floats, skylines: Ints, page_height_px: int) -> int:
    """Skyline packing: tallest first, each on the first page with room, as high as it can go."""
    skylines.fill(0)
    tiles[:, PAGE].fill(-1)
    page_count = 0
    for _ in range(len(tiles)):
        tallest, height_px = 0, 0.0
        for index, tile in enumerate(tiles):
            if tile[PAGE] < 0 and tile[Y2] - tile[Y1] > height_px:
                tallest, height_px = index, tile[Y2] - tile[Y1]
        page = 0
        while not _place(tiles[tallest], skylines[page], page_height_px):
            page += 1
            if page == len(skylines):
                return -1
        tiles[tallest, PAGE], page_count = page, max(page_count, page + 1)
    return page_count


@lean_kernel
def _place(tile: Floats, skyline: Ints, page_height_px: int) -> bool:
    steps, height_px = math.ceil((tile[X2] - tile[X1]) / STEP_PX), int(tile[Y2] - tile[Y1])
    left, top_px = 0, page_height_px
    for start in range(len(skyline) - steps + 1):
        filled_px = 0
        for step in range(start, start + steps):
            filled_px = max(filled_px, skyline[step])
        if filled_px < top_px:
            left, top_px = start, filled_px
    if top_px + height_px > page_height_px:
        return False
    tile[PAGE_X], tile[PAGE_Y] = left * STEP_PX, top_px
    skyline[left : left + steps].fill(top_px + height_px)
    return True


@lean_kernel
def _put_back(boxes: Floats, tiles: Floats, page: int, width_px: int, height_px: int) -> int:
    count = 0
    for box in boxes:
        for tile in tiles:
            scale = tile[SCALE]
            across_px, down_px = tile[X1] - tile[PAGE_X], tile[Y1] - tile[PAGE_Y]
            x1, x2 = box[X1] + across_px, box[X2] + across_px
            y1, y2 = box[Y1] + down_px, box[Y2] + down_px
            if (
                tile[PAGE] == page
                and _is_whole(x1, x2, tile[X1], tile[X2], int(width_px * scale))
                and _is_whole(y1, y2, tile[Y1], tile[Y2], int(height_px * scale))
            ):
                kept = boxes[count]
                kept[X1], kept[X2] = x1 / scale, x2 / scale
                kept[Y1], kept[Y2] = y1 / scale, y2 / scale
                for column in range(SCORE, len(box)):
                    kept[column] = box[column]
                count += 1
                break
    return count


@lean_kernel
def _is_whole(low: float, high: float, tile_low: float, tile_high: float, limit: int) -> bool:
    """Along one axis. At the picture's own border, a full pass would have cut it too."""
    return (
        tile_low < (low + high) / 2 < tile_high
        and (tile_low == 0 or low > tile_low + CUT_PX)
        and (tile_high == limit or high < tile_high - CUT_PX)
    )
