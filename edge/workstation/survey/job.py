"""Chooses how a survey is replayed: as it comes, in parts, or from kept trajectories."""

import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from edge.config.survey import SurveyConfig
from edge.errors import UserError
from edge.workstation.inputs import NO_ROAD_USERS, find_playlist, open_inputs, parse_start
from edge.workstation.replay import Replay
from edge.workstation.survey.long_replay import LongReplay
from edge.workstation.survey.parts import windows_of
from edge.workstation.survey.recount import Recount
from edge.workstation.survey.trajectory_file import is_trajectories, kept_coverage
from edge.workstation.survey.workers import open_workers

log = logging.getLogger(__name__)


def prepare_survey(
    config: SurveyConfig,
    inputs: Sequence[Path],
    state_folder: Path | None,
    start_text: str | None,
    jobs: int,
    scheduler: str | None,
) -> Replay:
    if jobs > 1 and scheduler:
        raise UserError("give --jobs or --scheduler, not both: a cluster has its own workers")
    zone = config.report.zone
    start = parse_start(start_text, zone) if start_text is not None else None
    if len(inputs) == 1 and is_trajectories(inputs[0]):
        kept = kept_coverage(inputs[0])
        if kept and not zone and not start:
            config = _with_zone(config, kept.time_zone)
        return Recount(_in_zone_of(config, start), inputs[0], kept, start, state_folder)
    playlist = find_playlist(inputs, config.camera, zone)
    recording = open_inputs(inputs, config.camera, playlist, start, people_only=False)
    if not recording.can_show_road_users:
        raise UserError(f"{inputs[0]} {NO_ROAD_USERS}; is it for the bus profile?")
    config = _in_zone_of(config, start or (None if zone else recording.start))
    if recording.start and recording.start.tzinfo:
        recording.start = recording.start.astimezone(config.report.zone)
    if playlist and (scheduler or len(windows_of(playlist, config.replay.part_s)) > 1):
        return LongReplay(config, recording, playlist, open_workers(jobs, scheduler), state_folder)
    if scheduler:
        raise UserError(f"--scheduler is for videos, and {inputs[0]} is none")
    return Replay(config, recording, state_folder)


def _in_zone_of(config: SurveyConfig, start: datetime | None) -> SurveyConfig:
    """A named zone that agrees with the start is kept, since it knows when summer time ends."""
    if start is None or start.tzinfo is None:
        return config
    if (zone := config.report.zone) and start.astimezone(zone).utcoffset() == start.utcoffset():
        return config
    if zone:
        log.warning("--start is not in report.time_zone; times are shown in the offset of --start")
    return _with_zone(config, f"{start:%z}"[:5])


def _with_zone(config: SurveyConfig, name: str | None) -> SurveyConfig:
    report = config.report.model_copy(update={"time_zone": name})
    return config.model_copy(update={"report": report})
