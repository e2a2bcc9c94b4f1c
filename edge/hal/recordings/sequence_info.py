"""A MOTChallenge sequence's seqinfo.ini."""

import configparser
from pathlib import Path
from typing import NamedTuple

from edge.errors import UserError
from edge.text import number, read_text

SEQUENCE_INFO = "seqinfo.ini"


class SequenceInfo(NamedTuple):
    fps: float
    frame_count: int
    size_px: tuple[int, int]
    image_folder: Path


def read_sequence_info(folder: Path) -> SequenceInfo:
    path = folder / SEQUENCE_INFO
    parser = configparser.ConfigParser(interpolation=None)
    try:
        parser.read_string(read_text(path, limit_mb=1))
        fps, frame_count, width, height = (
            number(parser.get("Sequence", key), key, str(path))
            for key in ("frameRate", "seqLength", "imWidth", "imHeight")
        )
    except configparser.Error as error:
        raise UserError(f"{path}: {error.message.splitlines()[0]}") from None
    if min(fps, frame_count, width, height) <= 0:
        raise UserError(f"{path}: the rate, length, width and height must be above zero")
    images = folder / parser.get("Sequence", "imDir", fallback="img1")
    return SequenceInfo(fps, int(frame_count), (int(width), int(height)), images)
