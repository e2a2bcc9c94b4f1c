"""What every kind of recording comes down to."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.samples import Sample


@dataclass
class Recording:
    samples: Iterator[Sample]
    expected_count: int | None  # for the progress bar; a video's header can be wrong
    period_s: float  # the usual time from one sample to the next
    has_pixels: bool  # images or boxes, rather than ground tracks
    needs_detector: bool = False
    can_show_road_users: bool = True  # depth alone shows them only to the bus
    path: Path = Path("simulation")

    async def next(self) -> Sample | None:
        return next(self.samples, None)
