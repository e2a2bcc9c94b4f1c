"""The loop's end of the fleet: it hands events over, and waits for neither disk nor network."""

import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from edge.config.fleet import MqttConfig
from edge.events import Event
from edge.io.fleet.credentials import Credentials
from edge.io.fleet.formats import Message, choose_format
from edge.io.fleet.link import Link
from edge.io.fleet.outbox import Outbox
from edge.io.write_behind import Progress
from edge.samples import ClockSetting

QUEUE_CAPACITY = 2048
GATHER_S = 0.2  # one write to the card for the events of this long
CLOSE_S = 3.0
COUNTS_FIRST_S = 3.0  # the longest that a message waits for its counts to be stored
COUNTS_POLL_S = 0.01


class Publisher:
    """Blocks only while it is made and closed. Raises UserError for unusable credentials.

    A message waits until `stores` hold all that was counted before it, so that no power cut leaves
    the office with a count that `edge export` lacks. For a failing disk it waits COUNTS_FIRST_S.
    """

    def __init__(
        self,
        config: MqttConfig,
        state_folder: Path | None,
        utc_s: Callable[[], float],
        stores: Sequence[Callable[[], Progress]] = (),
        clock_setting: Callable[[], ClockSetting | None] = lambda: None,
    ) -> None:
        self._stores, self._utc_s, self._clock_setting = stores, utc_s, clock_setting
        credentials = Credentials(config)
        self._format = choose_format(config)
        path = state_folder / f"mqtt-{config.format}.sqlite" if state_folder else None
        self._outbox = Outbox(path, config.max_messages)
        self._link = Link(config, self._format, self._outbox, utc_s)
        self._queue: queue.Queue[tuple[Message, ClockSetting | None]] = queue.Queue(QUEUE_CAPACITY)
        self._refused = 0
        self._closing = threading.Event()
        self._threads = (
            threading.Thread(target=self._store, name="mqtt-store", daemon=True),
            threading.Thread(target=self._link.run, args=[credentials], name="mqtt", daemon=True),
        )
        for thread in self._threads:
            thread.start()

    @property
    def overflows(self) -> dict[str, int]:
        return {
            "mqtt_queue": self._refused,
            "mqtt_outbox": self._outbox.dropped,
            "mqtt_late": self._link.late,
        }

    def publish(self, events: Iterable[Event]) -> None:
        setting = self._clock_setting()
        is_trusted = setting is not None and setting.source is not None
        for item in events:
            if message := self._format.message(item, self._utc_s(), is_trusted):
                try:
                    self._queue.put_nowait((message, setting))
                except queue.Full:
                    self._refused += 1

    def close(self) -> None:
        """Stores all, and sends what it can in CLOSE_S. The rest goes after the next start."""
        self._closing.set()
        deadline_s = time.monotonic() + CLOSE_S
        for thread in self._threads:
            thread.join(max(deadline_s - time.monotonic(), 0))

    def _store(self) -> None:
        is_last_round = False
        while not is_last_round:
            is_last_round = self._closing.wait(GATHER_S)
            if waiting := [self._queue.get() for _ in range(self._queue.qsize())]:
                self._wait_for_stores()
                self._outbox.add([item[0] for item in waiting], [item[1] for item in waiting])
            self._outbox.correct(self._clock_setting())
            self._outbox.try_disk(at_once=is_last_round)
        self._link.stopping.set()

    def _wait_for_stores(self) -> None:
        deadline_s = time.monotonic() + COUNTS_FIRST_S
        for progress in self._stores:
            made = progress().made
            while progress().stored < made and time.monotonic() < deadline_s:
                if self._closing.wait(COUNTS_POLL_S):  # the stores are closed after this
                    return
