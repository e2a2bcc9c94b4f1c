"""A user's SSD or EfficientDet-Lite, with the four outputs of LiteRT's detection post-process."""

from collections.abc import Mapping
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from edge.algos.boxes import Detections
from edge.algos.kernel import Image
from edge.algos.scaling import Shrinker
from edge.errors import UserError
from edge.hal.detectors.litert import Interpreter, allocate

PIXEL_OFFSET_AND_GAIN = {"uint8": (0.0, 1.0), "int8": (128.0, 1.0), "float32": (127.5, 1 / 127.5)}
PROBE_SIZE_PX = (240, 320, 3)


class SsdDetector:
    """`class_of_label` maps the model's label numbers to ours; other labels are left out.

    Exporters order the outputs differently. Boxes and count are known by their shapes, and
    labels from scores by being whole numbers.
    """

    def __init__(
        self, interpreter: Interpreter, class_of_label: Mapping[int, int], least_score: float
    ) -> None:
        allocate(interpreter)
        self._interpreter = interpreter
        self._class_of_label = class_of_label
        self._least_score = least_score
        self._input = interpreter.get_input_details()[0]
        shape, dtype = tuple(self._input["shape"]), np.dtype(self._input["dtype"])
        if len(shape) != 4 or shape[-1] != 3 or dtype.name not in PIXEL_OFFSET_AND_GAIN:
            raise _refusal(f"its input is {dtype.name} {list(map(int, shape))}, not an RGB picture")
        self._rgb = np.zeros(shape[1:], np.uint8)
        self._pixels = np.zeros(shape, dtype)
        self._frame_shape: tuple[int, ...] = ()
        self._find_outputs(np.random.default_rng(0).integers(0, 256, PROBE_SIZE_PX, np.uint8))

    def detect(self, image: Image, out: Detections) -> None:
        self._run(image)
        labels, scores = self._labels_then_scores()
        boxes = self._read(self._boxes)[0]
        height_px, width_px = image.shape[:2]
        out.clear()
        out.pixels_read += self._rgb[:, :, 0].size
        for row in range(len(scores)):
            top, left, bottom, right = boxes[row]
            class_index = self._class_of_label.get(int(labels[row]))
            is_box = right > left and bottom > top
            if class_index is not None and is_box and scores[row] >= self._least_score:
                box_px = (left * width_px, top * height_px, right * width_px, bottom * height_px)
                out.add(box_px, scores[row], class_index)

    def _find_outputs(self, probe: Image) -> None:
        self._run(probe)  # the post-process sets its outputs' shapes only when it runs
        outputs = self._interpreter.get_output_details()
        shapes = [output["shape"].tolist() for output in outputs]
        ranks = [len(shape) for shape in shapes]
        if sorted(ranks) != [1, 2, 2, 3] or shapes[ranks.index(3)][-1] != 4:
            raise _refusal(f"its outputs have the shapes {shapes}")
        self._count, self._boxes = outputs[ranks.index(1)], outputs[ranks.index(3)]
        self._labels_and_scores = [output for output in outputs if len(output["shape"]) == 2]
        self._labels_then_scores()

    def _labels_then_scores(self) -> tuple[NDArray[Any], NDArray[Any]]:
        count = int(self._read(self._count).item())  # rows after these hold leftovers
        first, second = (self._read(output)[0, :count] for output in self._labels_and_scores)
        if _is_whole(first):
            return first, second
        if _is_whole(second):
            return second, first
        raise _refusal("none of its outputs holds class numbers")

    def _run(self, image: Image) -> None:
        if image.shape != self._frame_shape:
            self._frame_shape = image.shape
            self._shrinker = Shrinker(image.shape, *self._rgb.shape[:2])
        cv2.cvtColor(self._shrinker.shrink(image), cv2.COLOR_BGR2RGB, dst=self._rgb)
        offset, gain = PIXEL_OFFSET_AND_GAIN[self._pixels.dtype.name]
        np.subtract(self._rgb, offset, out=self._pixels[0], casting="unsafe")
        if gain != 1:
            self._pixels *= gain
        self._interpreter.set_tensor(self._input["index"], self._pixels)
        self._interpreter.invoke()

    def _read(self, output: Mapping[str, Any]) -> NDArray[Any]:
        values: NDArray[Any] = self._interpreter.get_tensor(output["index"])
        step, zero = output["quantization"]
        return (values.astype(np.float32) - zero) * step if step else values


def _is_whole(values: NDArray[Any]) -> bool:
    return bool((values == np.rint(values)).all())


def _refusal(cause: str) -> UserError:
    return UserError(
        f"detector.model is not a detector that streetedge knows: {cause}. It takes an SSD or "
        "EfficientDet-Lite with four outputs: boxes, classes, scores and count"
    )
