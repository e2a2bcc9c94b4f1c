"""A thread for calls that block, so that the loop never does."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future

Job = Callable[[], None]


class Worker:
    """Runs jobs in order. When `capacity` are waiting, a new one is refused and counted.

    Unlike an executor's, its thread does not hold up the process's exit when a job hangs.
    """

    def __init__(self, name: str, capacity: int) -> None:
        self.refused = 0
        self._jobs: queue.Queue[tuple[Job, Future[None]]] = queue.Queue(capacity)
        threading.Thread(target=self._work, name=name, daemon=True).start()

    def submit(self, job: Job) -> Future[None]:
        """The future of a refused job is cancelled."""
        future: Future[None] = Future()
        try:
            self._jobs.put_nowait((job, future))
        except queue.Full:
            self.refused += 1
            future.cancel()
        return future

    def _work(self) -> None:
        while True:
            job, future = self._jobs.get()
            if future.set_running_or_notify_cancel():
                try:
                    job()
                except Exception as error:
                    future.set_exception(error)
                else:
                    future.set_result(None)
