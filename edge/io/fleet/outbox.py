"""The messages that the broker may not have yet. Every call blocks; two threads share it."""

import itertools
import logging
import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from edge.io.fleet.formats import Message
from edge.io.store import Store, StoreError, open_store

FORMAT_VERSION = 1
MOST_IN_MEMORY = 5_000
RETRY_S = 5.0
MESSAGES, DELIVERED, CLIENT = "messages", "delivered", "client"

Numbered = tuple[int, Message]
log = logging.getLogger(__name__)


class Outbox:
    """When it is full, the oldest message goes.

    What the disk does not take waits in memory, is sent from there, and is offered to it again.
    """

    def __init__(self, path: Path | None, capacity: int) -> None:
        self.dropped = 0
        self.client_suffix = secrets.token_hex(5)
        self._capacity, self._lock = capacity, threading.Lock()
        self._last = self.delivered = 0
        self._unstored = deque[Numbered]()  # all are newer than the store's
        self._store: Store | None = None
        self._failed_s = -math.inf  # while the disk fails: when it last did
        try:
            if path:
                self._load(open_store(path, FORMAT_VERSION, {MESSAGES: capacity}))
        except StoreError as error:
            self._give_up_disk(error)

    def add(self, messages: Sequence[Message]) -> None:
        with self._lock:
            self._unstored.extend(enumerate(messages, self._last + 1))
            self._last += len(messages)
            while len(self._unstored) > min(self._capacity, MOST_IN_MEMORY):
                self._unstored.popleft()
                self.dropped += 1
            self._save()

    def after(self, number: int, limit: int) -> list[Numbered]:
        if number >= self._last:
            return []
        with self._lock:
            try:
                rows = self._store.rows(MESSAGES, number + 1, limit) if self._store else ()
                stored = [(place, Message(**row)) for place, row in rows]
            except StoreError as error:
                stored = []
                self._give_up_disk(error)
            unstored = (item for item in self._unstored if item[0] > number)
            return list(itertools.islice(itertools.chain(stored, unstored), limit))

    def mark_delivered(self, number: int) -> None:
        with self._lock:
            if number > self.delivered:
                self.delivered = number
                while self._unstored and self._unstored[0][0] <= number:
                    self._unstored.popleft()
                self._save()

    def try_disk(self, at_once: bool) -> None:
        """Call it often: it does nothing unless the disk has failed, RETRY_S ago."""
        with self._lock:
            if self._failed_s > -math.inf:
                self._save(at_once)

    def _load(self, store: Store) -> None:
        self._store = store
        self.delivered = max(store.value(DELIVERED) or 0, store.dropped(MESSAGES))
        self._last = max(store.last_number(MESSAGES), self.delivered)
        self.client_suffix = store.value(CLIENT) or self.client_suffix
        self._save()

    def _save(self, at_once: bool = False) -> None:
        store, unstored = self._store, self._unstored
        if store is None or not (at_once or time.monotonic() - self._failed_s >= RETRY_S):
            return
        try:
            last_to_leave = self._last - self._capacity if unstored else 0
            leaving = store.count(MESSAGES, self.delivered + 1, last_to_leave)
            store.write(
                ((MESSAGES, message._asdict()) for _, message in unstored),
                {DELIVERED: self.delivered, CLIENT: self.client_suffix},
                least_number=unstored[0][0] if unstored else 1,
            )
        except StoreError as error:
            if self._failed_s == -math.inf:
                log.warning("%s; MQTT messages wait in memory", error)
            self._failed_s = time.monotonic()
            return
        self.dropped += leaving
        self._failed_s = -math.inf
        unstored.clear()

    def _give_up_disk(self, error: StoreError) -> None:
        """For one that cannot be read. Its backlog is kept for the next start."""
        log.warning("%s; until the next start, MQTT messages wait in memory", error)
        if self._store:
            self._store.close()
        self._store = None
