"""The shipped YOLOX-Nano, with its input shaped like the camera's picture."""

import math
from collections.abc import Callable

import numpy as np

from edge.algos.boxes import CLASSES, Detections
from edge.algos.kernel import Bools, Image
from edge.algos.scaling import Shrinker
from edge.algos.yolox import FIRST_CLASS, STRIDES_PX, YoloxDecoder
from edge.hal.detectors.litert import Interpreter, allocate

BLOCK_PX = STRIDES_PX[-1]  # the input's sides are multiples of this
BORDER_GREY = 114  # what the network saw around its training pictures
TO_INT8 = np.uint8(0x80)  # flipping the top bit subtracts 128


def is_yolox(interpreter: Interpreter) -> bool:
    shapes = [output["shape"] for output in interpreter.get_output_details()]
    return len(shapes) == len(STRIDES_PX) and all(
        len(shape) == 4 and shape[-1] == FIRST_CLASS + len(CLASSES) for shape in shapes
    )


class YoloxDetector:
    def __init__(
        self,
        load: Callable[[], Interpreter],
        input_pixels: int,
        wanted_classes: Bools,
        least_score: float,
    ) -> None:
        self._load = load
        self._input_pixels = input_pixels
        self._wanted_classes = wanted_classes
        self._least_score = least_score
        self._frame_shape: tuple[int, ...] = ()

    def with_input_pixels(self, input_pixels: int) -> "YoloxDetector":
        return YoloxDetector(self._load, input_pixels, self._wanted_classes, self._least_score)

    def scaled(self, size_px: tuple[int, int]) -> tuple[float, tuple[int, int]]:
        """The scale at which it reads a picture, and the width and height at that scale."""
        long_px = max(size_px)
        scale = math.sqrt(self._input_pixels / math.prod(size_px))
        scale = max(1, round(long_px * scale / BLOCK_PX)) * BLOCK_PX / long_px
        return scale, (max(1, round(size_px[0] * scale)), max(1, round(size_px[1] * scale)))

    def detect(self, image: Image, out: Detections) -> None:
        if image.shape != self._frame_shape:
            self._fit(image.shape)
        small = self._shrinker.shrink(image)
        height, width, _ = small.shape
        np.bitwise_xor(small, TO_INT8, out=self._canvas[0, :height, :width].view(np.uint8))
        self._interpreter.set_tensor(self._input_index, self._canvas)
        self._interpreter.invoke()
        self._decoder.decode([grid()[0] for grid in self._grids], self._frame_px_per_px, out)

    def _fit(self, frame_shape: tuple[int, ...]) -> None:
        """Allocate for this picture size; that happens again only if the camera changes it."""
        scale, (width, height) = self.scaled((frame_shape[1], frame_shape[0]))
        padded = [math.ceil(side / BLOCK_PX) * BLOCK_PX for side in (height, width)]
        self._shrinker = Shrinker(frame_shape, height, width)
        self._canvas = np.full((1, *padded, 3), BORDER_GREY - 128, np.int8)
        self._interpreter = self._load()
        self._input_index = self._interpreter.get_input_details()[0]["index"]
        self._interpreter.resize_tensor_input(self._input_index, self._canvas.shape)
        allocate(self._interpreter)
        outputs = self._interpreter.get_output_details()
        self._grids = [self._interpreter.tensor(output["index"]) for output in outputs]
        cell_count = sum(math.prod(padded) // stride**2 for stride in STRIDES_PX)
        self._decoder = YoloxDecoder(cell_count, self._wanted_classes, self._least_score)
        self._frame_px_per_px = 1 / scale
        self._frame_shape = frame_shape
