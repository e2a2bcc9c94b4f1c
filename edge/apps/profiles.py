"""The parts that make up each profile."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from edge.apps.app import App, Recorder
from edge.apps.crossing.app import CrossingApp
from edge.apps.crossing.recorder import CrossingRecorder
from edge.apps.crossing.walks import simulated_walks
from edge.hal.cameras.simulated import Walk
from edge.io.video import VideoFile


class Profile(NamedTuple):
    """`Any` stands for the profile's own classes of configuration and application."""

    make_app: Callable[[Any], App]
    make_recorder: Callable[[Any, Path, ExitStack, VideoFile | None], Recorder]
    simulated_walks: Callable[[Any], list[Walk]]


PROFILES = {"crossing": Profile(CrossingApp, CrossingRecorder, simulated_walks)}
