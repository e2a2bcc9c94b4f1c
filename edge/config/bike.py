"""The bike warner's settings. firmware_config/bike.toml explains each."""

import math

from pydantic import Field, model_validator

from edge.config.fields import Baud, FilePath, Pin, Probability, Section
from edge.config.sections import (
    PI_CAMERA,
    REALSENSE,
    SIMULATED,
    CameraConfig,
    ClassName,
    DetectorConfig,
    DeviceConfig,
    LensConfig,
    OutputsConfig,
)
from edge.resources import COCO_DETECTOR

BUZZER, HORN = "buzzer", "horn"
USUAL_HEIGHT_M = 1.0
HIGHEST_LONE_CAUTION_P = 0.5  # that a file may give with no danger_p, as the first release allowed


class BikeCamera(CameraConfig):
    stale_s: float = Field(default=0.5, ge=0.1, le=30)
    frozen_s: float = Field(default=1.0, ge=0.5, le=600)
    height_m: float | None = Field(default=None, ge=0.3, le=3)
    pitch_deg: float = Field(default=0.0, ge=-30, le=30)
    view_deg: float = Field(default=70.0, ge=30, le=130)

    def lens_for(self, size_px: tuple[int, int]) -> LensConfig:
        """The one that is given, or else a lens without distortion that sees `view_deg`."""
        width, height = size_px
        focal_px = width / 2 / math.tan(math.radians(self.view_deg) / 2)
        cx_px, cy_px = (width - 1) / 2, (height - 1) / 2
        return self.lens or LensConfig(
            fx_px=focal_px, fy_px=focal_px, cx_px=cx_px, cy_px=cy_px, distortion=[0.0] * 4
        )

    @model_validator(mode="after")
    def _moves(self) -> "BikeCamera":
        if self.ground_points:
            raise ValueError("ground_points are for a fixed camera; give height_m instead")
        return self


class BikeDetector(DetectorConfig):
    shipped_model = COCO_DETECTOR  # the other was tuned on high, fixed cameras
    classes: list[ClassName] = Field(
        default=["person", "bicycle", "car", "motorcycle", "bus", "truck"], min_length=1
    )
    every_s: float = Field(default=0.06, ge=0, le=0.5)
    timeout_s: float = Field(default=0.5, ge=0.1, le=10)


class BikeOutputs(OutputsConfig):
    buzzer_pin: Pin | None = None
    tone_hz: float | None = Field(default=None, ge=100, le=10_000)
    horn_pin: Pin | None = None

    def tones_hz(self) -> dict[str, float | None]:
        return {BUZZER: self.tone_hz}

    @model_validator(mode="after")
    def _can_make_the_tone(self) -> "BikeOutputs":
        if self.tone_hz and self.backend == "gpiod":
            raise ValueError("gpiod cannot make tone_hz; use an active buzzer, and leave it out")
        return self


class InputsConfig(Section):
    mute_pin: Pin | None = None
    wheel_pin: Pin | None = None
    wheel_step_m: float = Field(default=2.1, ge=0.05, le=3)
    gps_port: FilePath | None = None
    gps_baud: Baud = 9600


class WarningConfig(Section):
    width_m: float = Field(default=0.6, ge=0.3, le=2.5)
    caution_p: Probability = 0.25
    danger_p: Probability = 0.25
    danger_s: float = Field(default=2.4, ge=1, le=3)
    mute_s: float = Field(default=60.0, ge=1, le=3600)
    path_model: FilePath | None = None
    log_near_misses: bool = False

    @model_validator(mode="after")
    def _cautions_first(self) -> "WarningConfig":
        is_given = "danger_p" in self.model_fields_set
        if self.caution_p > (self.danger_p if is_given else HIGHEST_LONE_CAUTION_P):
            raise ValueError("caution_p must not be above danger_p")
        return self


class BikeConfig(DeviceConfig):
    camera: BikeCamera = BikeCamera()
    detector: BikeDetector = BikeDetector()
    outputs: BikeOutputs = BikeOutputs()
    inputs: InputsConfig = InputsConfig()
    warning: WarningConfig = WarningConfig()

    def pins(self) -> dict[str, int | None]:
        return {BUZZER: self.outputs.buzzer_pin, HORN: self.outputs.horn_pin}

    def input_pins(self) -> dict[str, int | None]:
        return {"mute": self.inputs.mute_pin, "wheel": self.inputs.wheel_pin}

    def gaps(self) -> list[str]:
        camera, inputs = self.camera, self.inputs
        is_complete = camera.source == SIMULATED or REALSENSE.fullmatch(camera.source)
        has_speed = inputs.gps_port or inputs.wheel_pin is not None
        gaps = []
        if self.outputs.buzzer_pin is None:
            gaps.append("outputs.buzzer_pin is not set, so warnings make no sound")
        if REALSENSE.fullmatch(camera.source) and not camera.size_px:
            gaps.append("camera.width_px and height_px are not set; a RealSense then gives 424x240")
        if camera.height_m is None:
            gaps.append(f"camera.height_m is not set, so {USUAL_HEIGHT_M} m is assumed")
        if not (is_complete or camera.lens):
            gaps.append(f"camera.lens is not set, so {self._assumed_view()}")
        if not (is_complete or has_speed):
            gaps.append("with no GPS, wheel sensor or depth, speed comes from the picture alone")
        if self.warning.log_near_misses and not self.state_dir:
            gaps.append("state_dir is not set, so a device keeps no near misses")
        return gaps

    def _assumed_view(self) -> str:
        camera, taken = self.camera, f"is taken to see {self.camera.view_deg:g} degrees"
        is_whole_pi = PI_CAMERA.fullmatch(camera.source) and self.has_full_view
        if is_whole_pi and "view_deg" not in camera.model_fields_set:
            return f"a Raspberry Pi module gives its own view; only an unknown sensor {taken}"
        return f"it {taken}"


SCHEMA = BikeConfig
