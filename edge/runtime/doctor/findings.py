"""What the doctor finds, and its report."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from edge.addresses import scrubbed
from edge.config import keys
from edge.config.sections import DeviceConfig
from edge.runtime.doctor import facts
from edge.runtime.remedies import Diagnosis

OK, WARN, FAIL = "ok", "warn", "FAIL"
APPENDIX = "## "  # starts each part of a report that follows the findings


class Finding(NamedTuple):
    verdict: str
    part: str
    text: str
    mend: str = ""

    def lines(self) -> Iterator[str]:
        yield scrubbed(f"{self.verdict:4}  {self.part:12} {'; '.join(self.text.splitlines())}")
        if self.mend:
            yield f"{'':19}to mend: {self.mend}"


def of_faults(diagnoses: Iterable[Diagnosis], part: str = "health") -> list[Finding]:
    return [Finding(FAIL, part, f"{fault}: {cause}", remedy) for fault, cause, remedy in diagnoses]


def of_mounting(advice: Mapping[str, str]) -> list[Finding]:
    return [Finding(FAIL, sensor, "it is badly mounted", mend) for sensor, mend in advice.items()]


def appendices(config: DeviceConfig | None, log: Iterable[str] = ()) -> Iterator[str]:
    """The rest of a report for a bug. It has no password and no picture."""
    yield f"{APPENDIX}System"
    yield from (f"{name}: {value}" for name, value in facts.of_system().items() if value)
    yield f"{APPENDIX}Settings"
    for key, value in keys.leaves(config.model_dump() if config else {}):
        yield f"{key} = {keys.shown(key, value)}"
    yield f"{APPENDIX}Log"
    yield from map(scrubbed, log)
