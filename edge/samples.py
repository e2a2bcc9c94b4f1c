"""What a sensor hands to the loop, whether it is real, recorded or simulated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from edge.algos.kernel import Floats, Image, Ints


@dataclass(slots=True)
class GroundTracks:
    """People as someone else tracked them. `names[id]` is what their file calls each."""

    ids: Ints
    positions_m: Floats
    names: Sequence[str]


@dataclass(slots=True)
class Sample:
    """One moment from one sensor. Its arrays are valid until the source is asked for the next.

    A sensor with nothing to show still gives samples, with only `faults` in them, so that
    silence goes through the same steps as data.
    """

    t_s: float
    sensor: str = "camera"
    index: int = -1  # of the frame, from 0
    size_px: tuple[int, int] | None = None  # width, height
    image: Image | None = None  # BGR
    detections: Floats | None = None  # None means "not looked", not "nobody"
    ground_tracks: GroundTracks | None = None
    faults: tuple[str, ...] = ()

    @property
    def has_data(self) -> bool:
        return self.index >= 0


class Source(Protocol):
    async def next(self) -> Sample | None:
        """The next sample, or None at the end of a recording."""
