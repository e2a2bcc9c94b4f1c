"""The sections that profiles share. firmware_config/ explains each setting."""

import re
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from edge.algos.ground import Ground, Lens
from edge.config.fields import Baud, Coordinate, FilePath, Pin, Section, beside_config
from edge.config.fleet import MqttConfig
from edge.config.keys import leaves
from edge.resources import SHIPPED_DETECTOR

FORMAT_VERSION = 1
WORST_GROUND_ERROR_M = 1.0
STREAM_SCHEMES = ("rtsp://", "rtsps://", "http://", "https://")
PI_CAMERA = re.compile(r"pi(?::(\d))?")
REALSENSE = re.compile(r"realsense(?::(\d+))?")
SIMULATED = "simulated"
# The settings that were measured in the picture, and so hold only while it shows the same view.
MEASURED = re.compile(r"(?<!width)(?<!height)_px$|ground_points$|view_deg$")
PI_UART = "/dev/ttyAMA0"
PI_UART_PINS = (14, 15)

ClassName = Literal["person", "bicycle", "car", "motorcycle", "bus", "truck"]
GroundPoint = Annotated[list[Coordinate], Field(min_length=4, max_length=4)]


def is_camera_name(source: str) -> bool:
    """Whether it is one of the words for a camera, and so no path or address."""
    return bool(source == SIMULATED or PI_CAMERA.fullmatch(source) or REALSENSE.fullmatch(source))


class LensConfig(Section):
    fx_px: float = Field(gt=0)
    fy_px: float = Field(gt=0)
    cx_px: float
    cy_px: float
    distortion: list[float]
    fisheye: bool = False

    @field_validator("distortion")
    @classmethod
    def _has_a_known_length(cls, values: list[float]) -> list[float]:
        if len(values) not in (4, 5, 8):
            raise ValueError("needs 4, 5 or 8 numbers in OpenCV's order: k1, k2, p1, p2, k3...")
        return values

    @model_validator(mode="after")
    def _suits_a_fisheye(self) -> "LensConfig":
        if self.fisheye and len(self.distortion) != 4:
            raise ValueError("a fisheye's distortion is 4 numbers: k1, k2, k3, k4")
        return self

    def model(self) -> Lens:
        matrix = [[self.fx_px, 0, self.cx_px], [0, self.fy_px, self.cy_px], [0, 0, 1]]
        return Lens(np.array(matrix, float), np.array(self.distortion), self.fisheye)


class CameraConfig(Section):
    source: str = Field(default="/dev/video0", min_length=1)
    width_px: int | None = Field(default=None, ge=64, le=4096)
    height_px: int | None = Field(default=None, ge=64, le=4096)
    fps: float | None = Field(default=None, ge=0.1, le=240)
    stale_s: float = Field(default=0.8, ge=0.1, le=30)
    frozen_s: float = Field(default=3.0, ge=0.5, le=600)
    open_timeout_s: float = Field(default=10.0, ge=0.5, le=120)
    full_view: bool | None = None
    trust_timestamps: bool = True
    lens: LensConfig | None = None
    ground_points: list[GroundPoint] = Field(default=[], max_length=100)

    @property
    def size_px(self) -> tuple[int, int] | None:
        return (self.width_px, self.height_px) if self.width_px and self.height_px else None

    def ground(self) -> Ground | None:
        if not self.ground_points:
            return None
        return Ground(np.array(self.ground_points), self.lens.model() if self.lens else None)

    @field_validator("source")
    @classmethod
    def _resolve_files(cls, source: str, info: ValidationInfo) -> str:
        if is_camera_name(source) or source.startswith(STREAM_SCHEMES):
            return source
        if "://" in source:
            raise ValueError(f"a stream's address starts with {', '.join(STREAM_SCHEMES)}")
        return f"/dev/video{source}" if source.isdecimal() else beside_config(source, info)

    @field_validator("ground_points")
    @classmethod
    def _fit_a_plane(cls, points: list[list[float]], info: ValidationInfo) -> list[list[float]]:
        if not points or "lens" not in info.data:  # a bad lens has its own message
            return points
        if len(points) < 4:
            raise ValueError(f"needs at least 4 points, not {len(points)}")
        lens = info.data["lens"]
        errors_m = Ground(np.array(points), lens.model() if lens else None).errors_m
        if not errors_m.max() <= WORST_GROUND_ERROR_M:
            raise ValueError(
                f"disagree by up to {errors_m.max():.1f} m, most at {points[errors_m.argmax()]}; "
                "look for a typing error, or give camera.lens"
            )
        return points

    @model_validator(mode="after")
    def _has_both_sides(self) -> "CameraConfig":
        if (self.width_px is None) != (self.height_px is None):
            raise ValueError("give both width_px and height_px, or neither")
        if self.size_px and (problem := self.misfit(self.size_px)):
            raise ValueError(problem)
        return self

    def misfit(self, size_px: tuple[int, int]) -> str | None:
        """Why the ground points cannot belong to a picture of this size, if they cannot."""
        for point in self.ground_points:
            if not (0 <= point[0] <= size_px[0] and 0 <= point[1] <= size_px[1]):
                return (
                    f"the ground point {point} is outside the {size_px[0]}x{size_px[1]} picture; "
                    "set camera.width_px and height_px to the size it was measured in"
                )
        return None


class StreetCameraConfig(CameraConfig):
    """A stream of a still street may repeat its picture from one key frame to the next."""

    frozen_s: float = Field(default=12.0, ge=0.5, le=600)


class DetectorConfig(Section):
    shipped_model: ClassVar[Path] = SHIPPED_DETECTOR  # where `model` is not set
    model: FilePath | None = None
    labels: list[str] | None = None
    delegate: str | None = None
    classes: list[ClassName] = Field(default=["person"], min_length=1)
    every_s: float | None = Field(default=None, ge=0, le=5)
    input_pixels: int = Field(default=130_000, ge=10_000, le=1_000_000)
    threads: int = Field(default=1, ge=1, le=16)
    timeout_s: float = Field(default=0.8, ge=0.1, le=10)

    @model_validator(mode="after")
    def _has_a_model_for_its_accelerator(self) -> "DetectorConfig":
        if self.delegate and not self.model:
            raise ValueError(
                "delegate needs a model that was compiled for it; the shipped one is for the CPU"
            )
        return self


class OutputsConfig(Section):
    backend: Literal["gpiozero", "gpiod", "mock"] = "gpiozero"
    chip: str | None = None
    off_header: bool = False
    energised_level: Literal["high", "low"] = "high"
    heartbeat_pin: Pin | None = None
    mock_log: FilePath | None = None

    def tones_hz(self) -> dict[str, float | None]:
        """The outputs that give a square wave while energised, as a passive buzzer needs."""
        return {}

    @model_validator(mode="after")
    def _logs_only_mock_pins(self) -> "OutputsConfig":
        if self.mock_log and self.backend != "mock":
            raise ValueError('mock_log needs backend = "mock"')
        return self


class ConsoleConfig(Section):
    port: FilePath | None = None
    baud: Baud = 115_200
    passphrase_hash: str | None = None
    idle_s: float = Field(default=600.0, ge=1, le=3600)
    trial_s: float = Field(default=45.0, ge=6, le=600)

    @field_validator("passphrase_hash")
    @classmethod
    def _is_a_hash(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(r"scrypt:[0-9a-f]{32}:[0-9a-f]{64}", text):
            raise ValueError("is not a hash; set it with: edge passphrase CONFIG")
        return text


class DeviceConfig(Section):
    """What every profile has."""

    profile: str
    format_version: Literal[1] = 1
    state_dir: FilePath | None = None
    camera: CameraConfig = CameraConfig()
    detector: DetectorConfig = DetectorConfig()
    outputs: OutputsConfig = OutputsConfig()
    console: ConsoleConfig = ConsoleConfig()
    mqtt: MqttConfig | None = None

    @property
    def uses_detector(self) -> bool:
        return True

    @property
    def needs_good_pictures(self) -> bool:
        """Whether a dark, covered or frozen colour picture is a fault."""
        return True

    @property
    def camera_shift_depends_on(self) -> object:
        """The settings that hold only while the camera stays put; None if it may move."""
        return self.camera.ground_points or None

    @property
    def has_full_view(self) -> bool:
        """Of a Pi camera. The first release cropped, and what was measured then must still hold."""
        if self.camera.full_view is not None:
            return self.camera.full_view
        given = leaves(self.model_dump(exclude_unset=True))
        return not any(MEASURED.search(key) and value for key, value in given)

    def pins(self) -> dict[str, int | None]:
        """Each output's name and pin; None where it is not wired."""
        return {}

    def input_pins(self) -> dict[str, int | None]:
        return {}

    def gaps(self) -> list[str]:
        """What is valid to leave out, but keeps a device from doing its whole job."""
        return []

    def all_gaps(self) -> list[str]:
        """The profile's own, and those that any device can have."""
        is_unsaid = PI_CAMERA.fullmatch(self.camera.source) and self.camera.full_view is None
        if not is_unsaid or self.has_full_view:
            return self.gaps()
        return [
            *self.gaps(),
            "camera.full_view is not set, so the Pi camera gives the narrow picture of the first "
            "release; set it to false to keep that, or to true if you measured in the whole view",
        ]

    def check_for_camera(self) -> None:
        """Raises UserError if these settings are not enough to work from pictures."""

    @model_validator(mode="after")
    def _uses_no_pin_twice(self) -> "DeviceConfig":
        users: dict[int, str] = {}
        pins = {"heartbeat": self.outputs.heartbeat_pin, **self.pins(), **self.input_pins()}
        for name, pin in pins.items():
            if pin is not None and users.setdefault(pin, name) != name:
                raise ValueError(f'pin {pin} is given to both "{users[pin]}" and "{name}"')
        given = self.model_dump(exclude_unset=True)
        ports = [key for key, value in leaves(given) if value == PI_UART]
        if ports and (taken := [pin for pin in PI_UART_PINS if pin in users]):
            raise ValueError(f'pin {taken[0]} is given to both "{users[taken[0]]}" and {ports[0]}')
        return self
