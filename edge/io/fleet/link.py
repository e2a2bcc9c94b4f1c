"""Sends the outbox to the broker, in order and at least once, over one connection after another.

Each connection has a new paho client, so that the outbox is the only queue.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from edge.config.fleet import MqttConfig
from edge.io.fleet.credentials import Credentials
from edge.io.fleet.formats import Format, message_time
from edge.io.fleet.outbox import Outbox

AT_LEAST_ONCE = 1
KEEP_ALIVE_S = 30
ANSWER_S = 30.0  # the connection is given up after this long without an answer
POLL_S = 0.1
FIRST_RETRY_S = 0.5  # it doubles after each failed connection
LONGEST_RETRY_S = 30.0
BATCH = 20
# A broker acknowledges a message before it has passed it on or saved it. So if the connection
# breaks, what was acknowledged this recently is sent once more.
SETTLE_S = 5.0
DISCONNECTED = "disconnected"

log = logging.getLogger(__name__)


class Link:
    def __init__(
        self, config: MqttConfig, form: Format, outbox: Outbox, utc_s: Callable[[], float]
    ) -> None:
        self.late, self._utc_s = 0, utc_s
        self.stopping = threading.Event()
        self._config, self._format, self._outbox = config, form, outbox
        self._status_topic = f"{config.topic}/connection-status"
        self._sent = outbox.delivered  # the highest number ever dealt with
        self._problem: str | None = None

    def run(self, credentials: Credentials) -> None:
        """Until `stopping` is set and all is sent, or the broker is away."""
        retry_s = FIRST_RETRY_S
        while True:
            began_s, client = time.monotonic(), self._new_client(credentials)
            try:
                self._connect(client)
                self._send_until_stopped(client)
                _wait(client, [self._announce(client, DISCONNECTED)])
                client.disconnect()
                return
            except (OSError, ValueError) as error:  # ValueError: a host name that IDNA refuses
                self._report(str(error))
            finally:
                if connection := client.socket():
                    connection.close()
            if time.monotonic() - began_s > LONGEST_RETRY_S:
                retry_s = FIRST_RETRY_S
            if self.stopping.wait(retry_s):
                return
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    def _new_client(self, credentials: Credentials) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            f"{self._format.client_prefix}-{self._outbox.client_suffix}",
            clean_session=not self._format.keeps_session,
            reconnect_on_failure=False,
        )
        client.will_set(self._status_topic, DISCONNECTED, AT_LEAST_ONCE, retain=True)
        credentials.give_to(client)
        return client

    def _connect(self, client: Client) -> None:
        def check(
            _client: Client, _data: object, _flags: object, reason: ReasonCode, _: object
        ) -> None:
            if reason.is_failure:
                raise ConnectionError(f"it refuses this device: {reason}")

        client.on_connect = check
        client.connect(*self._config.address, keepalive=KEEP_ALIVE_S)
        _turn_until(client, client.is_connected)
        _wait(client, [self._announce(client, f"connected at {message_time(self._utc_s())}")])
        self._report(None)

    def _send_until_stopped(self, client: Client) -> None:
        number = self._outbox.delivered
        settling = deque[tuple[float, int]]()  # when, and up to which number
        while True:
            is_last_round = self.stopping.is_set()
            if batch := self._outbox.after(number, BATCH):
                receipts = []
                for number, message in batch:
                    if self._utc_s() - message.unix_s > (self._config.max_age_s or float("inf")):
                        self.late += number > self._sent
                        continue
                    topic = self._config.topic + message.subtopic
                    data = self._format.on_wire(message)
                    receipts.append(client.publish(topic, data, AT_LEAST_ONCE, message.is_retained))
                _wait(client, receipts)
                # A repeat settles at once, or a link that keeps breaking would get nowhere.
                settling.append((time.monotonic() + SETTLE_S * (number > self._sent), number))
                self._sent = max(self._sent, number)
            elif is_last_round:
                self._outbox.mark_delivered(number)
                return
            else:
                _turn(client)
            while settling and settling[0][0] <= time.monotonic():
                self._outbox.mark_delivered(settling.popleft()[1])

    def _announce(self, client: Client, status: str) -> MQTTMessageInfo:
        return client.publish(self._status_topic, status, AT_LEAST_ONCE, retain=True)

    def _report(self, problem: str | None) -> None:
        """Only changes, or a month without a broker would fill the log."""
        if problem != self._problem:
            log.warning("MQTT broker %s: %s", self._config.url, problem or "connected again")
        self._problem = problem


def _wait(client: Client, receipts: Sequence[MQTTMessageInfo]) -> None:
    if any(receipt.rc for receipt in receipts):
        raise ConnectionError("the connection was lost")
    _turn_until(client, lambda: all(receipt.is_published() for receipt in receipts))


def _turn_until(client: Client, is_done: Callable[[], bool]) -> None:
    deadline_s = time.monotonic() + ANSWER_S
    while not is_done():
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"no answer in {ANSWER_S:.0f} s")
        _turn(client)


def _turn(client: Client) -> None:
    if client.loop(POLL_S):
        raise ConnectionError("the connection was lost")
