"""What the paths after --input come to: one recording, and the clock time at which it starts."""

from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo
from pathlib import Path

from edge.config.sections import CameraConfig
from edge.errors import UserError, quoted
from edge.hal.recordings.choose import is_video, open_recording
from edge.hal.recordings.clips import Playlist, plan_playlist, unix_s
from edge.hal.recordings.folders import child, images_in, videos_in
from edge.hal.recordings.frames import require_file
from edge.hal.recordings.playlist import playlist_recording
from edge.hal.recordings.recording import OWN_VIDEO_MARK, Recording
from edge.hal.recordings.sensor_folder import CAMERA_JSON
from edge.hal.recordings.sequence_info import SEQUENCE_INFO
from edge.hal.recordings.video_header import read_headers
from edge.iso_time import parse_iso
from edge.samples import Sample
from edge.workstation.reports.video import VIDEO_NAME

NO_ROAD_USERS = "has no rgb/ or detections.csv, so no road user can be seen"
GIVEN = "--start"
THUMBNAILS = 2  # cameras put up to this many stills beside each video
YEARS = range(1971, 2200)


def find_playlist(
    paths: Sequence[Path], camera: CameraConfig, zone: tzinfo | None = None
) -> Playlist | None:
    """None for a single input that is something other than videos."""
    files: list[Path] = []
    for path in paths:
        require_file(path)
        found = _videos_of(path) if path.is_dir() else [path] * (path.is_file() and is_video(path))
        if not found and len(paths) > 1:
            raise UserError(f"only videos can be joined into one recording, and {path} is none")
        files += found
    return plan_playlist(files, camera.fps, zone) if files else None


def open_inputs(
    paths: Sequence[Path],
    camera: CameraConfig,
    playlist: Playlist | None,
    start: datetime | None = None,
    people_only: bool = True,
) -> Recording:
    if playlist:
        recording = playlist_recording(playlist, camera)
        recording.path = paths[0] if len(paths) == 1 else recording.path
    else:
        recording = open_recording(paths[0], camera, people_only)
    if start:
        recording.start, recording.start_source = start, GIVEN
    if recording.start:
        is_trusted = bool(start) or not playlist  # nothing vouches for a camera's clock
        recording.samples = _dated(recording.samples, unix_s(recording.start), is_trusted)
    return recording


def parse_start(text: str, zone: tzinfo | None) -> datetime:
    example = "2026-05-04T07:30:00+02:00"
    try:
        start = parse_iso(text)
    except ValueError:
        raise UserError(f"--start needs a time such as {example}, not {quoted(text)}") from None
    if start.year not in YEARS:
        raise UserError(f"--start is in the year {start.year}; is that a typing error?")
    if not (start.tzinfo or zone):
        raise UserError(f"--start needs its offset from UTC, as in {example}")
    return start.replace(tzinfo=start.tzinfo or zone)


def _videos_of(folder: Path) -> list[Path]:
    if child(folder, CAMERA_JSON).exists() or child(folder, SEQUENCE_INFO).exists():
        return []
    videos = [file for file in videos_in(folder) if file.name != VIDEO_NAME]
    mp4s = [file for file in videos if file.suffix.lower() == ".mp4"]  # ours may have been renamed
    headers = zip(mp4s, read_headers(mp4s), strict=True)
    ours = {file for file, header in headers if header.comment == OWN_VIDEO_MARK}
    videos = [file for file in videos if file not in ours]
    images = images_in(folder)
    if not videos and not images and (folder / "trajectories.csv").exists():
        raise UserError(f"{folder} holds results; to count them again, give its trajectories.csv")
    return videos if len(images) <= THUMBNAILS * len(videos) else []


def _dated(samples: Iterator[Sample], start_s: float, is_trusted: bool) -> Iterator[Sample]:
    first_s = None
    for sample in samples:
        first_s = sample.t_s if first_s is None else first_s
        sample.utc_s, sample.is_utc_trusted = start_s + sample.t_s - first_s, is_trusted
        yield sample
