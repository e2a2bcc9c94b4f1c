"""What the console talks to: a running device, or one that could not start."""

import asyncio
import logging
import secrets
import threading
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from edge.config.sections import ConsoleConfig, DeviceConfig
from edge.errors import StuckError, UserError
from edge.events import event
from edge.hal import systemd
from edge.runtime.clock import Clock
from edge.runtime.event_publisher import EventPublisher
from edge.runtime.remedies import Diagnosis

Job = Coroutine[Any, Any, None]

log = logging.getLogger(__name__)


class Host:
    """`config` is None if the settings cannot be used."""

    def __init__(
        self,
        config: DeviceConfig | None,
        console: ConsoleConfig,
        clock: Clock,
        publisher: EventPublisher,
    ) -> None:
        self.config, self.console, self.clock, self.publisher = config, console, clock, publisher
        self.run_id = secrets.token_hex(4)
        self.wants_restart = False
        self.restarts = 0  # since the board booted
        self.failure: str | None = None
        self.has_side_job_failed = False
        self._stopping = asyncio.Event()

    @property
    def health(self) -> str:
        raise NotImplementedError

    def status(self) -> dict[str, Any]:
        raise NotImplementedError

    def diagnoses(self) -> list[Diagnosis]:
        """One for each fault."""
        raise NotImplementedError

    def announce(self, kind: str, **fields: object) -> None:
        self.publisher.publish([event(self.clock.now_s(), kind, **fields)])

    def stop(self, restart: bool = False) -> None:
        self.wants_restart = restart
        self._stopping.set()

    async def _run_jobs(self, main: Job, side_jobs: Sequence[Job]) -> BaseException | None:
        """Until `main` ends, `stop` is called, or any job or thread fails. Returns the failure."""
        errors: list[BaseException] = []

        def fail(error: BaseException, is_side_job: bool = True) -> None:
            errors.append(error)
            self.has_side_job_failed |= is_side_job
            self._stopping.set()

        async def watch(job: Job) -> None:
            try:
                await job
            except asyncio.CancelledError:
                if not self._stopping.is_set():
                    fail(StuckError("a worker's queue is full; is the disk hung?"), job is not main)
            except Exception as error:
                fail(error, job is not main)
            if job is main:
                self._stopping.set()

        with _failures_of_threads() as failure:
            tasks = [asyncio.create_task(watch(job)) for job in (main, failure, *side_jobs)]
            await asyncio.sleep(0)  # a job that is cancelled before it has begun cleans nothing up
            await self._stopping.wait()
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        for error in errors:
            trace = None if isinstance(error, StuckError | UserError) else error
            log.error("stopping, with the outputs safe: %s", _words(error), exc_info=trace)
        self.failure = _words(errors[0]) if errors else None
        return errors[0] if errors else None


def state_folder_of(config: DeviceConfig | None) -> Path | None:
    return Path(config.state_dir) if config and config.state_dir else systemd.state_directory()


@contextmanager
def _failures_of_threads() -> Iterator[Job]:
    """Gives a job that raises what any thread dies of. Python would only print that."""
    loop, errors = asyncio.get_running_loop(), asyncio.Queue[BaseException]()

    def hear(death: threading.ExceptHookArgs) -> None:
        if isinstance(death.exc_value, Exception):
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(errors.put_nowait, death.exc_value)

    async def raise_first() -> None:
        raise await errors.get()

    before, threading.excepthook = threading.excepthook, hear
    try:
        yield raise_first()
    finally:
        threading.excepthook = before


def _words(error: BaseException) -> str:
    return str(error) or repr(error)
