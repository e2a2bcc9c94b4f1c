"""Shares the machine between pytest's workers, so that a real-time test can have it alone."""

import contextlib
import fcntl
import os

REAL_TIME_PRIORITY = -7  # nearly five times the share of a test that only computes
ALONE_PRIORITY = -10


@contextlib.contextmanager
def ahead(priority):
    """Of other programs, where we have the right to ask for it. Threads and children inherit it."""
    usual = os.getpriority(os.PRIO_PROCESS, 0)
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, min(priority, usual))
    try:
        yield
    finally:
        os.setpriority(os.PRIO_PROCESS, 0, usual)


class Machine:
    """A readers-writer lock on two files in `folder`. Every test holds it shared."""

    def __init__(self, folder):
        self._lock, self._turnstile = ((folder / name).open("a") for name in ("lock", "turnstile"))

    def close(self):
        self._lock.close()
        self._turnstile.close()

    @contextlib.contextmanager
    def shared(self):
        self._take(fcntl.LOCK_SH)
        try:
            yield
        finally:
            fcntl.flock(self._lock, fcntl.LOCK_UN)

    @contextlib.contextmanager
    def alone(self):
        """Waits until the other workers have finished their tests, and holds back their next."""
        self._take(fcntl.LOCK_EX)
        try:
            with ahead(ALONE_PRIORITY):
                yield
        finally:
            self._take(fcntl.LOCK_SH)

    def _take(self, mode):
        """Whoever waits holds the turnstile, so that short tests cannot keep overtaking it."""
        fcntl.flock(self._lock, fcntl.LOCK_UN)
        fcntl.flock(self._turnstile, fcntl.LOCK_EX)
        try:
            fcntl.flock(self._lock, mode)
        finally:
            fcntl.flock(self._turnstile, fcntl.LOCK_UN)
