"""A replay that drops frames as a Pi 4 would: the detector at its pace, and all else slower.

Time is simulated. A frame takes the detector's pixels at that pace, plus a multiple of the CPU that
the rest took here; the next frame is the newest one at its end. Decoding is left out, since a
board captures on another core. A call counts from when its frame was finished.
"""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from edge.config.load import load_config
from edge.events import Event, to_line
from edge.hal.detectors.yolox import Network
from edge.hal.recordings.choose import open_recording
from edge.samples import Sample
from edge.workstation.replay import Replay
from tools.bench.target import Target
from tools.scoring import COUNTS, PETS, VIDEOS, print_row, replay, score

DETECTOR_S_PER_PIXEL = 0.120 / 130_000
SLOWER_TIMES = 4


class SlowBoard:
    def __init__(self) -> None:
        self.frame_count, self.frame_times_s = 0, list[float]()
        self._events: list[Event] = []
        self._free_s = self._started_s = -math.inf  # on the recording's clock
        self._started_cpu_s = self._detector_cpu_s = self._detector_s = 0.0

    def replay(self, site: Path, video: Path, out: Path) -> None:
        config = load_config(site)
        recording = open_recording(video, config.camera)
        taken = replace(recording, samples=self._newest(recording.samples, recording.period_s))
        invoke = Network.invoke

        def timed_invoke(network: Network) -> None:
            started_s = time.process_time()
            invoke(network)
            self._detector_cpu_s += time.process_time() - started_s
            self._detector_s += DETECTOR_S_PER_PIXEL * math.prod(network.size_px)

        with patch.object(Network, "invoke", timed_invoke):
            Replay(config, taken).run(out, watch=self._finish)
        (out / "events.jsonl").write_text("".join(map(to_line, self._events)))

    def cells(self) -> list[str]:
        taken_share = len(self.frame_times_s) / self.frame_count
        return [f"{100 * taken_share:.0f}", f"{1000 * max(self.frame_times_s):.0f}"]

    def _newest(self, samples: Iterator[Sample], period_s: float) -> Iterator[Sample]:
        for sample in samples:
            self.frame_count += 1
            if sample.t_s + period_s > self._free_s:
                self._started_s = max(self._free_s, sample.t_s)
                self._start()
                yield sample

    def _start(self) -> None:
        self._started_cpu_s, self._detector_cpu_s, self._detector_s = time.process_time(), 0, 0

    def _finish(self, sample: Sample, events: list[Event]) -> None:
        if sample.has_data:
            rest_s = time.process_time() - self._started_cpu_s - self._detector_cpu_s
            self.frame_times_s.append(self._detector_s + SLOWER_TIMES * rest_s)
            self._free_s = self._started_s + self.frame_times_s[-1]
        else:
            self._start()  # the first frame was read before the start-up
        late = {"t_s": max(self._free_s, sample.t_s)}
        self._events += [item | late if item["type"] == "call" else item for item in events]


def measure(out: Path) -> Iterator[Target]:
    print_row("At a Pi 4's pace", "Frames taken, %", "Slowest frame, ms", "Result")
    board = SlowBoard()
    board.replay(PETS / "site.toml", VIDEOS["pets"].path, out)
    calls = score("calls", PETS / "entries.csv", out)
    called = calls["called_in_the_last_2_s"]
    print_row("pets", *board.cells(), f"{called} of 8 entries; call on {calls['call_on_pct']}%")
    yield Target("a Pi 4's pace: entries called", called, least=8)
    here, there = Counter[str](), Counter[str]()
    for clip in sorted(COUNTS.iterdir()):
        replay(clip / "site.toml", clip / "clip.mp4", out)
        here.update(score("counts", clip / "truth.json", out))
        board = SlowBoard()
        board.replay(clip / "site.toml", clip / "clip.mp4", out)
        there.update(scores := score("counts", clip / "truth.json", out))
        print_row(clip.name, *board.cells(), _counts(scores))
    print_row("All clips", "", "", _counts(there))
    print_row("All clips, with every frame", "", "", _counts(here))
    yield Target("a Pi 4's pace: passages lost", here["found"] - there["found"], most=5)


def _counts(scores: Mapping[str, float]) -> str:
    return (
        "{found} of {passages} found, {extra} extra, {right_class} of the right class".format_map(
            scores
        )
    )
