"""A device that could not start. Its outputs stay safe, and its console says why.

A flashed board has no login, so the console is the only way to mend it. The start is tried again
every so often, since what failed may be a disk or a cable that comes back.
"""

import asyncio
import contextlib
import logging
from typing import Any

from edge import __version__
from edge.addresses import scrubbed
from edge.config.file import ConfigFile
from edge.config.sections import ConsoleConfig, DeviceConfig
from edge.errors import UserError
from edge.hal import system
from edge.hal.claim import Claim
from edge.runtime.clock import Clock
from edge.runtime.event_publisher import EventPublisher
from edge.runtime.host import Host, Job
from edge.runtime.remedies import Diagnosis
from edge.runtime.supervision import Supervision

FAULT = "cannot_start"  # the installer knows this name
RETRY_S = 60.0  # unless somebody is logged in
TURN_S = 0.25
SETTLE_S = 2.0  # after a change of the file, for an editor to finish or `apply` to reply
SET_AND_APPLY = "log in, change it with set, and apply"
# By the part that was being started.
REMEDIES = {
    "settings": f"{SET_AND_APPLY}; or use rollback, or mend the file on the board",
    "pins": f"check the pins' numbers and [outputs]; {SET_AND_APPLY}",
    "model": "check the file that is named; to go back to the shipped model: unset detector.model",
    "application": f"check the file or setting that is named; {SET_AND_APPLY}",
    "sensors and stores": "check the file, pin or port that is named, and that the card is sound",
    "process": "look for a lack of memory or a faulty model or delegate; see the journal",
}

log = logging.getLogger(__name__)


class Rescue(Host):
    def __init__(
        self,
        config: DeviceConfig | None,
        console: ConsoleConfig,
        clock: Clock,
        part: str,
        error: Exception,
    ) -> None:
        super().__init__(config, console, clock, EventPublisher())
        is_bug = not isinstance(error, UserError | OSError)
        cause = scrubbed("; ".join((repr(error) if is_bug else str(error)).splitlines()))
        remedy = "this is a bug; send us the doctor's report" if is_bug else REMEDIES[part]
        self._diagnosis = Diagnosis(FAULT, f"{part}: {cause}", remedy)
        self._trace = error if is_bug else None
        self._retry_s = RETRY_S

    @property
    def health(self) -> str:
        return f"fault: {FAULT}"

    def status(self) -> dict[str, Any]:
        return {
            "faults": [FAULT],
            "restarts": self.restarts,
            "rss_mb": round(system.memory_mb()[0], 1),
            "temperature_c": system.temperature_c(),
        }

    def diagnoses(self) -> list[Diagnosis]:
        return [self._diagnosis]

    def put_off_retry(self) -> None:
        """A restart would drop the login, and the changes that are prepared."""
        self._retry_s = self.clock.now_s() + max(self.console.idle_s, RETRY_S)

    async def run(self, file: ConfigFile, console: Job) -> int:
        """Until it is stopped, or it is time to try again. Returns the exit status."""
        logging.getLogger().addHandler(self.publisher)
        self.publisher.take_over_logging()
        _, cause, remedy = self._diagnosis
        log.error("cannot start; %s", cause, exc_info=self._trace)
        self.announce("fault", name=FAULT, on=True, cause=cause, version=__version__)
        claim = Claim.of(self.config) if self.config else Claim.noted()
        with claim.held() if claim else contextlib.nullcontext():
            log.warning("the outputs are safe, and the console is open; %s", remedy)
            return 1 if await self._run_jobs(self._wait(file), [console]) else 0

    async def _wait(self, file: ConfigFile) -> None:
        supervision, changed_ns = Supervision(), file.changed_ns()
        supervision.say("READY=1")
        while self.clock.now_s() < self._retry_s:
            supervision.note_step(self.clock.now_s(), f"{self.health} ({self._diagnosis.cause})")
            await asyncio.sleep(TURN_S)
            if file.changed_ns() != changed_ns:
                await asyncio.sleep(SETTLE_S)
                break
        self.wants_restart = True
