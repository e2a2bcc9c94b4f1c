"""The video files of one recording: their order, their lengths, and when each was filmed."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from edge.errors import UserError
from edge.hal.recordings.folders import natural_order
from edge.hal.recordings.recording import OWN_VIDEO_MARK
from edge.hal.recordings.video_file import Video
from edge.hal.recordings.video_header import Header, read_headers
from edge.iso_time import parse_iso

# 2026-05-04_07-30-00, 20260504T073000Z, 2026_0504_073000 and the like; the seconds may be missing.
NAMED_TIME = re.compile(
    r"(?<!\d)(20\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[-_ T]|_T| at )?(\d\d)[-_.:h]?(\d\d)"
    r"(?:[-_.:m]?(\d\d))?(Z\b)?(?:\d{3})?(?!\d)"
)
EARLIEST_YEAR = 2005  # a camera whose clock was never set says 1904, 1970 or 2000
JOIN_S = 2.0  # times are in whole seconds, so files this close follow each other without a gap
ZONE_STEP_S = 900  # every time zone is a multiple of this from UTC
FARTHEST_ZONE_S = 14 * 3600
NAMES, METADATA = "the files' names", "the files' metadata"

log = logging.getLogger(__name__)


class Clip(NamedTuple):
    path: Path
    start_s: float  # on the recording's clock
    duration_s: float
    first_index: int
    frame_count: int


class Playlist(NamedTuple):
    clips: list[Clip]
    fps: float
    start: datetime | None  # with no time zone, if nothing says which
    start_source: str

    @property
    def duration_s(self) -> float:
        return self.clips[-1].start_s + self.clips[-1].duration_s


def plan_playlist(files: Sequence[Path], fps: float | None, zone: tzinfo | None) -> Playlist:
    """`fps` overrides the files' own rate, and `zone` is that of the times in their names."""
    files = sorted(files, key=lambda file: natural_order(str(file.absolute())))
    if len({file.resolve() for file in files}) < len(files):
        raise UserError("a video is given twice, so its road users would be counted twice")
    headers, rates, durations_s = [], [], []
    for file, header in zip(files, read_headers(files), strict=True):
        video = Video(file, fps)
        if header.comment == OWN_VIDEO_MARK:
            raise UserError(f"{file} is the result of a replay; give the video that it was made of")
        count = header.frame_count or video.expected_count or sum(1 for _ in video.frames())
        even_s = count / video.fps
        stamped_s = even_s if fps or header.span_s is None else header.span_s + 1 / video.fps
        durations_s.append(even_s if abs(stamped_s - even_s) < 1 / video.fps else stamped_s)
        headers.append(header._replace(frame_count=count))
        rates.append(video.fps)
    times, source, join_s = _choose_times(files, list(map(_created, headers)), zone)
    offsets_s = _offsets_s(files, times, durations_s, source, join_s)
    clips, start_s, index = [], 0.0, 0
    for file, header, duration_s, offset_s in zip(
        files, headers, durations_s, offsets_s, strict=True
    ):
        start_s = offset_s if offset_s > start_s + join_s else start_s
        clips.append(Clip(file, start_s, duration_s, index, header.frame_count))
        start_s, index = start_s + duration_s, index + header.frame_count
    return Playlist(clips, rates[0], times[0] if times else None, source)


def time_in_name(path: Path) -> tuple[datetime, float] | None:
    """The time, and how coarse it is in seconds."""
    for match in NAMED_TIME.finditer(path.stem):
        with suppress(ValueError):
            year, month, day, hour, minute, second = (int(it or 0) for it in match.groups()[:6])
            zone = timezone.utc if match[7] else None
            return datetime(year, month, day, hour, minute, second, 0, zone), 0 if match[6] else 60
    return None


def _created(header: Header) -> datetime | None:
    with suppress(ValueError):
        time = parse_iso(header.creation_time)
        if time.year >= EARLIEST_YEAR:
            return time.replace(tzinfo=time.tzinfo or timezone.utc)
    return None


def _choose_times(
    files: Sequence[Path], created: Sequence[datetime | None], zone: tzinfo | None
) -> tuple[list[datetime], str, float]:
    """Names come first, because converting a video renews its metadata and keeps its name."""
    named = [found for file in files if (found := time_in_name(file))]
    stamped = [time for time in created if time]
    if len(named) < len(files):
        if len(stamped) == len(files):
            return stamped, METADATA, JOIN_S
        if named or stamped:
            log.warning("only some of the files say when they were filmed; gaps cannot be seen")
        return [], "", JOIN_S
    times, join_s = [time for time, _ in named], max(JOIN_S, *(step_s for _, step_s in named))
    if zone is None and created[0] and not times[0].tzinfo:  # the difference may be the zone
        ahead_s = (times[0].replace(tzinfo=timezone.utc) - created[0]).total_seconds()
        whole_s = round(ahead_s / ZONE_STEP_S) * ZONE_STEP_S
        if abs(ahead_s - whole_s) <= join_s and 0 < abs(whole_s) <= FARTHEST_ZONE_S:
            zone = timezone(timedelta(seconds=whole_s))
    times = [time.replace(tzinfo=time.tzinfo or zone) for time in times]
    if created[0] and abs(unix_s(times[0]) - unix_s(created[0])) > join_s:
        log.warning(
            "the metadata of %s says %s, and its name another time, which is used",
            files[0].name, f"{created[0]:%Y-%m-%d %H:%M:%S %Z}",
        )  # fmt: skip
    return times, NAMES, join_s


def _offsets_s(
    files: Sequence[Path],
    times: Sequence[datetime],
    durations_s: Sequence[float],
    source: str,
    join_s: float,
) -> list[float]:
    """How long after the first each file says that it begins; 0 where that is not known."""
    if not times:
        return [0.0] * len(files)
    offsets_s = [0.0]
    for index, (earlier, later) in enumerate(pairwise(times)):
        step_s = unix_s(later) - unix_s(earlier)
        if step_s < durations_s[index] - join_s:
            log.warning(
                "by %s, %s begins before %s ends; the files are played one after another, so "
                "clock times may be wrong, and gaps cannot be seen",
                source, files[index + 1].name, files[index].name,
            )  # fmt: skip
            return [0.0] * len(files)
        offsets_s.append(offsets_s[-1] + step_s)
    return offsets_s


def unix_s(time: datetime) -> float:
    """A time with no zone is kept as it reads, whatever this machine's zone is."""
    return time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp()
