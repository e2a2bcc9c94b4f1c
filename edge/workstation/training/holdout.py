"""Sets pictures aside for judging, so that no near copy of one of them is trained on."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from edge.algos.kernel import Bools, Floats32
from edge.hal.recordings.folders import natural_order
from edge.workstation.training.labels import Picture, read_image

THUMBNAIL_PX = (32, 24)
SAME_VIEW_CORRELATION = 0.6  # of two thumbnails' detail; other cameras stay far under it
SEQUENCE_GAP = 3  # pictures left out between the start of a sequence and its held-out end
# Roboflow turns gate_0012.jpg into gate_0012_jpg.rf.HASH.jpg, once for each augmented copy.
ROBOFLOW_SUFFIX = re.compile(r"(_(jpe?g|png))+(\.rf\.\w+)?$", re.IGNORECASE)
FRAME_NUMBER = re.compile(r"[\d_\-. ]+$")
NAMELESS = re.compile(r".?|image|img|screenshot|photo|dsc", re.IGNORECASE)


@dataclass
class Split:
    training: list[Picture] = field(default_factory=list)
    other_cameras: list[Picture] = field(default_factory=list)
    sequence_ends: list[Picture] = field(default_factory=list)

    @property
    def held_out(self) -> list[Picture]:
        return self.other_cameras + self.sequence_ends


def hold_out(sets: Sequence[Sequence[Picture]], share: float) -> Split:
    """Whole cameras where a set has enough of them, and otherwise the end of each sequence."""
    split = Split()
    for pictures in map(_with_cameras, _joined(sets)):
        chosen = _choose_cameras(pictures, share)
        for camera in dict.fromkeys(picture.camera for picture in pictures):
            sequence = sorted((p for p in pictures if p.camera == camera), key=_in_time)
            end = 0 if chosen else round(share * len(sequence))
            if camera in chosen:
                split.other_cameras += sequence
            elif end:
                split.sequence_ends += sequence[-end:]
                originals = {_stem(picture) for picture in sequence[-end - SEQUENCE_GAP :]}
                split.training += [p for p in sequence if _stem(p) not in originals]
            else:
                split.training += sequence
    return split


def _joined(sets: Sequence[Sequence[Picture]]) -> list[list[Picture]]:
    """Sets that share a view become one, as do the train/ and valid/ of one export."""
    groups: list[list[Picture]] = []
    for pictures in sets:
        details, joined = _details(pictures), list(pictures)
        for group in list(groups):
            if any(_are_alike(details, _detail(it.path)).any() for it in group):
                groups = [other for other in groups if other is not group]
                joined = group + joined
        groups.append(joined)
    return groups


def _choose_cameras(pictures: Sequence[Picture], share: float) -> set[str]:
    """Cameras that make up between half of the share and all of it, or none."""
    sizes = Counter(picture.camera for picture in pictures)
    wanted, chosen, count = share * len(pictures), set(), 0
    for camera in np.random.default_rng(0).permutation(list(sizes)).tolist():
        if count + sizes[camera] <= wanted:
            chosen.add(camera)
            count += sizes[camera]
    return chosen if count >= wanted / 2 else set()


def _stem(picture: Picture) -> str:
    return ROBOFLOW_SUFFIX.sub("", picture.path.stem)


def _in_time(picture: Picture) -> str:
    return natural_order(_stem(picture))


def _with_cameras(pictures: Sequence[Picture]) -> list[Picture]:
    """Two pictures are of one camera if their names say so, or if they look alike."""
    details = _details(pictures)
    prefixes = [FRAME_NUMBER.sub("", _stem(picture)) for picture in pictures]
    names = np.array(
        [
            _stem(picture) if NAMELESS.fullmatch(prefix) else prefix
            for picture, prefix in zip(pictures, prefixes, strict=True)
        ]
    )
    cameras = np.arange(len(pictures))
    for detail, name in zip(details, names, strict=True):
        joined = np.isin(cameras, cameras[_are_alike(details, detail) | (names == name)])
        cameras[joined] = cameras[joined].min()
    return [
        replace(picture, camera=str(pictures[first].path))
        for picture, first in zip(pictures, cameras.tolist(), strict=True)
    ]


def _are_alike(details: Floats32, detail: Floats32) -> Bools:
    """Whether each of `details` is of the same view as `detail`, or of its mirror image."""
    both_ways = np.column_stack([detail.ravel(), detail[:, ::-1].ravel()])
    correlations = details.reshape(len(details), -1) @ both_ways
    return np.asarray(correlations.max(axis=1) > SAME_VIEW_CORRELATION)


def _details(pictures: Sequence[Picture]) -> Floats32:
    return np.array([_detail(picture.path) for picture in pictures])


@cache
def _detail(path: Path) -> Floats32:
    """A thumbnail of unit length, without the broad shading that all streets share."""
    grey = cv2.cvtColor(read_image(path), cv2.COLOR_BGR2GRAY)
    small = cv2.resize(grey, THUMBNAIL_PX, interpolation=cv2.INTER_AREA).astype(np.float32)
    detail = small - cv2.blur(small, (7, 7))
    return np.asarray(detail / (np.linalg.norm(detail) + 1e-6), np.float32)
