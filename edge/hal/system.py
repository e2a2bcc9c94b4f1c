"""What Linux says about this process and this board."""

import ctypes
from functools import cache
from pathlib import Path

KB_PER_MB = 1024
STATUS = Path("/proc/self/status")
THERMOMETER = Path("/sys/class/thermal/thermal_zone0/temp")
TIMESYNCD_MARK = Path("/run/systemd/timesync/synchronized")
TIMEX_BYTES = 512  # more than any `struct timex`
PR_SET_THP_DISABLE = 41
TIME_ERROR = 5  # what adjtimex returns for a clock that nothing keeps right


def memory_mb() -> tuple[float, float]:
    """Resident now, and at its peak. (getrusage's peak can be the parent's, from before exec.)"""
    lines = STATUS.read_text().splitlines()
    sizes_kb = {line.split(":")[0]: int(line.split()[1]) for line in lines if line.startswith("Vm")}
    return sizes_kb["VmRSS"] / KB_PER_MB, sizes_kb["VmHWM"] / KB_PER_MB


def release_free_memory() -> None:
    """The C library keeps what is freed, which after a start or a save is tens of megabytes."""
    if trim := getattr(_c_library(), "malloc_trim", None):
        trim(0)


def refuse_huge_pages() -> None:
    """With them, one byte can take 2 MB, and resident memory jumps with the addresses' luck.

    Some kernels use them everywhere. On the others numpy asks for them for each large array, and
    that stays in force for whatever is later allocated in its place.
    """
    if prctl := getattr(_c_library(), "prctl", None):
        prctl(PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def temperature_c() -> float | None:
    millidegrees = _read(THERMOMETER)
    return int(millidegrees) / 1000 if millidegrees else None


def boot_id() -> str | None:
    return _read(Path("/proc/sys/kernel/random/boot_id"))


def wall_clock_is_trusted() -> bool:
    """A Pi has no battery: its date means little until it has been set from the network.

    systemd-timesyncd leaves a mark. chrony and ntpd tell only the kernel.
    """
    if TIMESYNCD_MARK.exists():
        return True
    adjtimex = getattr(_c_library(), "adjtimex", None)
    only_reading = ctypes.create_string_buffer(TIMEX_BYTES)
    return adjtimex is not None and 0 <= adjtimex(only_reading) < TIME_ERROR


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _read(path: Path) -> str | None:
    try:
        return path.read_text().strip()
    except OSError:
        return None
