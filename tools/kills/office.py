"""What reached the broker over all of a device's lives."""

from collections import defaultdict
from datetime import datetime
from typing import Any

from tools.kills.life import Life
from tools.kills.trial import require
from tools.rig.broker import Subscriber


def sent_utc_s(body: dict[str, Any]) -> float:
    return datetime.fromisoformat(body["time"].replace("Z", "+00:00")).timestamp()


def wait_for_backlog(office: Subscriber, life: Life) -> None:
    """Messages keep their order, so this life's first comes after all of the earlier lives'."""
    life.wait_for(
        lambda: any(sent_utc_s(body) > life.began_utc_s for body in office.bodies),
        "message at the broker",
    )


def check_numbering(office: Subscriber) -> None:
    """No gap within a run, and a message that came twice was the same both times."""
    runs = defaultdict(list)
    for body in office.bodies:
        runs[body["run"]].append(body["seq"])
    for numbers in runs.values():
        require(numbers == [*range(1, len(numbers) + 1)], f"a run's messages were {numbers}")
