"""How long each stage takes, as a histogram that never grows."""

import math
import time
from collections import defaultdict

import numpy as np

LEAST_MS, BIN_RATIO, BINS = 0.001, 1.1, 200


class Durations:
    def __init__(self) -> None:
        self._counts = np.zeros(BINS, np.int64)
        self._total_ms = self._worst_ms = 0.0

    def add(self, duration_s: float) -> None:
        duration_ms = max(1000 * duration_s, LEAST_MS)
        self._counts[min(int(math.log(duration_ms / LEAST_MS, BIN_RATIO)), BINS - 1)] += 1
        self._total_ms += duration_ms
        self._worst_ms = max(self._worst_ms, duration_ms)

    def summary(self) -> dict[str, float]:
        """The percentile is the top of its bin, so at most 10% high."""
        runs = int(self._counts.sum())
        top_bin = int(np.searchsorted(self._counts.cumsum(), 0.99 * runs)) + 1
        return {
            "runs": runs,
            "mean_ms": round(self._total_ms / max(runs, 1), 3),
            "p99_ms": round(min(LEAST_MS * BIN_RATIO**top_bin, self._worst_ms), 3),
            "worst_ms": round(self._worst_ms, 3),
        }


class StageTimes:
    def __init__(self) -> None:
        self._stages: dict[str, Durations] = defaultdict(Durations)

    def add(self, stage: str, started_s: float) -> float:
        """Ends a stage that began at `started_s` on the performance counter; returns now."""
        now_s = time.perf_counter()
        self._stages[stage].add(now_s - started_s)
        return now_s

    def summary(self) -> dict[str, dict[str, float]]:
        return {stage: durations.summary() for stage, durations in self._stages.items()}
