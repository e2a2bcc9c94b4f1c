"""The kinds of value that settings are made of."""

import math
import os
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from edge.addresses import is_address
from edge.algos import polygons
from edge.errors import quoted

MAX_CORNERS = 64
MIN_AREA_M2 = 0.1
FARTHEST_M = 10**8  # the coordinates of any map fit
SAME_PLACE = 1e-9
LONGEST_PATH = 1000


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def beside_config(path: str, info: ValidationInfo) -> str:
    """A relative path starts at the configuration's folder, wherever the command is run."""
    if any(character < " " for character in path):
        raise ValueError("holds a control character; write a path with / or in 'single quotes'")
    if len(path) > LONGEST_PATH:
        raise ValueError(f"is longer than {LONGEST_PATH} characters")
    folder = (info.context or {}).get("folder", Path())
    found = folder / os.path.expanduser(path)  # noqa: PTH111  (Path's raises for "~typo")
    # As a file's name, it would be quoted in messages with its password.
    if is_address(path) and not path.startswith(("/", "./")) and not os.path.lexists(found):
        raise ValueError("is no file, and looks like an address; a stream's starts with rtsp://")
    return str(found)


def _check_polygon(corners: list[list[float]]) -> list[list[float]]:
    # Drawing tools repeat the first corner at the end.
    edges = zip(corners, corners[1:] + corners[:1], strict=True)
    corners = [start for start, end in edges if math.dist(start, end) > SAME_PLACE]
    if len(corners) < 3:
        raise ValueError("needs at least 3 different corners")
    if crossing := polygons.crossing_edges(np.array(corners)):
        first, second = (corners[index] for index in crossing)
        raise ValueError(
            f"crosses itself: the edge from {first} cuts the edge from {second}; "
            "list the corners in order around the outline"
        )
    if polygons.area(np.array(corners)) < MIN_AREA_M2:
        raise ValueError(f"encloses less than {MIN_AREA_M2} m2; are its corners in a line?")
    return corners


def _check_name(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be blank")
    if not name.isprintable():
        raise ValueError(f"must be printable text, not {quoted(name)}")
    return name


def check_unique(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f'the name "{name}" is used twice')


Coordinate = Annotated[float, Field(ge=-FARTHEST_M, le=FARTHEST_M)]
Point = Annotated[list[Coordinate], Field(min_length=2, max_length=2)]
Polygon = Annotated[list[Point], Field(max_length=MAX_CORNERS), AfterValidator(_check_polygon)]
Name = Annotated[str, Field(max_length=40), AfterValidator(_check_name)]
FilePath = Annotated[str, Field(min_length=1), AfterValidator(beside_config)]
Baud = Annotated[int, Field(ge=1200, le=921_600)]
Pin = Annotated[int, Field(ge=0, le=511)]
Probability = Annotated[float, Field(gt=0, lt=1)]
