"""The process of `edge collect`: the subscriber in the main thread, and the server beside it."""

import signal
import threading
import time
from contextlib import closing

import click

from edge.config.fleet import MqttConfig
from edge.config.messages import validated
from edge.errors import UserError
from edge.workstation.collect.database import Database, DatabaseError
from edge.workstation.collect.server import FleetServer
from edge.workstation.collect.subscriber import Subscriber, check_filter

DATABASE_START_S = 10.0  # a server that is starting at the same time gets this long
RETRY_S = 0.5


def broker_config(url: str, **credentials: str | None) -> MqttConfig:
    """By the rules of a device's `[mqtt]` section."""
    try:
        return validated(MqttConfig, {"url": url, "topic": "collector", **credentials})
    except UserError as error:
        raise UserError(
            str(error).replace("url: ", "--broker ").replace("_file", "-file")
        ) from None


def collect(broker: MqttConfig, topic_filter: str, store: str, host: str, port: int) -> None:
    """Until a signal stops it."""
    check_filter(topic_filter)
    with closing(Database(store)) as database:
        subscriber = Subscriber(broker, topic_filter, database)
        with FleetServer(host, port, store, lambda: subscriber.problem) as server:
            _prepare(database)
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, lambda *_: subscriber.stopping.set())
            threading.Thread(target=server.serve_forever, name="page", daemon=True).start()
            click.echo(f"The fleet's page is at {server.url}")
            subscriber.run()
            server.shutdown()


def _prepare(database: Database) -> None:
    deadline_s = time.monotonic() + DATABASE_START_S * database.is_postgres
    while True:
        try:
            return database.prepare()
        except DatabaseError:
            if time.monotonic() >= deadline_s:
                raise
            time.sleep(RETRY_S)
