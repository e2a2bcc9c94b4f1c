"""Each profile on a real recording: accuracy, CPU by stage, delay, memory and start-up."""

import json
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.hal.system import KB_PER_MB
from tools.bench import peers
from tools.bench.live import run_live
from tools.bench.network_camera import network_camera
from tools.bench.target import REPEATS, Target
from tools.bike.real import dangers, range_errors
from tools.harness import Process, run_command, run_edge
from tools.scoring import DATA, MOT, PETS, VIDEOS, print_row, replay, score, spread, work_ms

STAGES = ("read", "attend", "detect", "track and decide", "publish")
LIVE_FRAMES = 200
PEAK_MB = 220
# With the compiling child. The unit allows 768, and a 1 GB Pi leaves about 900 to Linux.
FIRST_START_MB = 600
STEREO = DATA / "bus/stereo_sun"
LEAD_CAR = DATA / "bike/lead_car"


class Case(NamedTuple):
    site: Path
    source: Path
    accuracy: Callable[[Path], str]  # of the results in a folder
    settings: tuple[str, ...] = ()
    most_work_ms: float | None = None  # a frame of its demo, without the simulator's drawing


def _hota(out: Path) -> str:
    return f"HOTA {score('tracking', PETS / 'gt.txt', out / 'tracks.txt')['hota']}"


def _passengers(out: Path) -> str:
    events = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    ways = [item["direction"] for item in events if item["type"] == "passenger"]
    return f"{ways.count('board')} on, {ways.count('alight')} off (truth: 3, 1)"


def _ranging(out: Path) -> str:
    return f"range {np.median(range_errors(LEAD_CAR, out)):.1%} off, {dangers(out)} false dangers"


CASES = {
    "crossing": Case(PETS / "site.toml", VIDEOS["pets"].path, _hota),
    "bus": Case(STEREO / "site.toml", STEREO, _passengers, most_work_ms=3),
    "bike": Case(DATA / "bike/site.toml", LEAD_CAR, _ranging, most_work_ms=25),
    "survey": Case(MOT / "site.toml", VIDEOS["pets"].path, _hota, ("camera.fps=7",)),
}


def measure(out: Path) -> Iterator[Target]:
    columns = {}
    for name, case in CASES.items():
        flags = [f"--set={setting}" for setting in case.settings]
        _run("demo", name, "--out", out)  # also fills the kernels' cache
        demo = json.loads((out / "summary.json").read_text())
        demo_ms = work_ms(demo)
        summary = replay(case.site, case.source, out, *flags)
        accuracy = case.accuracy(out)
        settings = *case.settings, f"state_dir='{out / name}'"
        live = run_live(case.site, case.source, LIVE_FRAMES, out, 0, *settings)
        peaks_mb = live.peak_mb, summary["peak_rss_mb"], demo["peak_rss_mb"]
        ready_s = min(_ready_s(case) for _ in range(REPEATS))
        first_start_s, first_start_mb = _first_start(case, out)
        columns[name] = {
            "Recording": case.source.name,
            "Accuracy": accuracy,
            **{f"CPU ms a frame: {stage}": _stage_ms(summary, stage) for stage in STAGES},
            "CPU ms a frame: all": f"{summary['cpu_ms_per_frame']:.1f}",
            "Frame to output, ms: median, 99th percentile, worst": spread(live.delays_ms),
            "Peak MB: device, replay, demo": ", ".join(f"{mb:.0f}" for mb in peaks_mb),
            "Ready after, s": f"{ready_s:.1f}",
            "First start, which compiles: s": f"{first_start_s:.0f}",
            "First start: peak MB, with the compiling child": f"{first_start_mb:.0f}",
        }
        yield Target(f"{name}: peak memory, MB", max(peaks_mb), most=PEAK_MB)
        yield Target(f"{name}: first start, MB", first_start_mb, most=FIRST_START_MB)
        yield Target(f"{name}: ready after, s", ready_s, most=3)
        if case.most_work_ms:
            yield Target(f"{name}: CPU a frame of its demo, ms", demo_ms, most=case.most_work_ms)
    yield from _at_1080p(out)
    print_row("", *columns)
    for row in columns["crossing"]:
        print_row(row, *(column[row] for column in columns.values()))
    peer = peers.on_video(VIDEOS["TUD-Campus"].path, VIDEOS["TUD-Campus"].fps)
    print_row("The peer is ready after, s of CPU", f"{peer['ready_cpu_s']:.1f}")
    yield Target("edge --help, s", min(_run("--help") for _ in range(REPEATS)), most=0.3)


def _at_1080p(out: Path) -> Iterator[Target]:
    """H.264, whose decoder a device needs only for a network camera."""
    video = VIDEOS["ADL-Rundle-6"]
    for name in ("crossing", "survey"):
        settings = f"profile={name}", f"state_dir='{out / f'{name}-1080p'}'"
        live = run_live(video.site, video.path, LIVE_FRAMES, out, 0, *settings)
        with network_camera(video.path) as address:
            streamed = run_live(video.site, address, LIVE_FRAMES, out, 0, *settings)
        summary = replay(video.site, video.path, out, f"--set=profile={name}")
        peaks_mb = {
            "device": live.peak_mb,
            "device with a network camera": streamed.peak_mb,
            "replay": summary["peak_rss_mb"],
        }
        for way, peak_mb in peaks_mb.items():
            yield Target(f"{name}: peak memory of a {way} at 1080p, MB", peak_mb, most=PEAK_MB)


def _first_start(case: Case, out: Path) -> tuple[float, float]:
    """Seconds until it is ready with no kernel cached, and the peak in MB."""
    started_s, peak_mb = time.monotonic(), 0.0
    with _device(case, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=out)) as device:

        def is_ready() -> bool:
            nonlocal peak_mb
            peak_mb = max(peak_mb, _peak_with_children_mb(device.popen.pid))
            return bool(device.events("start"))

        device.wait_for(is_ready, "start event")
    return time.monotonic() - started_s, peak_mb


def _peak_with_children_mb(pid: int) -> float:
    """A parent keeps its size while it waits. The pages that both share are counted twice."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    together_mb = _size_mb(pid, "VmRSS") + sum(_size_mb(int(it), "VmHWM") for it in children)
    return max(together_mb, _size_mb(pid, "VmHWM"))


def _size_mb(pid: int, field: str) -> float:
    """Zero for a process that has ended."""
    with suppress(OSError):
        if size := re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(size[1]) / KB_PER_MB
    return 0.0


def _stage_ms(summary: dict[str, Any], stage: str) -> str:
    times = summary["stages"].get(stage, {"mean_ms": 0, "runs": 0})
    return f"{times['mean_ms'] * times['runs'] / summary['frames']:.1f}"


def _run(*arguments: object) -> float:
    """Returns the seconds that it took."""
    started_s = time.monotonic()
    run_edge(*arguments, check=True)
    return time.monotonic() - started_s


def _ready_s(case: Case) -> float:
    """Until the `start` event, which goes out together with systemd's READY."""
    started_s = time.monotonic()
    with _device(case) as device:
        device.wait_for_event("start")
        return time.monotonic() - started_s


def _device(case: Case, **variables: str) -> Process:
    settings = *case.settings, "outputs.backend=mock", f"camera.source='{case.source}'"
    return Process(run_command(case.site, settings), variables)
