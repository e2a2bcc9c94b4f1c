"""A user's YOLOX or YOLO in ONNX. It reads the whole picture, letterboxed into its input."""

import math
from collections.abc import Mapping

import cv2
import numpy as np

from edge.algos.boxes import Detections, family
from edge.algos.kernel import Floats32, Image
from edge.algos.scaling import Shrinker
from edge.algos.yolox import SUPPRESS_IOU
from edge.config.sections import DetectorConfig
from edge.errors import UserError
from edge.hal.detectors import onnx_layouts as layouts
from edge.hal.detectors.model_file import COCO_CLASS_COUNT, COCO_NAMES, class_of_label
from edge.hal.detectors.onnx_session import Session, cause
from edge.hal.detectors.yolox import BLOCK_PX, BORDER_GREY

PIXEL_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}
PROBE_SHAPE = (240, 320, 3)
MOST_CANDIDATES = 2000  # that go into the suppression; the weakest give way


class OnnxDetector:
    def __init__(self, session: Session, config: DetectorConfig, least_score: float) -> None:
        self._session = session
        self._input_pixels = config.input_pixels
        self._least_score = least_score
        self._frame_shape: tuple[int, ...] = ()
        self._cells = layouts.cells_of(0, 0)
        self._check_ends()
        self._layout = layouts.Layout.YOLO  # for the probe, whose colours do not matter
        output = self._run(np.random.default_rng(0).integers(0, 256, PROBE_SHAPE, np.uint8))
        metadata = session.get_modelmeta().custom_metadata_map
        self._layout = layouts.identify(output, self._cells, metadata)
        self._frame_shape = ()  # the next picture is placed for that layout
        classes = _classes(config, metadata, layouts.class_count(self._layout, output))
        self._labels, self._classes = list(classes), np.array(list(classes.values()))
        self._families = np.array([family(float(index)) for index in self._classes])

    def detect(self, image: Image, out: Detections) -> None:
        corners, scores = layouts.read_boxes(
            self._layout, self._run(image), self._cells, self._labels, self._least_score
        )
        best, scores = scores.argmax(axis=1), scores.max(axis=1).astype(np.float32)
        boxes = (corners - self._corner_px * 2) / self._scale
        sizes = boxes[:, 2:] - boxes[:, :2]
        out.clear()
        out.pixels_read += self._canvas[:, :, 0].size
        # An end-to-end model is suppressed too, since one van can come out as car and as truck.
        for row in cv2.dnn.NMSBoxesBatched(
            np.hstack([boxes[:, :2], sizes]).tolist(),
            scores.tolist(),
            self._families[best].tolist(),
            score_threshold=0,
            nms_threshold=SUPPRESS_IOU,
            top_k=MOST_CANDIDATES,
        ):
            if 0 < sizes[row].min() <= sizes[row].max() < math.inf:
                out.add(boxes[row], scores[row], self._classes[best[row]])

    def _check_ends(self) -> None:
        inputs, outputs = self._session.get_inputs(), self._session.get_outputs()
        if len(inputs) != 1 or len(outputs) != 1:
            raise layouts.refusal(f"it has {len(inputs)} inputs and {len(outputs)} outputs")
        self._input = inputs[0]
        match [side if isinstance(side, int) else None for side in self._input.shape]:
            case [1 | None, 3, height, width] if self._input.type in PIXEL_TYPES:
                self._fixed_px = (width, height) if width and height else None
            case _:
                raise layouts.refusal(
                    f"its input is {self._input.type} {self._input.shape}, "
                    "not one float picture [1, 3, height, width]"
                )

    def _fit(self, frame_shape: tuple[int, ...]) -> None:
        """Allocate for this picture size; that happens again only if the camera changes it."""
        frame_px = np.array(frame_shape[1::-1])
        wanted_px = frame_px * math.sqrt(self._input_pixels / frame_px.prod())
        input_px = self._fixed_px or BLOCK_PX * np.rint(wanted_px / BLOCK_PX).clip(1).astype(int)
        self._scale = float((input_px / frame_px).min())
        width, height = size_px = np.rint(frame_px * self._scale).clip(1).astype(int)
        left, top = (0, 0) if self._layout.is_yolox else (input_px - size_px) // 2
        self._corner_px = (left, top)
        self._shrinker = Shrinker(frame_shape, height, width)
        self._canvas = np.full((input_px[1], input_px[0], 3), BORDER_GREY, np.uint8)
        self._window = self._canvas[top : top + height, left : left + width]
        self._pixels = np.zeros((1, 3, *self._canvas.shape[:2]), PIXEL_TYPES[self._input.type])
        self._cells = layouts.cells_of(*self._canvas.shape[:2])
        self._frame_shape = frame_shape

    def _run(self, image: Image) -> Floats32:
        if image.shape != self._frame_shape:
            self._fit(image.shape)
        self._window[:] = self._shrinker.shrink(image)
        planes = self._canvas.transpose(2, 0, 1)
        if self._layout.is_yolox:
            self._pixels[0] = planes
        else:
            np.multiply(planes[::-1], np.float32(1 / 255), out=self._pixels[0])
        try:
            return np.asarray(self._session.run(None, {self._input.name: self._pixels})[0])
        except Exception as error:  # ONNX Runtime's exceptions share no other base
            raise UserError(f"detector.model cannot run here: {cause(error)}") from None


def _classes(
    config: DetectorConfig, metadata: Mapping[str, str], count: int | None
) -> dict[int, int]:
    """The names are the user's, or else the model's own, or else COCO's if there are 80."""
    source, names = "detector.labels", config.labels
    if not names:
        source, names = "detector.model", layouts.literal(metadata, "names")
    if not names and count == COCO_CLASS_COUNT:
        return class_of_label(COCO_NAMES, config.classes, source)
    if isinstance(names, dict) and set(names) == set(range(len(names))):
        names = [names[label] for label in range(len(names))]
    if not names or not isinstance(names, list):
        raise UserError("detector.model does not name its classes; list them in detector.labels")
    if count not in (None, len(names)):
        raise UserError(f"{source} names {len(names)} classes, and the model's output has {count}")
    plain = {label: str(name).lower() for label, name in enumerate(names)}
    return class_of_label(plain, config.classes, source)
