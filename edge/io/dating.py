"""Says in each stored record how it was dated, and corrects that date once the time is known.

A record is never rewritten. It names the setting of the clock that dated it, and the store keeps
the last trusted setting of each boot. The difference between the two is added on reading. These are
added fields and one more named value, so an earlier release can still use the store.
"""

from typing import Any

from edge.io.store import Row, Store
from edge.samples import NETWORK, ClockSetting, Sample

SETTING = "clock_setting"  # a record's field
DATING_FIELDS = ("time_trusted", "time_source", SETTING)
BOOTS = "boots"  # the store's named value
MAX_BOOTS = 1000  # beyond that the oldest is forgotten, and its records are untrusted again
MOST_DRIFT = 100e-6  # seconds a second, of a board's crystal


def is_drift(step_s: float, since_set_s: float) -> bool:
    """Such a step built up slowly, so it says nothing against the times that were given before."""
    return 0 < abs(step_s) < MOST_DRIFT * since_set_s


def dating_of(sample: Sample) -> Row:
    """The fields for a record that takes its time from this sample."""
    setting = sample.clock_setting
    fields: Row = {"time_trusted": sample.is_utc_trusted}
    if setting is not None:
        fields["time_source"] = setting.source
    if setting is not None and setting.source != NETWORK:  # nothing corrects the network
        fields[SETTING] = list(setting)
    return fields


class Corrections:
    def __init__(self, store: Store) -> None:
        self._boots: dict[str, list[Any]] = store.value(BOOTS) or {}

    def values(self, setting: ClockSetting | None) -> Row:
        """Call with each sample's setting. Returns the named values that are now to be stored."""
        if setting is None or self._boots.get(setting.boot) == list(setting):
            return {}
        is_known = setting.boot in self._boots
        if is_known and setting.source is None:  # a clock that nothing has set corrects nothing
            return {}
        if not is_known and setting.source == NETWORK:  # no record of this boot needs correcting
            return {}
        last = ClockSetting(*self._boots.get(setting.boot, list(setting)))
        if last.source and is_drift(
            setting.boot_utc_s - last.boot_utc_s, setting.set_s - last.set_s
        ):
            return {}
        boots = [*self._boots.items(), (setting.boot, list(setting))]
        self._boots = dict(boots[-MAX_BOOTS:])
        return {BOOTS: self._boots}

    def correct(self, record: Row) -> tuple[float, Row]:
        """The seconds to add to the record's times, and the record with its dating up to date."""
        if SETTING not in record:
            return 0.0, record
        then = ClockSetting(*record[SETTING])
        last = ClockSetting(*self._boots.get(then.boot, list(then)))
        if last.source is None or last.set_s <= then.set_s:
            return 0.0, record
        dating = {"time_trusted": True, "time_source": last.source, SETTING: list(last)}
        return last.boot_utc_s - then.boot_utc_s, record | dating
