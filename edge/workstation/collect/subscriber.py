"""Takes messages from the broker, and acknowledges each only when the store has committed it.

The session is persistent, and its name lies in the store. While the store is away the collector
disconnects, so the messages wait at the broker and never pile up here.
"""

import logging
import secrets
import select
import socket
import ssl
import threading
import time
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from edge.config.fleet import MqttConfig
from edge.errors import UserError, quoted
from edge.io.fleet.credentials import Credentials
from edge.io.fleet.link import AT_LEAST_ONCE, KEEP_ALIVE_S
from edge.workstation.collect.database import Database, DatabaseError
from edge.workstation.collect.ingest import store_batch
from edge.workstation.collect.messages import Message, read_message

BATCH = 200  # messages in one transaction, at most
POLL_S = 0.2
FIRST_RETRY_S = 0.25  # it doubles after each failure
LONGEST_RETRY_S = 4.0
STARTING = "not connected to the broker yet"

log = logging.getLogger(__name__)


def check_filter(topic_filter: str) -> None:
    *levels, last = topic_filter.split("/")
    plain = [level for level in (*levels, last.replace("#", "+")) if level != "+"]
    has_stray_wildcard = any("+" in level or "#" in level for level in plain)
    if not topic_filter or not topic_filter.isprintable() or has_stray_wildcard:
        raise UserError(f'--topic {quoted(topic_filter)} is not a filter, such as "streetedge/#"')


class Subscriber:
    def __init__(self, config: MqttConfig, topic_filter: str, database: Database) -> None:
        self.problem: str | None = STARTING  # for the page, from any thread
        self.stopping = threading.Event()
        self._config, self._filter, self._database = config, topic_filter, database
        self._credentials = Credentials(config)
        self._waiting: list[tuple[int, int, Message]] = []  # with its packet's id and its QoS

    def run(self) -> None:
        """Until `stopping` is set."""
        retry_s = FIRST_RETRY_S
        while not self.stopping.is_set():
            try:
                self._serve_one_connection()
            except (DatabaseError, OSError, ValueError) as error:  # ValueError: an odd host name
                retry_s = min(2 * retry_s, LONGEST_RETRY_S) if self.problem else FIRST_RETRY_S
                where = "" if isinstance(error, DatabaseError) else f"broker {self._config.url}: "
                self._report(f"{where}{error}")
                self.stopping.wait(retry_s)

    def _serve_one_connection(self) -> None:
        with self._database.transaction():
            session = self._database.fact("session", f"streetedge-c{secrets.token_hex(5)}")
            old_filter = self._database.fact("filter", self._filter)
        client, self._waiting = self._new_client(session), []
        client.connect(*self._config.address, keepalive=KEEP_ALIVE_S)
        connection: Any = client.socket()
        try:
            # Or each batch's acknowledgements would wait for the broker's delayed ACK.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.subscribe(self._filter, AT_LEAST_ONCE)
            if old_filter != self._filter:
                client.unsubscribe(old_filter)
            while not self.stopping.is_set():
                self._turn(client, connection)
            client.disconnect()
        finally:
            connection.close()

    def _turn(self, client: Client, connection: socket.socket) -> None:
        """A batch is whatever has arrived, so it grows by itself when the store is slow."""
        timeout_s = POLL_S
        while len(self._waiting) < BATCH and (timeout_s or _has_more(connection)):
            if client.loop(timeout_s):
                raise ConnectionError("the connection was lost")
            timeout_s = 0.0
        batch, self._waiting = self._waiting, []
        if batch:
            store_batch(self._database, [message for _, _, message in batch])
        for packet_id, qos, _ in batch:
            client.ack(packet_id, qos)

    def _new_client(self, session: str) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            session,
            clean_session=False,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._credentials.give_to(client)
        client.on_connect = lambda _client, _data, _flags, reason, _: _check(reason, "this login")
        client.on_subscribe = lambda _client, _data, _id, reasons, _: self._subscribed(reasons[0])
        client.on_unsubscribe = lambda *_: self._note_filter()
        client.on_message = lambda _client, _data, message: self._hear(message)
        return client

    def _subscribed(self, reason: ReasonCode) -> None:
        _check(reason, "the subscription")
        self._report(None)

    def _note_filter(self) -> None:
        with self._database.transaction():
            query = "UPDATE fleet_facts SET value = ? WHERE name = 'filter'"
            self._database.run(query, self._filter)

    def _hear(self, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        read = read_message(topic, bytes(message.payload), bool(message.retain), time.time())
        self._waiting.append((message.mid, message.qos, read))

    def _report(self, problem: str | None) -> None:
        if problem != self.problem and (problem or self.problem != STARTING):
            log.warning("%s", f"{problem}; trying again" if problem else "collecting again")
        self.problem = problem


def _check(reason: ReasonCode, what: str) -> None:
    if reason.is_failure:
        raise ConnectionError(f"it refuses {what}: {reason}")


def _has_more(connection: socket.socket) -> bool:
    is_decrypted = isinstance(connection, ssl.SSLSocket) and connection.pending() > 0
    return is_decrypted or bool(select.select([connection], [], [], 0)[0])
