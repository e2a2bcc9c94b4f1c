"""All that the bench saw in one scenario, on the monotonic clock. Any thread may add to it."""

import math
import threading
import time
import traceback
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

from tools.rig.signals import SIGNALS

LOG_LINES = 60


class Entry(NamedTuple):
    t_s: float
    value: str


class Timeline:
    def __init__(self) -> None:
        self.start_s = time.monotonic()
        self.entries: dict[str, list[Entry]] = defaultdict(list)
        self.breaches: list[str] = []  # of rules that hold in every scenario
        self.breakdowns: list[str] = []  # of the rig itself
        self.lost: list[tuple[float, float]] = []  # in order: when time was lost, and how much
        self.log: deque[str] = deque(maxlen=LOG_LINES)  # the device's warnings: shown, never judged

    def note(self, signal: str, value: object, t_s: float | None = None) -> None:
        """`t_s` may be in the past: a tone is known to be long only after it has lasted."""
        entries, t_s = self.entries[signal], time.monotonic() if t_s is None else t_s
        if not entries or SIGNALS[signal].is_momentary or entries[-1].value != str(value):
            entries.append(Entry(max(t_s, entries[-1].t_s) if entries else t_s, str(value)))

    def value(self, signal: str) -> str:
        return entries[-1].value if (entries := self.entries[signal]) else "unseen"

    def since(self, signal: str, t_s: float) -> list[Entry]:
        """For a level, the first is the value that stood at `t_s`."""
        entries = self.entries[signal][:]
        later = [entry for entry in entries if entry.t_s > t_s]
        if SIGNALS[signal].is_momentary:
            return later
        earlier = entries[: len(entries) - len(later)]
        return [Entry(t_s, earlier[-1].value if earlier else "unseen"), *later]

    def lost_s(self, from_s: float, to_s: float) -> float:
        first, end = bisect_left(self.lost, (from_s,)), bisect_right(self.lost, (to_s, math.inf))
        return sum(lost_s for _, lost_s in self.lost[first:end])


class Workbench:
    """What each part of the rig is given: where to note things, and a thread if it wants one."""

    def __init__(self, closing: ExitStack) -> None:
        self.timeline, self.closing = Timeline(), closing

    def repeat(self, tick: Callable[[], object], unblock: Callable[[], object] = int) -> None:
        """Calls `tick`, which must take a little time, until the bench is cleared."""
        is_over = threading.Event()

        def run() -> None:
            try:
                while not is_over.is_set():
                    tick()
            except Exception:
                self.timeline.breakdowns.append(traceback.format_exc())

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        for action in (thread.join, unblock, is_over.set):  # they run last to first
            self.closing.callback(action)
