"""Corrects the time of waiting messages that were made before the clock was set.

A message that may have been sent keeps its bytes, so that a duplicate is still one. The outbox's
rows have no room for more fields, so what dated them is kept beside them, by spans of numbers.
"""

from typing import Any, NamedTuple

from edge.io.dating import is_drift
from edge.samples import NETWORK, ClockSetting

MAX_SPANS = 200  # beyond that the oldest go, and their messages are sent as they were made
NO_BOOT = ""  # of a span that no setting may change


class Span(NamedTuple):
    first: int
    last: int
    boot: str
    set_s: float  # of the clock's setting, as corrected so far
    boot_utc_s: float  # by the clock that made the messages
    shift_s: float | None = None

    def is_corrected_by(self, setting: ClockSetting) -> bool:
        if self.boot != setting.boot or self.set_s >= setting.set_s:
            return False
        step_s = setting.boot_utc_s - self.boot_utc_s - (self.shift_s or 0.0)
        return not (self.set_s > 0 and is_drift(step_s, setting.set_s - self.set_s))


class Redating:
    def __init__(self, stored: list[list[Any]] | None) -> None:
        self.spans = [Span(*span) for span in stored or ()]

    def add(self, number: int, setting: ClockSetting | None) -> None:
        if setting is None or setting.source == NETWORK:
            return
        span = Span(number, number, setting.boot, setting.set_s, setting.boot_utc_s)
        if self.spans and self.spans[-1][1:] == (number - 1, *span[2:]):
            span = span._replace(first=self.spans.pop().first)
        self.spans = [*self.spans, span][-MAX_SPANS:]

    def correct(self, setting: ClockSetting, last_sent: int) -> bool:
        """Whether the spans have changed."""
        before, self.spans = self.spans, []
        for span in before:
            if not span.is_corrected_by(setting):
                self.spans.append(span)
                continue
            if span.first <= last_sent:  # for good, since a restart forgets what was sent
                self.spans.append(span._replace(last=min(span.last, last_sent), boot=NO_BOOT))
            if span.last <= last_sent:
                continue
            first, shift_s = max(span.first, last_sent + 1), setting.boot_utc_s - span.boot_utc_s
            self.spans.append(span._replace(first=first, set_s=setting.set_s, shift_s=shift_s))
        return self.spans != before

    def forget(self, last_delivered: int) -> None:
        self.spans = [span for span in self.spans if span.last > last_delivered]

    def shift_s(self, number: int) -> float | None:
        """None for a message that stays as it was made."""
        return next((it.shift_s for it in self.spans if it.first <= number <= it.last), None)
