"""Boxes in pixels, and the fixed-size table in which every detector hands them over."""

from collections.abc import Sequence

import numpy as np

from edge.algos.kernel import Floats, kernel

CLASSES = ("person", "bicycle", "car", "motorcycle", "bus", "truck")
PERSON, BICYCLE, CAR, MOTORCYCLE, BUS, TRUCK = range(len(CLASSES))
COCO_INDEX = (0, 1, 2, 3, 5, 7)  # of each class; the same in the 80- and the 90-class list

X1, Y1, X2, Y2, SCORE, CLASS = range(6)
COLUMNS = 6
MAX_DETECTIONS = 128


class Detections:
    """What one detection pass found. When the table is full, the weakest box gives way."""

    def __init__(self) -> None:
        self.table = np.zeros((MAX_DETECTIONS, COLUMNS))
        self.count = 0
        self.dropped = 0
        self.pixels_read = 0  # by the detector, in all passes: its cost on any board

    @property
    def rows(self) -> Floats:
        return self.table[: self.count]

    def clear(self) -> None:
        self.count = 0

    def add(self, box_px: Sequence[float], score: float, class_index: int) -> None:
        row = self.count
        if row == MAX_DETECTIONS:
            self.dropped += 1
            row = int(self.table[:, SCORE].argmin())
            if self.table[row, SCORE] >= score:
                return
        else:
            self.count += 1
        self.table[row] = (*box_px, score, class_index)

    def take_from(self, other: "Detections") -> None:
        """Adds its rows, and moves its counters here."""
        room = min(other.count, MAX_DETECTIONS - self.count)
        self.table[self.count : self.count + room] = other.table[:room]
        self.count += room
        for *box_px, score, class_index in other.rows[room:].tolist():
            self.add(box_px, score, class_index)
        self.dropped, other.dropped = self.dropped + other.dropped, 0
        self.pixels_read, other.pixels_read = self.pixels_read + other.pixels_read, 0


def feet_px(boxes: Floats) -> Floats:
    """Where each box stands on the ground: the middle of its lower edge."""
    return np.column_stack([(boxes[:, X1] + boxes[:, X2]) / 2, boxes[:, Y2]])


def bounding_boxes(shapes_px: Sequence[Floats]) -> Floats:
    """Corners that are NaN, as those behind the camera, are left out."""
    seen = [points for shape in shapes_px if len(points := shape[~np.isnan(shape).any(axis=1)])]
    return np.array([[*points.min(axis=0), *points.max(axis=0)] for points in seen]).reshape(-1, 4)


@kernel
def area(box: Floats) -> float:
    return float((box[X2] - box[X1]) * (box[Y2] - box[Y1]))


@kernel
def shared_area(a: Floats, b: Floats) -> float:
    width = min(a[X2], b[X2]) - max(a[X1], b[X1])
    height = min(a[Y2], b[Y2]) - max(a[Y1], b[Y1])
    return float(width * height) if width > 0 and height > 0 else 0.0


@kernel
def iou(a: Floats, b: Floats) -> float:
    shared = shared_area(a, b)
    return shared / (area(a) + area(b) - shared) if shared > 0 else 0.0


@kernel
def family(class_index: float) -> int:
    """One van comes out as car and as truck, so the motor vehicles count as one kind."""
    index = int(class_index)
    return CAR if index in (BUS, TRUCK) else index


@kernel
def is_two_wheeler(class_index: float) -> bool:
    return int(class_index) in (BICYCLE, MOTORCYCLE)


@kernel
def drop_repeats(boxes: Floats, least_iou: float, across_families: bool) -> int:
    """Closes up the rows over the weaker of two that overlap, and over any whose score is zero."""
    for index, box in enumerate(boxes):
        for other in boxes[:index]:
            is_rival = (family(box[CLASS]) != family(other[CLASS])) == across_families
            if is_rival and min(box[SCORE], other[SCORE]) > 0 and iou(box, other) >= least_iou:
                (box if box[SCORE] < other[SCORE] else other)[SCORE] = 0.0
    count = 0
    for box in boxes:
        if box[SCORE] > 0:
            for column in range(COLUMNS):
                boxes[count, column] = box[column]
            count += 1
    return count
