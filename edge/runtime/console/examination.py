"""The doctor, over the console. A running device goes on with its work, and is only watched."""

import asyncio
import json
import re

from edge.config.file import ConfigFile
from edge.errors import UserError
from edge.runtime.device import Device
from edge.runtime.doctor import parts
from edge.runtime.doctor.findings import Finding, appendices, of_faults, of_mounting
from edge.runtime.doctor.jumper import try_jumper
from edge.runtime.doctor.sensors import SensorWatch
from edge.runtime.host import Host
from edge.worker import Worker

WATCH_S = 3.0
HOLD_S = 0.5  # of each level of a device's own output; then the application has it again
CHANGES_IN_REPORT = 20
TWO_PINS = re.compile(r"([0-9]{1,3})\s+([0-9]{1,3})")


class Examination:
    def __init__(self, device: Host, file: ConfigFile, disk: Worker) -> None:
        self._device, self._file, self._disk = device, file, disk

    async def doctor(self, _: str) -> list[str]:
        device, config = self._device, self._device.config
        found = of_faults(device.diagnoses())
        if isinstance(device, Device):
            found += await _watch(device)
            found += of_mounting(device.pipeline.profile.advice_for(device.pipeline.app))
        recent = [*device.publisher.recent.copy(), f"status: {json.dumps(device.status())}"]

        def examine() -> list[str]:
            checks = parts.passive_checks(config, device.clock)
            if config and not isinstance(device, Device):  # only its pins and console are in use
                checks |= parts.active_checks(config, WATCH_S, has_console=True)
                del checks["pins"]
            lines = [line for item in (*found, *parts.run(checks)) for line in item.lines()]
            log = [*self._file.history()[-CHANGES_IN_REPORT:], *recent]
            return [*lines, *appendices(config, log)]

        return await self._disk.run(examine)

    async def jumper(self, words: str) -> list[str]:
        device, config = self._device, self._device.config
        if (pins := TWO_PINS.fullmatch(words)) is None:
            raise UserError("join two pins with a wire, and say: jumper OUTPUT INPUT")
        if config is None:
            raise UserError("no settings are in force; see: status")
        output, input_pin = int(pins[1]), int(pins[2])
        if output == config.outputs.heartbeat_pin or input_pin in config.input_pins().values():
            raise UserError("the device is using that pin; choose a free one")
        own = next((name for name, pin in config.pins().items() if pin == output), None)

        def drive(is_energised: bool) -> None:
            if not isinstance(device, Device) or device.healthy_since_s is None:
                raise UserError(f"outputs stay safe until the device is healthy ({device.health})")
            device.loop.force(str(own), is_energised, device.clock.now_s() + HOLD_S)

        device.announce("console", action=f"jumper {output} {input_pin}")
        finding = await try_jumper(config, output, input_pin, drive if own else None)
        return list(finding.lines())


async def _watch(device: Device) -> list[Finding]:
    watch, listeners = SensorWatch(), device.device_io.listeners
    listeners.append(watch.hear)
    try:
        await asyncio.sleep(WATCH_S)
    finally:
        listeners.remove(watch.hear)
    return list(watch.findings(device.device_io, WATCH_S))
