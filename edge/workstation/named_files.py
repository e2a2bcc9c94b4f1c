"""Opens each file that a configuration names, as a device would, for `edge check`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from edge.apps.bike.path_model import load_path_model
from edge.apps.bus.route import Stops
from edge.config.bike import BikeConfig
from edge.config.bus import BusConfig
from edge.config.sections import SIMULATED, CameraConfig, DeviceConfig
from edge.errors import UserError, suggestion
from edge.files import nearest_existing
from edge.hal.detectors import open_detector
from edge.hal.recordings.choose import open_recording
from edge.io.fleet.credentials import Credentials
from edge.io.gtfs.reader import read_gtfs

CAMERA_NAMES = ("pi", "realsense", SIMULATED)


def open_named_files(config: DeviceConfig) -> None:
    """Raises one UserError for all that fail. Ports and cameras are for `edge doctor` to try."""
    problems = []
    for key, try_it in _trials(config):
        try:
            try_it()
        except UserError as error:
            problems.append(str(error) if key in str(error) else f"{key}: {error}")
    if problems:
        raise UserError("\n".join(problems))


def _trials(config: DeviceConfig) -> Iterator[tuple[str, Callable[[], object]]]:
    if config.uses_detector:
        yield "detector", partial(open_detector, config.detector)
    if config.mqtt:
        yield "mqtt", partial(Credentials, config.mqtt)
    if config.state_dir:
        yield "state_dir", partial(_try_folder, Path(config.state_dir))
    if isinstance(config, BikeConfig) and config.warning.path_model:
        yield "warning.path_model", partial(load_path_model, Path(config.warning.path_model))
    if not isinstance(config, BusConfig):
        yield "camera.source", partial(_try_source, config.camera)
        return
    for index, door in enumerate(config.doors):
        key = f"doors[{index}].source" if door.source else "camera.source"
        yield key, partial(_try_source, config.camera_of(door))
    if config.route.stops_file:
        yield "route.stops_file", partial(Stops, Path(config.route.stops_file))
    if config.route.gtfs:
        yield "route.gtfs", partial(read_gtfs, Path(config.route.gtfs))


def _try_folder(folder: Path) -> None:
    """It need not exist yet."""
    nearest = nearest_existing(folder)
    if not nearest.is_dir():
        raise UserError(f"{nearest} is a file, not a folder")


def _try_source(camera: CameraConfig) -> None:
    path = Path(camera.source)
    if not path.is_absolute() or path.is_relative_to("/dev"):  # a camera, or a stream
        return
    if not path.exists():
        raise UserError(f"{path} does not exist{suggestion(path.name, CAMERA_NAMES)}")
    if path.is_file() or path.is_dir():
        next(open_recording(path, camera).samples, None)
