"""`edge run`: the process around a device, from safe pins at its start to its exit or restart."""

import asyncio
import contextlib
import logging
import os
import signal
import sys
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass
from typing import NoReturn

from edge.apps.profile import DeviceIO
from edge.config.file import ConfigFile
from edge.config.sections import REALSENSE, ConsoleConfig, DeviceConfig
from edge.errors import UserError
from edge.hal import system, systemd
from edge.hal.cameras.choose import for_device
from edge.hal.cameras.realsense_streams import rehearse_alignment
from edge.hal.claim import Claim
from edge.hal.pins import Outputs
from edge.runtime.clock import Clock
from edge.runtime.compiling import run_compiled
from edge.runtime.console.session import Console
from edge.runtime.device import LAST_WRITES_S, Device
from edge.runtime.event_publisher import EventPublisher
from edge.runtime.host import Host, state_folder_of
from edge.runtime.pipeline import Pipeline
from edge.runtime.rescue import Rescue
from edge.runtime.supervision import guard_outputs
from edge.runtime.trial import judge_change
from edge.worker import Worker

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
RESTART = -1  # in place of an exit status
MAX_OPEN_FILES = 4096
UNFINISHED = "unfinished-starts"  # counted in systemd's runtime folder
# After this many deaths in a row during the start, as from a lack of memory, only the console runs.
MAX_DEATHS = 8

log = logging.getLogger(__name__)


@dataclass
class Start:
    """How far a start has come."""

    part: str = "settings"
    config: DeviceConfig | None = None
    restarts: int = 0
    is_done: bool = False


def run_service(file: ConfigFile) -> NoReturn:
    """Whatever stops the start, the console comes up. With no console, it is raised."""
    start = Start(restarts=systemd.count_start())
    deaths = systemd.count_start(UNFINISHED)
    try:
        config = start.config = file.start()
        if deaths >= MAX_DEATHS and config.console.port:
            start.part = "process"
            raise UserError(f"it was killed or crashed during each of its last {deaths} starts")
        status = serve(config, file=file, start=start)
    except Exception as error:
        if start.is_done:
            raise
        systemd.forget_starts(UNFINISHED)
        if file.is_on_trial and start.part != "process":
            file.undo(str(error) or repr(error))
            status = RESTART
        elif (console := start.config.console if start.config else file.console()).port:
            status = _rescue(file, start, console, error)
        else:
            raise
    if status == RESTART and not systemd.is_supervised():
        _start_again()
    os._exit(max(status, 0))  # a normal exit would wait on a camera's stuck thread


def serve(
    config: DeviceConfig,
    wire_more: Callable[[DeviceIO], None] | None = None,
    file: ConfigFile | None = None,
    start: Start | None = None,
) -> int:
    """Returns the exit status; leave with `os._exit`. Only with a `file` is there a console."""
    system.refuse_huge_pages()
    start = start or Start()
    start.config = config = for_device(config)
    config.check_for_camera()
    Claim.of(config).note()
    publisher = EventPublisher()
    logging.getLogger().addHandler(publisher)
    for gap in config.all_gaps():
        log.warning(gap)
    start.part = "pins"
    with contextlib.closing(Outputs(config.outputs, config.pins())) as outputs:

        def stop_during_start(*_: object) -> None:
            outputs.close()
            systemd.forget_starts(UNFINISHED)
            os._exit(0)

        for number in STOP_SIGNALS:
            signal.signal(number, stop_during_start)
        start.part = "application"
        pipeline = Pipeline(config, state_folder_of(config))
        start.part = "model"
        if REALSENSE.fullmatch(config.camera.source):
            run_compiled(rehearse_alignment, rehearse_alignment)
        detector_runner = pipeline.warm_up(
            True, True, config.camera.size_px, Worker("detector", capacity=1)
        )
        start.part = "sensors and stores"
        device = Device(pipeline, outputs, detector_runner, publisher)
        device.restarts = start.restarts
        status = asyncio.run(_run(device, outputs, wire_more, file, start))
        for number in STOP_SIGNALS:  # a second signal must not cut the last writes short
            signal.signal(number, lambda *_: device.stop())
    device.finish_writing()
    if device.failure and file and file.is_on_trial:
        file.undo(device.failure)
        return status if device.has_side_job_failed else RESTART
    return RESTART if device.wants_restart and not status else status


async def _run(
    device: Device,
    outputs: Outputs,
    wire_more: Callable[[DeviceIO], None] | None,
    file: ConfigFile | None,
    start: Start,
) -> int:
    _stop_at_signals(device)
    with device.device_io.closing:
        device.pipeline.profile.connect(device.pipeline.app, device.device_io)
        _join_fleet(device)
        if wire_more:
            wire_more(device.device_io)
        side_jobs = []
        if device.pipeline.config.pins():
            side_jobs.append(
                guard_outputs(outputs, lambda: device.loop.fail_safe(device.clock.now_s(), "fault"))
            )
        if file:
            disk = Worker("configuration", capacity=4)
            console = Console(device, file, disk) if device.console.port else None
            side_jobs.append(judge_change(device, file, disk, console))
            side_jobs += [console.serve()] if console else []
        device.publisher.take_over_logging()
        start.is_done = True
        systemd.forget_starts(UNFINISHED)
        return await device.run(side_jobs)


def _rescue(file: ConfigFile, start: Start, console: ConsoleConfig, error: Exception) -> int:
    clock = Clock(state_folder_of(start.config))
    rescue = Rescue(start.config, console, clock, start.part, error)
    rescue.restarts = start.restarts

    async def run() -> int:
        _stop_at_signals(rescue)
        return await rescue.run(file, Console(rescue, file, Worker("configuration", 4)).serve())

    status = asyncio.run(run())
    wait([rescue.publisher.written()], LAST_WRITES_S)
    return RESTART if rescue.wants_restart and not status else status


def _stop_at_signals(host: Host) -> None:
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, host.stop)


def _join_fleet(device: Device) -> None:
    if (config := device.pipeline.config.mqtt) is None:
        return
    from edge.io.fleet.publisher import Publisher  # most devices have no use for TLS

    fleet = Publisher(
        config,
        device.pipeline.state_folder,
        device.clock.utc_s,
        device.device_io.stores,
        lambda: device.clock.setting,
    )
    device.publisher.listeners.append(fleet.publish)
    device.device_io.overflows.append(lambda: fleet.overflows)
    device.device_io.closing.callback(fleet.close)


def _start_again() -> NoReturn:
    """With no systemd to do it. Closing all files first frees a camera that a thread holds."""
    os.closerange(3, MAX_OPEN_FILES)
    os.execv(sys.executable, [sys.executable, "-m", "edge", *sys.argv[1:]])
