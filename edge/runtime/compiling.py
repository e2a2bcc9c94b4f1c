"""Compiles kernels in a process of their own.

Compiling takes over 100 MB that numba never gives back, and a device runs for years. So a child
fills the cache and exits, and this process only loads the result.
"""

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from numba.core import event

from edge.hal.system import release_free_memory
from edge.runtime import kernel_loading

kernel_loading.install()

Result = TypeVar("Result")

CHILD = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
pickle.load(sys.stdin.buffer)()
"""


class _NotCachedError(BaseException):
    """Not an Exception, which numba would take for a failure to compile, and wrap."""


class _Refusal(event.Listener):  # type: ignore[misc]
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].stats.cache_path:  # none, where no cache can be written
            raise _NotCachedError

    def on_end(self, _: event.Event) -> None:
        pass


def run_compiled(job: Callable[[], Result], rehearsal: Callable[[], object]) -> Result:
    """`job` may be cut short and run again. `rehearsal` is picklable, and calls its kernels."""
    kernel_loading.start_runtime()
    with suppress(_NotCachedError), event.install_listener("numba:compile", _Refusal()):
        return job()
    release_leftovers()  # of the job so far: the child needs the room
    # If the child fails, so will the job here, and with the proper message.
    message = pickle.dumps(sys.path) + pickle.dumps(rehearsal)
    with suppress(OSError):  # where no child can be started, this process compiles
        subprocess.run([sys.executable, "-c", CHILD], input=message, stderr=subprocess.DEVNULL)
    return job()


def release_leftovers() -> None:
    """Gives back what only the loading of kernels and the warming up have needed."""
    gc.collect()
    kernel_loading.release_llvm()
    release_free_memory()
