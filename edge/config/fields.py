"""The kinds of value that settings are made of."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from edge.algos import polygons

MAX_CORNERS = 64
LEAST_AREA_M2 = 0.1


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def beside_config(path: str, info: ValidationInfo) -> str:
    """A relative path starts at the configuration's folder, wherever the command is run."""
    folder = (info.context or {}).get("folder", Path())
    return str(folder / Path(path).expanduser())


def _check_polygon(corners: list[list[float]]) -> list[list[float]]:
    # Drawing tools repeat the first corner at the end.
    corners = [
        now for index, now in enumerate(corners) if now != corners[(index + 1) % len(corners)]
    ]
    if len(corners) < 3:
        raise ValueError("needs at least 3 different corners")
    if crossing := polygons.crossing_edges(np.array(corners)):
        first, second = (corners[index] for index in crossing)
        raise ValueError(
            f"crosses itself: the edge from {first} cuts the edge from {second}; "
            "list the corners in order around the outline"
        )
    if polygons.area(np.array(corners)) < LEAST_AREA_M2:
        raise ValueError(f"encloses less than {LEAST_AREA_M2} m2; are its corners in a line?")
    return corners


def _check_name(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise ValueError("must be printable text, and not blank")
    return name


def check_unique(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f'the name "{name}" is used twice')


Point = Annotated[list[float], Field(min_length=2, max_length=2)]
Polygon = Annotated[list[Point], Field(max_length=MAX_CORNERS), AfterValidator(_check_polygon)]
Name = Annotated[str, Field(max_length=40), AfterValidator(_check_name)]
FilePath = Annotated[str, Field(min_length=1), AfterValidator(beside_config)]
Pin = Annotated[int, Field(ge=0, le=511)]
Probability = Annotated[float, Field(gt=0, lt=1)]
