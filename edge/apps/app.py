"""What the loop asks of a profile."""

from collections.abc import Callable, Mapping
from typing import Protocol

from edge.events import Event
from edge.io.state import Memory
from edge.samples import Sample

Publish = Callable[[Sample, list[Event]], None]


class App(Protocol):
    """It takes time from its arguments alone and touches no hardware, so it replays exactly."""

    @property
    def energised(self) -> Mapping[str, bool]:
        """The level that each of the configuration's outputs should have now."""

    @property
    def memories(self) -> list[Memory]:
        """What it learns, to be kept over a restart."""

    @property
    def overflows(self) -> Mapping[str, int]:
        """How often each of its fixed tables was full."""

    def step(self, sample: Sample, is_healthy: bool) -> list[Event]: ...

    def fail_safe(self, t_s: float, reason: str) -> list[Event]:
        """Take the safe levels, and keep them until healthy steps have shown what is there."""
