"""A detection pass over regions of interest, each read at the scale that suits who is in it.

There are two sizes of input: that of a full pass, and a small one that is run once for each page of
a mosaic. A pass uses the cheapest of these plans that has room:

1. every region, on small pages or else in the large input;
2. the same, with only the regions near a line or area enlarged;
3. a full pass, and a mosaic with as many of those enlarged regions as fit, nearest first.
"""

import bisect
import math

import numpy as np

from edge.algos.boxes import Detections, drop_repeats
from edge.algos.kernel import Floats, Image
from edge.algos.roi_mosaic import DISTANCE, RoiMosaic
from edge.algos.yolox import SUPPRESS_IOU
from edge.hal.detectors.yolox import BORDER_GREY, LARGEST_SCALE, Network, YoloxDetector

PAGE_PX = (128, 128)  # an eighth of a full pass, and room for about four people
ROOM_PX = 112  # what its margins leave of a page
LEAST_SIZE_PX = 32.0  # of a road user in the input: four cells of the detector's finest grid
LEAST_GAIN = 1.5  # a scale that is larger than a full pass's by less is not worth a tile
NEAR = 2.0  # road users' sizes from a line or area
Input = tuple[Network, RoiMosaic]


class RoiDetector:
    def __init__(self, whole: YoloxDetector, size_px: tuple[int, int]) -> None:
        self.size_px, self._whole = size_px, whole
        whole.fit(size_px)
        self._full_pixels = math.prod(whole.network.size_px)
        most_pages = max((self._full_pixels - 1) // math.prod(PAGE_PX), 1)
        self._small = whole.make_network(PAGE_PX), RoiMosaic(size_px, PAGE_PX, most_pages)
        self._large = whole.network, RoiMosaic(size_px, whole.network.size_px, 1)
        self._planned: Input | None = None
        self._found = Detections()
        self.is_full = False  # the planned pass also reads the whole picture

    @property
    def cost(self) -> float:
        """Of the planned pass, in full passes."""
        if self._planned is None:
            return float(self.is_full)
        network, mosaic = self._planned
        return self.is_full + mosaic.page_count * math.prod(network.size_px) / self._full_pixels

    @property
    def searched_px(self) -> Floats | None:
        """The boxes that the planned pass reads; None for the whole picture."""
        return None if self.is_full or not self._planned else self._planned[1].searched_px

    def plan(self, regions: Floats, needs_full: bool) -> None:
        """Decides what the next `detect` reads."""
        scales, full_scale = self._scales(regions), self._whole.scale
        self.is_full = False
        if not needs_full and self._arrange(regions, scales, self._small):
            return
        is_small = scales > full_scale
        is_near_and_small = is_small & (regions[:, DISTANCE] <= NEAR)
        if not needs_full and is_small.any():
            near_scales = np.where(is_near_and_small, scales, full_scale)
            if self._arrange(regions, scales, self._large) or self._arrange(regions, near_scales):
                return
        self.is_full = True
        nearest = np.flatnonzero(is_near_and_small)
        nearest = nearest[regions[nearest, DISTANCE].argsort(kind="stable")]
        regions, scales = regions[nearest], scales[nearest]
        count = bisect.bisect(
            range(1, len(regions) + 1),
            False,
            key=lambda n: not self._arrange(regions[:n], scales[:n]),
        )
        self._arrange(regions[:count], scales[:count])

    def detect(self, image: Image, out: Detections) -> None:
        if self.is_full:
            self._whole.detect(image, out)
        else:
            out.clear()
        if self._planned and self._planned[1].page_count:
            self.read_mosaic(*self._planned, image, out)

    def read_mosaic(
        self, network: Network, mosaic: RoiMosaic, image: Image, out: Detections
    ) -> None:
        """Adds what is on its pages to `out`."""
        found = self._found
        for page in range(mosaic.page_count):
            network.canvas.fill(BORDER_GREY)
            mosaic.paste(image, page, network.canvas)
            network.run(1.0, found)
            found.count = mosaic.put_back(page, found.rows)
            out.take_from(found)
        out.count = drop_repeats(out.rows, SUPPRESS_IOU, False)  # seen in two tiles

    def _scales(self, regions: Floats) -> Floats:
        """A full pass's scale, doubled as often as it takes. Few scales let more tiles join."""
        full_scale, scales = self._whole.scale, []
        for x1, y1, x2, y2, size_px, distance in regions.tolist():
            doublings = max(math.ceil(math.log2(LEAST_SIZE_PX / (full_scale * size_px))), 0)
            scale = min(full_scale * 2**doublings, LARGEST_SCALE)
            side_px = max(x2 - x1, y2 - y1)
            is_wide_and_far = distance > NEAR and scale * side_px > ROOM_PX  # as a tree is
            scales.append(
                full_scale if is_wide_and_far or scale < LEAST_GAIN * full_scale else scale
            )
        return np.array(scales)

    def _arrange(self, regions: Floats, scales: Floats, only: Input | None = None) -> bool:
        inputs = (only,) if only else (self._small, self._large)
        self._planned = next((it for it in inputs if it[1].arrange(regions, scales)), None)
        return self._planned is not None
