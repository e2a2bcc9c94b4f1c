"""When the detector looks, and what happens when it is late or fails."""

import asyncio
import logging
import math
from collections.abc import Callable
from functools import partial

from edge.algos.boxes import Detections
from edge.config.sections import DetectorConfig
from edge.errors import StuckError
from edge.hal.detectors import Detector
from edge.hal.worker import Worker
from edge.samples import Sample

ROUNDING_S = 1e-6
STUCK_AFTER_TIMEOUTS = 30

log = logging.getLogger(__name__)


class Looker:
    """With a `worker` the detector runs off the loop, against a deadline; without, in line."""

    def __init__(
        self, config: DetectorConfig, detector: Detector | None, worker: Worker | None = None
    ) -> None:
        self.found = Detections()
        self._config, self._detector, self._worker = config, detector, worker
        self._looked_s = -math.inf
        self._logged_error = ""

    def is_due(self, sample: Sample) -> bool:
        can_look = sample.detections is not None or (self._detector and sample.image is not None)
        return bool(can_look) and sample.t_s - self._looked_s >= self._config.every_s - ROUNDING_S

    async def look(self, sample: Sample, on_late: Callable[[float], None]) -> bool:
        """Fills `sample.detections`, or returns False. The frame keeps its own time throughout."""
        if sample.detections is None:
            assert self._detector is not None and sample.image is not None
            job = partial(self._detector.detect, sample.image, self.found)
            if self._worker is None:
                job()
            elif not await self._finishes(self._worker, job, partial(on_late, sample.t_s)):
                return False
            sample.detections = self.found.rows
        self._looked_s = sample.t_s
        return True

    async def _finishes(
        self, worker: Worker, job: Callable[[], None], on_late: Callable[[], None]
    ) -> bool:
        timeout_s = self._config.timeout_s
        running = asyncio.wrap_future(worker.submit(job))
        in_time, _ = await asyncio.wait([running], timeout=timeout_s)
        if not in_time:
            on_late()
            await asyncio.wait([running], timeout=STUCK_AFTER_TIMEOUTS * timeout_s)
            if not running.done():
                raise StuckError("the detector has not returned")
        error = running.exception()
        if error and repr(error) != self._logged_error:
            self._logged_error = repr(error)
            log.warning("the detector failed: %s", self._logged_error)
        return bool(in_time) and error is None
