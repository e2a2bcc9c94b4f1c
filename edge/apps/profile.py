"""What a profile is made of, and what the runtime hands to it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TextIO

from edge.algos.camera_shift import CameraShiftMonitor
from edge.algos.kernel import Floats
from edge.algos.motion_gate import Guidance
from edge.apps.app import App, Publish
from edge.config.sections import CameraConfig, DeviceConfig
from edge.events import Event
from edge.hal.cameras.device import CameraDevice
from edge.hal.cameras.live import LiveCamera
from edge.hal.picture import CheckedPictures
from edge.hal.recordings.recording import Recording
from edge.io.write_behind import Progress, WriteBehind
from edge.samples import Sample, Source

if TYPE_CHECKING:
    from edge.workstation.reports.video import VideoFile

Overflows = Callable[[], Mapping[str, int]]  # how often each fixed table has been full


@dataclass
class DeviceIO:
    """On a device: the profile adds its sensors, and the listeners to each step."""

    clock: Callable[[], float]  # monotonic seconds; UTC comes in each sample
    camera_shift: CameraShiftMonitor | None
    state_folder: Path | None
    sources: list[Source] = field(default_factory=list)
    listeners: list[Publish] = field(default_factory=list)
    cameras: list[LiveCamera] = field(default_factory=list)
    overflows: list[Overflows] = field(default_factory=list)
    # The fleet waits for these, so that it never reports a count that a kill could lose.
    stores: list[Callable[[], Progress]] = field(default_factory=list)
    closing: ExitStack = field(default_factory=ExitStack)
    may_send: bool = True  # False where the sensors are only tried, without the device's stores

    def add_camera(self, make_device: Callable[[], CameraDevice], config: CameraConfig) -> None:
        camera = LiveCamera(make_device, config, self.clock)
        self.cameras.append(camera)
        self.closing.callback(camera.close)
        self.sources.append(
            CheckedPictures(camera, config, self.camera_shift, on_frozen=camera.reopen)
        )

    @property
    def aim(self) -> CameraShiftMonitor | None:
        """The first release's name for `camera_shift`."""
        return self.camera_shift

    def add_writer(self, listener: Publish, queue: WriteBehind) -> None:
        """`listener` puts each step's records into `queue`."""
        self.listeners.append(listener)
        self.stores.append(queue.progress)
        self.overflows.append(queue.overflows)


Wiring = DeviceIO  # its name in the first release, which users' profiles import


@dataclass
class Results:
    """In a replay: where the profile writes."""

    folder: Path
    closing: ExitStack
    video: "VideoFile | None"
    state_folder: Path | None
    # Around work that a device would not do, to leave it out of the CPU figure.
    for_report: Callable[[], AbstractContextManager[None]]
    overflows: list[Overflows] = field(default_factory=list)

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
    connect: Callable[[Any, DeviceIO], None]
    make_recorder: Callable[[Any, Results], Recorder]
    make_demo: Callable[[], Demo]
    boxes: Callable[[Any], Iterable[tuple[int, Floats]]]  # id and box of each track
    # Gives the tracker and the places that matter, to schedule the detector by.
    # With None, the detector reads every frame.
    steering: Callable[[Any], Callable[[], Guidance | None] | None] = lambda _: None
    # The events that the console's `counts` adds up, each with the fields that it groups them by.
    counted_events: Mapping[str, tuple[str, ...]] = {}
    frequent_events: tuple[str, ...] = ()  # left out of the console's `log`, which they would fill
    # Given the configuration, the state folder and a folder to write in; returns the files.
    export: Callable[[Any, Path, Path], list[Path]] | None = None
    # For each sensor that the application finds badly placed: its name, and how to move it.
    advice: Callable[[Any], Mapping[str, str]] | None = None
    # The lines that the application found by itself, such as a door's sill: their ends in pixels.
    found_lines: Callable[[Any], Mapping[str, Floats]] = lambda _: {}

    def advice_for(self, app: App) -> Mapping[str, str]:
        return self.advice(app) if self.advice else {}


def load_profile(name: str) -> Profile:
    """A device imports only the profile that it runs."""
    profile: Profile = import_module(f"edge.apps.{name}.profile").PROFILE
    return profile
