"""The shipped YOLOX-Nano, with its input shaped like the camera's picture."""

import math
from collections.abc import Callable

import numpy as np

from edge.algos.boxes import CLASSES, Detections
from edge.algos.kernel import Bools, Image
from edge.algos.scaling import Shrinker
from edge.algos.yolox import FIRST_CLASS, STRIDES_PX, YoloxDecoder
from edge.hal.detectors.litert import Interpreter, allocate
from edge.hal.system import release_free_memory

BLOCK_PX = STRIDES_PX[-1]  # the input's sides are multiples of this
BORDER_GREY = 114  # what the network saw around its training pictures
LARGEST_SCALE = 1.5  # a picture that is enlarged more is too blurred for the network
TO_INT8 = np.uint8(0x80)  # flipping the top bit subtracts 128


def is_yolox(interpreter: Interpreter) -> bool:
    shapes = [output["shape"] for output in interpreter.get_output_details()]
    return len(shapes) == len(STRIDES_PX) and all(
        len(shape) == 4 and shape[-1] == FIRST_CLASS + len(CLASSES) for shape in shapes
    )


class Network:
    """The model, allocated for one size of input. Draw on `canvas`, then `run`."""

    def __init__(
        self,
        interpreter: Interpreter,
        size_px: tuple[int, int],
        wanted_classes: Bools,
        least_score: float,
    ) -> None:
        self.size_px = size_px
        self.canvas = np.full((size_px[1], size_px[0], 3), BORDER_GREY, np.uint8)
        self._interpreter, index = interpreter, interpreter.get_input_details()[0]["index"]
        interpreter.resize_tensor_input(index, (1, *self.canvas.shape))
        allocate(interpreter)
        self._input = interpreter.tensor(index)
        self._grids = [interpreter.tensor(it["index"]) for it in interpreter.get_output_details()]
        cell_count = sum(math.prod(size_px) // stride**2 for stride in STRIDES_PX)
        self._decoder = YoloxDecoder(cell_count, wanted_classes, least_score)

    def run(self, frame_px_per_px: float, out: Detections) -> None:
        np.bitwise_xor(self.canvas, TO_INT8, out=self._input()[0].view(np.uint8))
        self.invoke()
        out.pixels_read += math.prod(self.size_px)
        self._decoder.decode([grid()[0] for grid in self._grids], frame_px_per_px, out)

    def invoke(self) -> None:
        self._interpreter.invoke()


class YoloxDetector:
    def __init__(
        self,
        load: Callable[[], Interpreter],
        input_pixels: int,
        wanted_classes: Bools,
        least_score: float,
    ) -> None:
        self.input_pixels = input_pixels
        self._load, self._decoding = load, (wanted_classes, least_score)
        self._size_px = (0, 0)

    def make_network(self, size_px: tuple[int, int]) -> Network:
        return Network(self._load(), size_px, *self._decoding)

    def fit(self, size_px: tuple[int, int]) -> None:
        """Allocates for this size of picture; that happens again only if the camera changes it."""
        if size_px == self._size_px:
            return
        scale = min(math.sqrt(self.input_pixels / math.prod(size_px)), LARGEST_SCALE)
        self.scale = max(1, round(max(size_px) * scale / BLOCK_PX)) * BLOCK_PX / max(size_px)
        width, height = (max(1, round(side * self.scale)) for side in size_px)
        self._shrinker = Shrinker((size_px[1], size_px[0], 3), height, width)
        if vars(self).pop("network", None):  # or the two would make a peak together
            release_free_memory()
        self.network = self.make_network((_whole_blocks(width), _whole_blocks(height)))
        self._size_px = size_px

    def detect(self, image: Image, out: Detections) -> None:
        self.fit((image.shape[1], image.shape[0]))
        small, canvas = self._shrinker.shrink(image), self.network.canvas
        height, width, _ = small.shape
        canvas[:height, :width] = small
        canvas[height:] = canvas[:, width:] = BORDER_GREY  # a mosaic may have used it meanwhile
        self.network.run(1 / self.scale, out)


def _whole_blocks(side_px: int) -> int:
    return math.ceil(side_px / BLOCK_PX) * BLOCK_PX
