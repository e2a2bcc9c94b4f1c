"""What a run leaves behind: a page with each scenario's timeline, and JUnit XML."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import jinja2

from edge import __version__
from tools.rig.player import BROKEN, FAILED, SKIPPED, STALLED, Played, Result
from tools.rig.runs import Run
from tools.rig.signals import SIGNALS
from tools.rig.stalls import PERIOD_S, stalls

Results = Sequence[tuple[Run, Result]]
WIDTH_PX = 820  # of a timeline
LETTER_PX = 6.2  # the mean width of a label's letter
MOST_TICKS = 12  # on the time axis
TICKS_S = (1, 2, 5, 10, 20, 60, 600)  # and beyond these, whole hours
HOUR_S = 3600
ALWAYS_SHOWN = ("call", "buzzer", "horn", "heartbeat", "quality", "boardings", "status", "exit")
# A value's colour: all is well, attention is asked for, or the device does not vouch for anything.
GOOD = re.compile("healthy|off|beating|regular|talking|connected|buzzer silent")
ACTIVE = re.compile("on|beeps|tones|defect|sabotage|other|fault.*|stopped|disconnected")
JUNIT_TAGS = {FAILED: "failure", BROKEN: "error", SKIPPED: "skipped", STALLED: "skipped"}
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


class Outage(NamedTuple):
    scenario: str
    fault: Played
    mend: Played | None


class Span(NamedTuple):
    x_px: float
    width_px: float
    value: str
    label: str
    colour: str


def outages(results: Results) -> Iterator[Outage]:
    """Each fault, with the mend that follows it before any other fault."""
    for run, result in results:
        marked = [it for it in result.steps if it.step.fault or it.step.mend]
        for played, after in zip(marked, [*marked[1:], None], strict=False):
            if played.step.fault and not run.sabotage:
                yield Outage(run.name, played, after if after and after.step.mend else None)


class Chart:
    def __init__(self, run: Run, result: Result) -> None:
        timeline = self._timeline = result.timeline
        self._end_s = timeline.start_s + result.duration_s
        self._px_per_s = WIDTH_PX / result.duration_s
        shown = run.scenario.signals.union(ALWAYS_SHOWN)
        self.lanes = {
            name: list(self._spans(name))
            for name in SIGNALS
            if name in shown and timeline.entries[name]
        }
        self.stalls_px = [self.x_px(t_s) for t_s in stalls(timeline, timeline.start_s, self._end_s)]
        self.stall_px = 1.2 * PERIOD_S * self._px_per_s
        least_s = result.duration_s / MOST_TICKS
        tick_s = next((s for s in TICKS_S if s >= least_s), HOUR_S * math.ceil(least_s / HOUR_S))
        self.ticks = {s: s * self._px_per_s for s in range(0, int(result.duration_s) + 1, tick_s)}

    def x_px(self, t_s: float) -> float:
        return round((min(t_s, self._end_s) - self._timeline.start_s) * self._px_per_s, 1)

    def _spans(self, name: str) -> Iterator[Span]:
        entries = [it for it in self._timeline.entries[name] if it.t_s <= self._end_s]
        ends_s = [*(entry.t_s for entry in entries[1:]), self._end_s]
        for (t_s, value), end_s in zip(entries, ends_s, strict=False):
            width_px = round(self.x_px(end_s) - self.x_px(t_s), 1)
            room = min(int((width_px - 6) / LETTER_PX), 60)
            label = value if len(value) <= room else f"{value[: room - 1]}…" if room > 4 else ""
            is_good = GOOD.fullmatch(value) or GOOD.fullmatch(f"{name} {value}")
            colour = "good" if is_good else "active" if ACTIVE.fullmatch(value) else "plain"
            colour = "said" if SIGNALS[name].is_momentary else colour
            yield Span(self.x_px(t_s), width_px, value, label, colour)


def write_page(path: Path, bench_name: str, results: Results, duration_s: float) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        version=__version__,
        bench_name=bench_name,
        duration_s=duration_s,
        results=results,
        verdicts=Counter(result.verdict for _, result in results),
        outages=list(outages(results)),
        charts={run.name: Chart(run, result) for run, result in results if result.duration_s},
        width_px=WIDTH_PX,
    )
    path.write_text(page, "utf-8")


def write_junit(path: Path, results: Results) -> None:
    tags = Counter(JUNIT_TAGS.get(result.verdict) for _, result in results)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name="rig", tests=str(len(results)))
    for total, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(total, str(tags[tag]))
    suite.set("time", f"{sum(result.duration_s for _, result in results):.1f}")
    for run, result in results:
        case = ElementTree.SubElement(suite, "testcase", name=run.name)
        case.set("classname", "rig.sabotage" if run.sabotage else f"rig.{run.scenario.profile}")
        case.set("time", f"{result.duration_s:.1f}")
        if result.verdict in JUNIT_TAGS:
            message = NOT_XML.sub("?", result.message)
            ElementTree.SubElement(case, JUNIT_TAGS[result.verdict], message=message)
        lines = []
        for _, fault, mend in outages([(run, result)]):
            figures = (("safe", fault.took_s), ("recovered", mend.took_s if mend else None))
            times = [f"{word} after {t_s:.2f} s" for word, t_s in figures if t_s is not None]
            lines.append(", ".join([*map(str, fault.step.fault), *times]))
        ElementTree.SubElement(case, "system-out").text = NOT_XML.sub("?", "\n".join(lines))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)
