"""How long each stage takes, as a histogram that never grows."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

LEAST_MS, BIN_RATIO, BINS = 0.001, 1.1, 200


class Durations:
    def __init__(self) -> None:
        self._counts = [0] * BINS
        self._total_ms = self._worst_ms = 0.0

    def add(self, duration_s: float) -> None:
        duration_ms = max(1000 * duration_s, LEAST_MS)
        self._counts[min(int(math.log(duration_ms / LEAST_MS, BIN_RATIO)), BINS - 1)] += 1
        self._total_ms += duration_ms
        self._worst_ms = max(self._worst_ms, duration_ms)

    def summary(self) -> dict[str, float]:
        """The percentile is the top of its bin, so at most 10% high."""
        runs = sum(self._counts)
        top_bin = int(np.searchsorted(np.cumsum(self._counts), 0.99 * runs)) + 1
        return {
            "runs": runs,
            "mean_ms": round(self._total_ms / max(runs, 1), 3),
            "p99_ms": round(min(LEAST_MS * BIN_RATIO**top_bin, self._worst_ms), 3),
            "worst_ms": round(self._worst_ms, 3),
        }


class WorkClock:
    """The CPU time of all threads, without the work that a device would not do."""

    def __init__(self) -> None:
        self._left_out_s = 0.0

    def now_s(self) -> float:
        return time.process_time() - self._left_out_s

    @contextmanager
    def paused(self) -> Iterator[None]:
        paused_s = self.now_s()
        yield
        self._left_out_s = time.process_time() - paused_s


class StageTimes:
    """The CPU time of a replay's stages. The end of one is the beginning of the next."""

    def __init__(self) -> None:
        self.clock = WorkClock()
        self._stages: dict[str, Durations] = defaultdict(Durations)
        self._began_s = 0.0

    def begin(self) -> None:
        self._began_s = self.clock.now_s()

    def end(self, stage: str) -> None:
        began_s, self._began_s = self._began_s, self.clock.now_s()
        self._stages[stage].add(self._began_s - began_s)

    def summary(self) -> dict[str, dict[str, float]]:
        return {stage: durations.summary() for stage, durations in self._stages.items()}
