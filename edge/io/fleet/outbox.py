"""The messages that the broker may not have yet. Every call blocks; two threads share it."""

import logging
import secrets
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from edge.io.fleet.formats import Message
from edge.io.store import Store, StoreError, open_store

FORMAT_VERSION = 1
MOST_IN_MEMORY = 5_000
MESSAGES, DELIVERED, CLIENT = "messages", "delivered", "client"

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class Outbox:
    """When it is full, the oldest message goes. If the disk fails, it carries on in memory."""

    def __init__(self, path: Path | None, capacity: int) -> None:
        self.dropped = 0
        self._capacity, self._lock = capacity, threading.Lock()
        self._last = self.delivered = 0
        self._offset = 0  # a store in memory numbers from 1 again, and our numbers must not
        self.client_suffix = secrets.token_hex(5)
        self._store = self._in_memory()
        if path:
            self._use(lambda: self._load(path), then_in_memory=False)

    def add(self, messages: Sequence[Message]) -> None:
        rows = [(MESSAGES, message._asdict()) for message in messages]

        def write() -> None:
            self._store.write(rows)
            self._last = self._offset + self._store.last_number(MESSAGES)
            gone = self._offset + self._store.dropped(MESSAGES)
            self.dropped += max(gone - self.delivered, 0)
            self.delivered = max(gone, self.delivered)

        self._use(write)

    def after(self, number: int, limit: int) -> list[tuple[int, Message]]:
        def read() -> list[tuple[int, Message]]:
            rows = self._store.rows(MESSAGES, number - self._offset + 1, limit)
            return [(self._offset + place, Message(**row)) for place, row in rows]

        return (self._use(read) or []) if number < self._last else []

    def mark_delivered(self, number: int) -> None:
        def write() -> None:
            if number > self.delivered:
                self._store.write(values={DELIVERED: number - self._offset})
                self.delivered = number

        self._use(write)

    def _load(self, path: Path) -> None:
        self._store.close()
        self._store = store = open_store(path, FORMAT_VERSION, {MESSAGES: self._capacity})
        self._last = store.last_number(MESSAGES)
        self.delivered = max(store.value(DELIVERED) or 0, store.dropped(MESSAGES))
        self.client_suffix = store.value(CLIENT) or self.client_suffix
        store.write(values={CLIENT: self.client_suffix})

    def _use(self, job: Callable[[], Result], then_in_memory: bool = True) -> Result | None:
        with self._lock:
            try:
                return job()
            except (StoreError, OSError) as error:
                log.warning("%s; until the next start, MQTT messages wait in memory", error)
            self._store.close()
            self._store = self._in_memory()
            self._offset = self.delivered = self._last
            return job() if then_in_memory else None

    def _in_memory(self) -> Store:
        return open_store(None, FORMAT_VERSION, {MESSAGES: min(self._capacity, MOST_IN_MEMORY)})
