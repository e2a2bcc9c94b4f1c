"""The survey profile's settings. firmware_config/survey.toml explains each."""

from datetime import tzinfo
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from edge.config.fields import Name, Point, Polygon, Section, check_unique
from edge.config.sections import ClassName, DetectorConfig, DeviceConfig, StreetCameraConfig
from edge.config.zones import ZoneName, time_zone
from edge.errors import UserError

MAX_SHAPES = 16
LEVEL_DIRECTIONS, UPRIGHT_DIRECTIONS = ["up", "down"], ["left", "right"]
MAX_PASS_GAP_S = 1.5  # with detection passes farther apart, road users are missed


def _check_ends(ends: list[list[float]]) -> list[list[float]]:
    if ends[0] == ends[1]:
        raise ValueError("needs two different ends")
    return ends


Ends = Annotated[list[Point], Field(min_length=2, max_length=2), AfterValidator(_check_ends)]


class LineConfig(Section):
    name: Name
    line_px: Ends | None = None
    line_m: Ends | None = None
    directions: Annotated[list[Name], Field(min_length=2, max_length=2)] | None = None

    @property
    def direction_names(self) -> list[str]:
        """None for an unnamed line in metres, whose slope depends on the view."""
        if self.directions or not self.line_px:
            return list(self.directions or ())
        across_px, down_px = np.ptp(self.line_px, axis=0)
        return list(LEVEL_DIRECTIONS if across_px >= down_px else UPRIGHT_DIRECTIONS)

    @model_validator(mode="after")
    def _is_given_once(self) -> "LineConfig":
        if (self.line_px is None) == (self.line_m is None):
            raise ValueError("needs either line_px or line_m")
        if self.directions and self.directions[0] == self.directions[1]:
            raise ValueError("its two directions need different names")
        return self


class ZoneConfig(Section):
    name: Name
    polygon_px: Polygon | None = None
    polygon_m: Polygon | None = None

    @model_validator(mode="after")
    def _is_given_once(self) -> "ZoneConfig":
        if (self.polygon_px is None) == (self.polygon_m is None):
            raise ValueError("needs either polygon_px or polygon_m")
        return self


class TrackerConfig(Section):
    kind: Literal["online", "mcmcda", "gnc"] = "online"
    traps_px: Annotated[list[Polygon], Field(max_length=MAX_SHAPES)] | None = None

    @model_validator(mode="after")
    def _traps_only_for_gnc(self) -> "TrackerConfig":
        if self.traps_px and self.kind != "gnc":
            raise ValueError('traps_px needs kind = "gnc"')
        return self


class SurveyDetectorConfig(DetectorConfig):
    classes: list[ClassName] = Field(default=list(get_args(ClassName)), min_length=1)


class ReportConfig(Section):
    site: Annotated[str, Field(max_length=120, pattern=r"^[^\x00-\x1f]*$")] | None = None
    interval_min: Literal[1, 2, 3, 5, 10, 15, 20, 30, 60] = 15
    time_zone: ZoneName | None = None
    speed_unit: Literal["km/h", "mph"] = "km/h"
    pictures: bool = False

    @property
    def zone(self) -> tzinfo | None:
        return time_zone(self.time_zone) if self.time_zone else None


class ReplayConfig(Section):
    part_s: float = Field(default=300.0, ge=10, le=3600)


class SurveyConfig(DeviceConfig):
    camera: StreetCameraConfig = StreetCameraConfig()
    detector: SurveyDetectorConfig = SurveyDetectorConfig()
    tracker: TrackerConfig = TrackerConfig()
    report: ReportConfig = ReportConfig()
    replay: ReplayConfig = ReplayConfig()
    lines: list[LineConfig] = Field(default=[], max_length=MAX_SHAPES)
    zones: list[ZoneConfig] = Field(default=[], max_length=MAX_SHAPES)

    @property
    def shapes(self) -> list[tuple[str, list[list[float]] | None, list[list[float]] | None]]:
        """The name, pixels and metres of each line, and then of each zone."""
        lines = [(line.name, line.line_px, line.line_m) for line in self.lines]
        return lines + [(zone.name, zone.polygon_px, zone.polygon_m) for zone in self.zones]

    @property
    def camera_shift_depends_on(self) -> object:
        if self.shapes:
            return [self.camera.ground_points, self.shapes]
        return super().camera_shift_depends_on

    def gaps(self) -> list[str]:
        gaps = []
        if not self.shapes:
            gaps.append("no [[lines]] or [[zones]]: road users are tracked, and none is counted")
        if not self.camera.ground_points:
            gaps.append("no camera.ground_points: there are no speeds, and no positions in metres")
        if not self.state_dir:
            gaps.append("no state_dir: a device logs its counts, and stores none for `edge export`")
        if (self.detector.every_s or 0.0) > MAX_PASS_GAP_S:
            gaps.append(f"detector.every_s is over {MAX_PASS_GAP_S:g}: road users will be missed")
        return gaps

    def check_for_camera(self) -> None:
        for name, _, metres in self.shapes:
            if metres and not self.camera.ground_points:
                raise UserError(f'camera.ground_points is needed to find "{name}" in a picture')

    def misfit(self, size_px: tuple[int, int]) -> str | None:
        """Why the lines and zones cannot belong to a picture of this size, if they cannot."""
        ground = self.camera.ground()
        traps = [("tracker.traps_px", trap, None) for trap in self.tracker.traps_px or ()]
        for name, pixels, metres in [*self.shapes, *traps]:
            if pixels and not ((np.array(pixels) >= 0) & (np.array(pixels) <= size_px)).all():
                return (
                    f'"{name}" reaches outside the {size_px[0]}x{size_px[1]} picture; '
                    "set camera.width_px and height_px to the size it was drawn in"
                )
            if metres and ground:
                seen_px = ground.to_image(np.array(metres))
                is_out = (seen_px < 0).all(axis=0) | (seen_px > size_px).all(axis=0)
                if np.isnan(seen_px).any() or is_out.any():
                    return f'"{name}" is out of the camera\'s view; its points are in metres'
        return None

    @field_validator("lines", "zones")
    @classmethod
    def _have_own_names(cls, shapes: list[LineConfig | ZoneConfig]) -> object:
        check_unique([shape.name for shape in shapes])
        return shapes

    @model_validator(mode="after")
    def _fits_the_picture(self) -> "SurveyConfig":
        if self.camera.size_px and (problem := self.misfit(self.camera.size_px)):
            raise ValueError(problem)
        return self


SCHEMA = SurveyConfig
