"""Labelled pictures: their boxes, their classes, and what a set of them leaves unlabelled."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from edge.algos.boxes import BICYCLE, BUS, CAR, CLASSES, MOTORCYCLE, TRUCK
from edge.algos.kernel import Floats, Image
from edge.errors import UserError, quoted, suggestion
from edge.hal.recordings import folders
from edge.text.decoding import composed

# A box is a row: x1, y1, x2, y2, and then these.
LABEL = 4
RIDER_SHARE = 5  # this much of the box, from the top, may be a rider
BOX_COLUMNS = 6

# A label is one of the classes, or one of these.
ANY_VEHICLE = len(CLASSES)
FOUR_WHEELER = ANY_VEHICLE + 1
UNSURE = FOUR_WHEELER + 1  # neither a road user to learn nor background
TWO_WHEELERS = (BICYCLE, MOTORCYCLE)
FOUR_WHEELERS = (CAR, BUS, TRUCK)

# [label, class]: whether a box with that label may be of that class.
MAY_BE = np.eye(UNSURE + 1, len(CLASSES), dtype=np.bool_)
MAY_BE[ANY_VEHICLE, [*FOUR_WHEELERS, MOTORCYCLE]] = True
MAY_BE[FOUR_WHEELER, FOUR_WHEELERS] = True

LABEL_OF_NAME = {name: index for index, name in enumerate(CLASSES)} | {"vehicle": ANY_VEHICLE}
BACKGROUND = "none"
# "bike" is not here: it is a bicycle in some countries and a motorcycle in others.
SYNONYMS = {
    "pedestrian": "person",
    "people": "person",
    "motorbike": "motorcycle",
    "lorry": "truck",
}

LONGEST_SIDE_PX = 768  # a larger picture is shrunk to this when it is read
CACHED_PICTURES = 2500  # about 3 GB at that size


@dataclass(frozen=True)
class Picture:
    """`boxes` are in shares of the picture's width and height."""

    path: Path
    boxes: Floats
    labelled_classes: frozenset[int]  # any other class may be in the picture without a box
    camera: str = ""


def label_of(name: str, renames: Mapping[str, str], source: Path) -> int | None:
    """The label for a set's class name, or None where the user has called it background."""
    plain = composed(name).strip().lower()
    meant = renames.get(plain, SYNONYMS.get(plain, plain))
    if meant == BACKGROUND:
        return None
    if meant not in LABEL_OF_NAME:
        raise UserError(
            f"{source} has the class {quoted(name)}. Say what it is with --class "
            f"{quoted(f'{plain}=CLASS')}, where CLASS is {', '.join(LABEL_OF_NAME)} or {BACKGROUND}"
        )
    return LABEL_OF_NAME[meant]


def parse_renames(pairs: tuple[str, ...]) -> dict[str, str]:
    renames = {}
    known = [*LABEL_OF_NAME, BACKGROUND]
    for pair in pairs:
        name, _, meant = (part.strip() for part in composed(pair).lower().rpartition("="))
        if not name or meant not in known:
            raise UserError(
                f"--class is like van=car, and ends in one of {', '.join(known)}; "
                f"not {quoted(pair)}{suggestion(meant, known)}"
            )
        renames[name] = meant
    return renames


@lru_cache(CACHED_PICTURES)
def read_image(path: Path) -> Image:
    image = folders.read_image(path)
    scale = LONGEST_SIDE_PX / max(image.shape)
    if scale < 1:
        image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return np.asarray(image, np.uint8)


def boxes_px(picture: Picture) -> Floats:
    height_px, width_px, _ = read_image(picture.path).shape
    return np.asarray(picture.boxes * (width_px, height_px, width_px, height_px, 1, 1))


def areas(boxes: Floats) -> Floats:
    return np.asarray((boxes[:, 2:4] - boxes[:, :2]).clip(0).prod(axis=1))


def shared_areas(a: Floats, b: Floats) -> Floats:
    """Of each box of `a` with each of `b`."""
    sides = np.minimum(a[:, None, 2:4], b[:, 2:4]) - np.maximum(a[:, None, :2], b[:, :2])
    return np.asarray(sides.clip(0).prod(axis=2))


def ious(a: Floats, b: Floats) -> Floats:
    shared = shared_areas(a, b)
    return shared / (areas(a)[:, None] + areas(b) - shared + 1e-12)
