"""Moments and lengths of time, as a reader wants them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime, timedelta, timezone

_START = ContextVar[tuple[float, datetime] | None]("start", default=None)


@contextmanager
def clock_times(first_s: float, start: datetime | None) -> Iterator[None]:
    """Within this, every chart and page shows the time of day, if the recording has a `start`."""
    token = _START.set((first_s, start) if start else None)
    try:
        yield
    finally:
        _START.reset(token)


def moment(t_s: float, decimals: int | None = None) -> str:
    if (known := _START.get()) is None:
        return f"{t_s:.10g} s" if decimals is None else f"{t_s:.{decimals}f} s"
    start, since = known[1], timedelta(seconds=t_s - known[0])
    time = start + since
    if start.tzinfo:  # that sum is by the wall clock, which jumps when summer time changes
        time = (start.astimezone(timezone.utc) + since).astimezone(start.tzinfo)
    return f"{time:%H:%M:%S}" + (f".{time:%f}"[: decimals + 1] if decimals else "")


def length(time_s: float) -> str:
    hours, seconds = divmod(round(time_s), 3600)
    if hours:
        return f"{hours} h {seconds // 60} min"
    return f"{seconds // 60} min {seconds % 60} s" if seconds >= 60 else f"{seconds} s"
