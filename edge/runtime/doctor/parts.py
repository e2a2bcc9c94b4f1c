"""Tries each part that a configuration uses, and says how to mend it."""

import asyncio
import contextlib
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator

import serial

from edge.algos.boxes import Detections
from edge.apps.profile import DeviceIO
from edge.config.keys import leaves
from edge.config.sections import DeviceConfig
from edge.errors import StuckError, UserError
from edge.files import nearest_existing
from edge.hal import gpio_header, system
from edge.hal.cameras.choose import for_device
from edge.hal.detectors import open_detector
from edge.hal.pins import Outputs
from edge.runtime.clock import Clock
from edge.runtime.doctor import facts
from edge.runtime.doctor.findings import FAIL, OK, WARN, Finding, of_faults, of_mounting
from edge.runtime.doctor.jumper import check_pins, try_jumper
from edge.runtime.doctor.sensors import MIN_FPS, SensorWatch
from edge.runtime.host import state_folder_of
from edge.runtime.pipeline import Pipeline
from edge.runtime.remedies import diagnose
from edge.samples import Source, blank_image

MIN_FREE_MB = 100
HOT_C = 75.0
TIMED_RUNS = 5
STOP_FIRST = "if the service runs, stop it first: sudo systemctl stop streetedge"
Checks = dict[str, Callable[[], Iterable[Finding]]]  # by the part that each tries


def examine(
    config: DeviceConfig, watch_s: float, jumper: tuple[int, int] | None = None
) -> Iterator[Finding]:
    """On a board whose service is stopped."""
    config = for_device(config)
    clock = Clock(state_folder_of(config))
    checks = passive_checks(config, clock) | active_checks(config, watch_s)
    if jumper:
        check_pins(config, *jumper)
        checks["jumper"] = lambda: [asyncio.run(try_jumper(config, *jumper))]
    return run(checks)


def passive_checks(config: DeviceConfig | None, clock: Clock) -> Checks:
    """Those that disturb no running device."""
    checks: Checks = {"power": _power, "temperature": _temperature, "clock": lambda: _clock(clock)}
    if config is None:
        return checks
    return {"settings": lambda: _settings(config), "storage": lambda: _storage(config), **checks}


def active_checks(config: DeviceConfig, watch_s: float, has_console: bool = False) -> Checks:
    return {
        "pins": lambda: _pins(config),
        "ports": lambda: _ports(config, has_console),
        "model": lambda: _model(config),
        "sensors": lambda: asyncio.run(_sensors(config, watch_s)),
    }


def run(checks: Checks) -> Iterator[Finding]:
    for part, check in checks.items():
        try:
            yield from check()
        except (UserError, StuckError) as error:  # these say how to mend them
            yield Finding(FAIL, part, str(error), STOP_FIRST if "busy" in str(error) else "")
        except Exception as error:  # a report is needed most when something unforeseen fails
            yield Finding(FAIL, part, repr(error))


def _settings(config: DeviceConfig) -> Iterator[Finding]:
    yield from (Finding(WARN, "settings", gap) for gap in config.all_gaps())
    config.check_for_camera()


def _power() -> Iterator[Finding]:
    if facts.is_under_voltage():
        yield Finding(FAIL, "power", "the voltage is too low", "use a stronger supply or cable")
    elif facts.is_under_voltage() is not None:
        yield Finding(OK, "power", "the voltage is high enough now")


def _clock(clock: Clock) -> Iterator[Finding]:
    wall_time, source = clock.describe()["wall_time"], clock.setting.source
    if source:
        yield Finding(OK, "clock", f"{wall_time}, from {source}")
    else:
        mend = "give it a network, a GPS or IBIS; or on the console, say: settime now"
        yield Finding(WARN, "clock", f"{wall_time}, which nothing has confirmed", mend)


def _pins(config: DeviceConfig) -> Iterator[Finding]:
    Outputs(config.outputs, config.pins()).close()
    backend, chip = config.outputs.backend, gpio_header.chosen_chip(config.outputs.chip)
    for name, pin in config.pins().items():
        if pin is not None:
            place = None if backend == "mock" else gpio_header.header_pin(chip, pin)
            where = f"{backend}, header pin {place}" if place else backend
            is_doubtful = backend == "gpiod" and chip.label == gpio_header.JETSON_LABEL
            mend = f"a Jetson's pin opens even when dead; prove it with --jumper {pin} INPUT"
            text = f"{name} opens on pin {pin} ({where})"
            yield Finding(WARN, "pins", text, mend) if is_doubtful else Finding(OK, "pins", text)


def _ports(config: DeviceConfig, has_console: bool) -> Iterator[Finding]:
    for key, path in leaves(config.model_dump()):
        if not key.endswith((".port", "_port")) or not isinstance(path, str):
            continue
        if has_console and key == "console.port":  # which is how this will be read
            continue
        try:
            serial.Serial(path, exclusive=True).close()
        except OSError as error:
            mend = f"look in /dev/serial/by-id, and join the group dialout; {STOP_FIRST}"
            yield Finding(FAIL, "ports", f"{key}: {error}", mend)
        else:
            is_fickle = path.startswith(("/dev/ttyUSB", "/dev/ttyACM"))
            mend = "this name can change; use the one in /dev/serial/by-id" if is_fickle else ""
            yield Finding(WARN if is_fickle else OK, "ports", f"{key}: {path} opens", mend)


def _storage(config: DeviceConfig) -> Iterator[Finding]:
    if (folder := state_folder_of(config)) is None:
        mend = "set state_dir, unless the systemd unit runs it: that gives it a folder"
        yield Finding(WARN, "storage", "no state_dir, so nothing is kept", mend)
        return
    nearest = nearest_existing(folder)
    try:
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as file:
            file.write(bytes(4096))
    except OSError as error:
        mend = "choose a folder that this user may write, on a disk that is not read-only"
        yield Finding(FAIL, "storage", f"cannot write in {folder}: {error.strerror}", mend)
        return
    free_mb = shutil.disk_usage(nearest).free // 10**6
    mend = "" if free_mb >= MIN_FREE_MB else "make room, or use a larger card"
    yield Finding(FAIL if mend else OK, "storage", f"{folder} has {free_mb} MB free", mend)


def _temperature() -> Iterator[Finding]:
    if (temperature_c := system.temperature_c()) is None:
        yield Finding(WARN, "temperature", "this machine reports none")
    elif temperature_c < HOT_C:
        yield Finding(OK, "temperature", f"{temperature_c:.0f} °C")
    else:
        mend = "shade the box, fit a heat sink, or raise detector.every_s"
        yield Finding(FAIL, "temperature", f"{temperature_c:.0f} °C; it will slow down", mend)


def _model(config: DeviceConfig) -> Iterator[Finding]:
    if not config.uses_detector:
        return
    detector, image = open_detector(config.detector), blank_image(config.camera.size_px)
    detector.detect(image, Detections())  # the first run also loads the model
    started_s = time.perf_counter()
    for _ in range(TIMED_RUNS):
        detector.detect(image, Detections())
    run_s = (time.perf_counter() - started_s) / TIMED_RUNS
    text = f"a run takes {1000 * run_s:.0f} ms, which allows {1 / run_s:.0f} frames a second"
    if 1 / run_s >= MIN_FPS:
        yield Finding(OK, "model", text)
    else:
        mend = "raise detector.threads, lower detector.input_pixels, or use another tracker.kind"
        yield Finding(FAIL if run_s > config.detector.timeout_s else WARN, "model", text, mend)


async def _sensors(config: DeviceConfig, watch_s: float) -> list[Finding]:
    """Watches each of the profile's sensors for `watch_s`, from its first sample."""
    pipeline, watch = Pipeline(config, None), SensorWatch()
    device_io = DeviceIO(time.monotonic, None, None, may_send=False)
    profile, app = pipeline.profile, pipeline.app
    if profile.advice:
        profile.warm_up(app, True)

    async def follow(source: Source) -> None:
        first_s = None
        while (sample := await source.next()) and sample.t_s - (first_s or sample.t_s) < watch_s:
            first_s = first_s or sample.t_s
            watch.hear(sample)
            if profile.advice:  # it takes the application to judge a mounting
                pipeline.loop_app.step(sample, is_healthy=True)

    with device_io.closing, contextlib.suppress(asyncio.TimeoutError):
        profile.connect(app, device_io)
        watching = asyncio.gather(*map(follow, device_io.sources))
        await asyncio.wait_for(watching, watch_s + config.camera.open_timeout_s + 1)
    found = [*watch.faults(device_io), *watch.findings(device_io, watch_s)]
    # A depth camera that delivers may still see nothing, and only the application can tell.
    found += of_faults(map(diagnose, pipeline.loop_app.faults))
    return found + of_mounting(profile.advice_for(app))
