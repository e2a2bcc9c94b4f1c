"""trajectories.json: what a new count needs beside trajectories.csv.

That is when the camera was watching, and when it had a fault. A table of points alone cannot tell
an empty street from a missing file.
"""

import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from edge.apps.survey.interval import Record
from edge.config.zones import ZoneName
from edge.errors import UserError
from edge.files import NewerFormatError
from edge.hal.recordings.limits import MAX_SIDE_PX
from edge.text import read_text
from edge.workstation.reports.about import About

NAME = "trajectories.json"
FORMAT_VERSION = 1
LIMIT_MB = 20
ROUNDING_S = 0.01
Side = Annotated[int, Field(ge=1, le=MAX_SIDE_PX)]
Time = Annotated[float, Field(ge=-1e10, le=1e10)]


class Coverage(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    format_version: int = FORMAT_VERSION
    size_px: tuple[Side, Side] | None = None
    is_plan: bool = False  # the pixels are those of a plan, and of no camera
    clocks: list[Literal["input", "utc", "unverified"]] = []
    recorded_s: list[tuple[Time, Time]] = []  # from and to, on the clock of the points
    faulty_s: list[tuple[Time, Time]] = []
    time_zone: ZoneName | None = None
    knows_zone: bool = True
    start_source: str = ""
    warnings: list[str] = []
    picture: str = ""  # of the site, as a data URL

    def add(self, interval: Record) -> None:
        start_s, duration_s = interval["start_s"], interval["duration_s"]
        self.size_px = tuple(interval["size_px"]) if "size_px" in interval else self.size_px
        self.is_plan = interval.get("is_plan", False)
        self.clocks = sorted({*self.clocks, interval["clock"]})
        self.recorded_s.append((start_s, round(start_s + duration_s, 3)))
        # The first release did not store when an interval's faults were.
        whole = [(0.0, duration_s)] * (duration_s - interval["healthy_s"] > ROUNDING_S)
        for from_s, to_s in interval.get("faulty_s", whole):
            self.faulty_s.append((round(start_s + from_s, 3), round(start_s + to_s, 3)))

    def write(self, folder: Path, zone_name: str | None, about: About) -> None:
        self.time_zone, self.knows_zone = zone_name, about.knows_zone
        self.start_source, self.warnings = about.start_source, about.warnings
        (folder / NAME).write_text(json.dumps(self.model_dump()) + "\n")


def read_coverage(path: Path) -> Coverage:
    try:
        match content := json.loads(read_text(path, LIMIT_MB)):
            case {"format_version": int(version)} if version > FORMAT_VERSION:
                raise NewerFormatError(path, version)  # before its fields pass for damage
        return Coverage.model_validate(content)
    except (ValidationError, ValueError, RecursionError):
        raise UserError(f"{path} is damaged; remove it to count without it") from None
