"""What a profile is made of, and what the runtime hands to it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TextIO

from edge.algos.aim import AimMonitor
from edge.algos.kernel import Floats
from edge.algos.tracking.table import Tracks
from edge.apps.app import App, Publish
from edge.config.sections import CameraConfig, DeviceConfig
from edge.events import Event
from edge.hal.cameras.device import CameraDevice
from edge.hal.cameras.live import LiveCamera
from edge.hal.picture import CheckedPictures
from edge.hal.recordings.recording import Recording
from edge.io.store import Progress
from edge.io.video import VideoFile
from edge.samples import Sample, Source


@dataclass
class Wiring:
    """On a device: the profile adds its sensors, and whatever must hear of each step."""

    clock: Callable[[], float]
    aim: AimMonitor | None
    state_folder: Path | None
    sources: list[Source] = field(default_factory=list)
    listeners: list[Publish] = field(default_factory=list)
    cameras: list[LiveCamera] = field(default_factory=list)
    overflows: list[Callable[[], Mapping[str, int]]] = field(default_factory=list)
    # The fleet waits for these, so that it never tells of a count that a kill could lose.
    stores: list[Callable[[], Progress]] = field(default_factory=list)
    closing: ExitStack = field(default_factory=ExitStack)

    def add_camera(self, make_device: Callable[[], CameraDevice], config: CameraConfig) -> None:
        camera = LiveCamera(make_device, config, self.clock)
        self.cameras.append(camera)
        self.closing.callback(camera.close)
        self.sources.append(CheckedPictures(camera, config, self.aim, on_frozen=camera.reopen))


@dataclass
class Results:
    """In a replay: where the profile writes."""

    folder: Path
    closing: ExitStack
    video: VideoFile | None
    state_folder: Path | None
    # Around work that a device would not do, to leave it out of the CPU figure.
    for_report: Callable[[], AbstractContextManager[None]]

    def open(self, name: str) -> TextIO:
        file = (self.folder / name).open("w", encoding="utf-8", newline="")
        return self.closing.enter_context(file)


class Recorder(Protocol):
    """Writes a profile's own files during a replay."""

    def record(self, sample: Sample, events: list[Event]) -> None: ...

    def finish(self, end_s: float) -> Mapping[str, Any]:
        """Returns what the profile's page template needs."""


class Demo(NamedTuple):
    config: DeviceConfig
    recording: Recording
    credit: str


class Profile(NamedTuple):
    """`Any` stands for the profile's own classes of configuration and application."""

    make_app: Callable[[Any], App]
    # Given the application with what it has learned, and whether there will be pictures.
    warm_up: Callable[[Any, bool], None]
    connect: Callable[[Any, Wiring], None]
    make_recorder: Callable[[Any, Results], Recorder]
    make_demo: Callable[[], Demo]
    boxes: Callable[[Any], Iterable[tuple[int, Floats]]]  # id and box of each track
    # Gives the tracker's table, to steer the detector by; or None, and it looks at every frame.
    steering: Callable[[Any], Callable[[], Tracks] | None] = lambda _: None


def load_profile(name: str) -> Profile:
    """A device imports only the profile that it runs."""
    profile: Profile = import_module(f"edge.apps.{name}.profile").PROFILE
    return profile
