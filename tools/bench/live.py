"""The real service in real time, with a recording as its camera, timed from inside.

python -m tools.bench.live CONFIG SOURCE FRAMES DETECTOR_MS OUT [SETTING]...
"""

import asyncio
import json
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from edge.apps.profile import DeviceIO
from edge.config.load import load_config
from edge.events import Event, to_line
from edge.hal.detectors.roi import RoiDetector
from edge.hal.detectors.yolox import YoloxDetector
from edge.hal.system import memory_mb
from edge.runtime.service import serve
from edge.samples import Sample
from tools.harness import Process

PROBE_EVERY_S = 0.005


class Timings(NamedTuple):
    delays_ms: list[float]  # from a frame's leaving the camera, to the pins' being set for it
    lags_ms: list[float]  # by which the loop was late for a timer
    dropped_frames: int
    peak_mb: float


def run_live(
    config: Path, source: Path | str, frames: int, out: Path, slow_ms: float, *settings: str
) -> Timings:
    """Leaves events.jsonl and summary.json in `out`, with times as the recording's frames have."""
    command = [sys.executable, "-m", __name__, config, source, frames, slow_ms, out, *settings]
    with Process(command, {}) as device:
        device.finish()
    return Timings(*json.loads((out / "timings.json").read_text()))


class Watcher:
    def __init__(self, frames: int, fps: float | None) -> None:
        self.delays_ms, self.lags_ms, self.events = list[float](), list[float](), list[Event]()
        self.dropped_frames, self.played_s = 0, 0.0
        self._frames, self._fps = frames, fps or 1.0

    def wire(self, device_io: DeviceIO) -> None:
        self._device_io, self._probing = device_io, asyncio.create_task(self._probe())
        device_io.listeners.append(self._note_step)

    def _note_step(self, sample: Sample, events: list[Event]) -> None:
        if sample.has_data:
            self.delays_ms.append(1000 * (self._device_io.clock() - sample.taken_s))
            self.dropped_frames = sum(camera.dropped for camera in self._device_io.cameras)
            played = len(self.delays_ms) - 1 + self.dropped_frames
            self.played_s = played / self._fps + self.delays_ms[-1] / 1000
            if played + 1 >= self._frames:
                os.kill(os.getpid(), signal.SIGTERM)
        self.events += [item | {"t_s": self.played_s} for item in events]

    async def _probe(self) -> None:
        while True:
            due_s = time.monotonic() + PROBE_EVERY_S
            await asyncio.sleep(PROBE_EVERY_S)
            self.lags_ms.append(1000 * (time.monotonic() - due_s))


def _slow_detector(least_s: float) -> None:
    """Every pass is slowed as much as a full one, though a board runs most in a fraction of it."""

    def slowed(detect: Callable[..., None]) -> Callable[..., None]:
        def slowly(*arguments: Any) -> None:
            end_s = time.monotonic() + least_s
            detect(*arguments)
            time.sleep(max(end_s - time.monotonic(), 0))

        return slowly

    YoloxDetector.detect = slowed(YoloxDetector.detect)  # type: ignore[method-assign]
    RoiDetector.read_mosaic = slowed(RoiDetector.read_mosaic)  # type: ignore[method-assign]


def main(path: str, source: str, frames: str, detector_ms: str, out: str, *settings: str) -> None:
    mock = "outputs.backend=mock", f"camera.source='{source}'"
    config = load_config(Path(path), [*mock, *settings])
    _slow_detector(float(detector_ms) / 1000)
    watcher = Watcher(int(frames), config.camera.fps)
    status = serve(config, watcher.wire)
    timings = Timings(watcher.delays_ms, watcher.lags_ms, watcher.dropped_frames, memory_mb()[1])
    Path(out, "timings.json").write_text(json.dumps(timings))
    Path(out, "events.jsonl").write_text("".join(map(to_line, watcher.events)))
    Path(out, "summary.json").write_text(json.dumps({"duration_s": watcher.played_s}))
    os._exit(status)


if __name__ == "__main__":
    main(*sys.argv[1:])
