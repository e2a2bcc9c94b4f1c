"""Pictures from a video file, a folder of images or a MOTChallenge folder."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, cast

import cv2
import numpy as np

from edge.algos.kernel import Image
from edge.config.sections import CameraConfig
from edge.errors import UserError
from edge.hal.frame_size import FrameSize, copy_resized
from edge.hal.recordings.recording import Recording
from edge.hal.recordings.sequence_info import SEQUENCE_INFO, read_sequence_info
from edge.samples import Sample

IMAGE_SUFFIXES = {".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm"}
FASTEST_FPS = 240
SHORTFALL_SHARE = 0.02  # headers are often a frame or two out

log = logging.getLogger(__name__)


class Frames(NamedTuple):
    images: Iterator[Image]  # yields at least one, or raises UserError
    expected_count: int | None
    fps: float


def open_frames(path: Path, fps: float | None) -> Frames:
    """`fps` overrides the recording's own rate."""
    if not path.is_dir():
        return _open_video(path, fps)
    if (path / SEQUENCE_INFO).exists():
        info = read_sequence_info(path)
        if not info.image_folder.is_dir():
            raise UserError(f"{info.image_folder} is missing; give a video or det/det.txt instead")
        path, fps = info.image_folder, fps or info.fps
    files = [file for file in path.iterdir() if is_image(file)]
    if not files:
        raise UserError(f"{path} holds no images")
    if fps is None:
        raise UserError(f"the images in {path} have no frame rate; set camera.fps")
    return Frames(map(_read_image, sorted(files, key=natural_order)), len(files), fps)


def frame_recording(path: Path, config: CameraConfig) -> Recording:
    frames = open_frames(path, config.fps)
    samples = _samples(path, frames, config)
    return Recording(
        samples, frames.expected_count, 1 / frames.fps, has_pixels=True, needs_detector=True
    )


def _samples(path: Path, frames: Frames, config: CameraConfig) -> Iterator[Sample]:
    size, resized = FrameSize(config), None
    for index, image in enumerate(frames.images):
        try:
            width, height = size.for_frame(image)
        except ValueError as error:
            raise UserError(f"{path}, frame {index}: {error}") from None
        if image.shape[:2] != (height, width):
            if resized is None:
                resized = np.zeros((height, width, 3), np.uint8)
            copy_resized(image, resized)
            image = resized
        yield Sample(index / frames.fps, index=index, size_px=(width, height), image=image)


def _open_video(path: Path, fps: float | None) -> Frames:
    if not path.exists():
        raise UserError(f"{path} does not exist")
    capture = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    if not capture.isOpened():
        raise UserError(f"{path} is not a video that can be read")
    fps = fps or capture.get(cv2.CAP_PROP_FPS)
    if not 0 < fps <= FASTEST_FPS:
        raise UserError(f"{path} gives no usable frame rate; set camera.fps")
    expected_count = max(round(capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0)
    return Frames(_decode(path, capture, expected_count), expected_count or None, fps)


def _decode(path: Path, capture: cv2.VideoCapture, expected_count: int) -> Iterator[Image]:
    count = 0
    has_frame, frame = capture.read()
    while has_frame:
        yield cast(Image, frame)
        count += 1
        has_frame, frame = capture.read(frame)
    if count == 0:
        raise UserError(f"{path} holds no frame that can be decoded")
    if count < (1 - SHORTFALL_SHARE) * expected_count - 1:
        log.warning("%s ended after %d of %d frames; is it cut short?", path, count, expected_count)


def is_image(file: Path) -> bool:
    return file.suffix.lower() in IMAGE_SUFFIXES and not file.name.startswith(".")


def natural_order(file: Path) -> str:
    """So that 9.jpg comes before 10.jpg."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)


def _read_image(file: Path) -> Image:
    image = cv2.imread(str(file))
    if image is None:
        raise UserError(f"{file} is not an image that can be read")
    return cast(Image, image)
