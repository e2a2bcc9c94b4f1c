"""Which kind of recording a path is."""

from dataclasses import replace
from pathlib import Path

from edge.config.sections import CameraConfig
from edge.errors import UserError
from edge.hal.recordings.frames import frame_recording
from edge.hal.recordings.ground_tracks import track_recording
from edge.hal.recordings.mcap_file import mcap_recording
from edge.hal.recordings.mot_detections import detection_recording
from edge.hal.recordings.realsense_file import realsense_recording
from edge.hal.recordings.recording import Recording
from edge.hal.recordings.sensor_folder import CAMERA_JSON, sensor_recording


def open_recording(path: Path, config: CameraConfig) -> Recording:
    return replace(_open(path, config), path=path)


def may_have_depth(path: Path) -> bool:
    return (path / CAMERA_JSON).exists() or path.suffix.lower() in (".bag", ".db3", ".mcap")


def _open(path: Path, config: CameraConfig) -> Recording:
    if not path.exists():
        raise UserError(f"{path} does not exist")
    if (path / CAMERA_JSON).exists():
        return sensor_recording(path, config)
    match "" if path.is_dir() else path.suffix.lower():
        case ".csv" | ".tsv":
            return track_recording(path)
        case ".txt":
            return detection_recording(path, config)
        case ".bag" | ".db3":
            return realsense_recording(path, config)
        case ".mcap":
            return mcap_recording(path)
        case _:
            return frame_recording(path, config)
