"""`edge audit` for a survey: its passages against a manual count."""

import tempfile
from collections import Counter
from collections.abc import Iterable
from datetime import timezone
from pathlib import Path
from typing import NamedTuple

from edge.apps.survey.aggregator import INPUT_CLOCK, interval_start_s
from edge.apps.survey.writer import FILE_NAME
from edge.config.survey import SurveyConfig
from edge.config.zones import time_zone
from edge.errors import UserError
from edge.workstation.reports.spreadsheet import as_text
from edge.workstation.survey import coverage
from edge.workstation.survey.audit_tables import (
    SLACK_S,
    VEHICLE,
    Key,
    Passage,
    overlap_s,
    read_passages,
    read_sheet,
)
from edge.workstation.survey.export import export

MOTORS = frozenset({"car", "motorcycle", "bus", "truck"})


class Audit(NamedTuple):
    counted: Counter[Key]
    manual: Counter[Key]
    miscount: int  # the differences, without their signs, summed over the sheet's rows
    rows: int
    faulty_rows: int

    @property
    def error_share(self) -> float:
        return self.miscount / max(self.manual.total(), 1)

    def is_within(self, share: float) -> bool:
        return self.manual.total() > 0 and self.error_share <= share

    def lines(self, share: float) -> Iterable[str]:
        for key, manual in self.manual.items():
            difference = self.counted[key] - manual
            percent = f" ({difference / manual:+.1%})" if manual else ""
            name = ", ".join(filter(None, key))
            yield f"{name}: {self.counted[key]} counted, {manual} by hand: {difference:+}{percent}"
        if self.faulty_rows:
            yield f"In {self.faulty_rows} of the {self.rows} rows, some time cannot be trusted."
        verdict = "within" if self.is_within(share) else "NOT shown to be within"
        yield (
            f"Row by row, the counts are off by {self.miscount} in {self.manual.total()}, "
            f"or {self.error_share:.1%}: {verdict} {100 * share:g}%"
        )


def audit(config: SurveyConfig, folder: Path, sheet: Path) -> Audit:
    """`folder` is a state folder, or the results of a replay or an export."""
    if (folder / FILE_NAME).exists():
        with tempfile.TemporaryDirectory() as results:
            export(config, folder, Path(results))
            return audit(config, Path(results), sheet)
    if not (folder / "passages.csv").exists():
        raise UserError(f"{folder} has neither {FILE_NAME} nor passages.csv")
    kept = coverage.read_coverage(folder / coverage.NAME)
    if not kept.recorded_s:
        raise UserError(f"nothing has been counted in {folder}")
    zone = (
        (config.report.zone or time_zone(kept.time_zone or "UTC"))
        if kept.knows_zone
        else timezone.utc
    )
    first_s = None
    if kept.clocks != [INPUT_CLOCK]:
        first_s = interval_start_s(min(kept.recorded_s)[0], 60.0 * config.report.interval_min, zone)
    passages, unlisted_s = read_passages(folder, zone)
    rows = read_sheet(config, sheet, zone, first_s, max(kept.recorded_s)[1], passages)
    result = Audit(Counter(), Counter(), 0, len(rows), 0)
    for row in rows:
        recorded_s = overlap_s(row, kept.recorded_s)
        is_partial = recorded_s < row.to_s - row.from_s - SLACK_S
        if not recorded_s or (is_partial and row.has_end):
            raise UserError(
                f"{row.place}: the survey did not record all of that time; check the clock"
            )
        if overlap_s(row, unlisted_s) > SLACK_S:
            raise UserError(f"{row.place}: the single passages of that time are no longer stored")
        counted = sum(row.from_s <= it.t_s < row.to_s and _fits(row.key, it) for it in passages)
        result.counted[row.key] += counted
        result.manual[row.key] += row.manual
        result = result._replace(
            miscount=result.miscount + abs(counted - row.manual),
            faulty_rows=result.faulty_rows + (is_partial or overlap_s(row, kept.faulty_s) > 0),
        )
    return result


def _fits(key: Key, passage: Passage) -> bool:
    line, direction, class_name = key
    is_class = class_name in ("", passage.class_name) or (
        class_name == VEHICLE and passage.class_name in MOTORS
    )
    is_direction = not direction or as_text(direction) == passage.direction
    return as_text(line) == passage.line and is_direction and is_class
