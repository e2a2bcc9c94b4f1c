"""`make test-cable`: a week of intervals from a real `edge run`, over a cable that is pulled."""

import json
import random
import sqlite3
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from edge.apps.survey.aggregator import INTERVALS
from edge.apps.survey.writer import FILE_NAME, FORMAT_VERSION, MAX_ROWS
from edge.io.passphrase import hash_passphrase
from edge.io.store import open_store
from edge.resources import DEMO_CLIP
from edge.workstation.console_client import COUNTING_S, Client, NoAnswerError
from edge.workstation.download import fetch_exports
from tools.device.busy_road import busy_interval
from tools.device.paced_cable import PacedCable
from tools.harness import START_S, BrokenPromiseError, Process, run_command, run_edge, wait_until

PASSPHRASE = "a week of traffic"
WEEK = 7 * 96  # intervals
SETTLE_S = 5.0  # before a week's download, to see the frames' age without it
PULL_AT_BYTES = 100  # for each interval, so that the cable comes out about a fifth of the way
LONGEST_DOWNLOAD_S = 60.0
LONGEST_PICTURE_S = 3.0
SITE = """
profile = "survey"
state_dir = "state"
camera.source = "simulated"
detector.every_s = 1
[[lines]]
name = "north"
line_px = [[300, 100], [300, 400]]
"""


def fill_store(folder: Path, intervals: int) -> int:
    """Returns how many road users they hold."""
    noise = random.Random(0)
    made = [busy_interval(number, noise) for number in range(intervals)]
    with closing(open_store(folder / FILE_NAME, FORMAT_VERSION, MAX_ROWS)) as store:
        store.write((INTERVALS, {"run": 1, **interval.to_record()}) for interval in made)
    return sum(flow.count for interval in made for flow in interval.flows.values())


def contents(folder: Path) -> dict[str, bytes]:
    return {path.name: _content(path) for path in folder.iterdir() if path.is_file()}


def _content(path: Path) -> bytes:
    """A workbook also holds the time at which it was written."""
    if path.suffix != ".xlsx":
        return path.read_bytes()
    with zipfile.ZipFile(path) as book:
        return b"".join(book.read(name) for name in book.namelist() if name.startswith("xl/"))


@contextmanager
def _running(folder: Path, baud: int, *settings: str) -> Iterator[tuple[Client, PacedCable]]:
    """A healthy survey, logged in."""
    site = folder / "site.toml"
    with closing(PacedCable(folder, baud)) as cable:
        site.write_text(
            f'{SITE}[console]\nport = "{cable.device_port}"\nbaud = {baud}\n'
            f'passphrase_hash = "{hash_passphrase(PASSPHRASE)}"\n'
        )
        client = Client(cable.laptop_port, baud)
        with Process(run_command(site, settings)) as device, closing(client):
            device.wait_for_event("start")
            wait_until(lambda: _is_healthy(client), START_S, 0.2)
            client.log_in(PASSPHRASE)
            yield client, cable


def _is_healthy(client: Client) -> bool:
    try:
        return bool(client.ask_json("status")["health"] == "healthy")
    except NoAnswerError:  # the console opens just after the start, and drops what came before
        return False


def time_pictures(folder: Path, baud: int) -> dict[str, float]:
    """Of a real street, since the simulated one compresses to almost nothing."""
    figures = {}
    with _running(folder, baud, f"camera.source={DEMO_CLIP}") as (client, _):
        for name, take in ("picture_s", client.quick_picture), ("sharpen_s", client.sharp_picture):
            began_s = time.monotonic()
            take()
            figures[name] = round(time.monotonic() - began_s, 1)
    return figures


def prove(folder: Path, intervals: int, baud: int, pulled_s: float) -> dict[str, float]:
    """Raises BrokenPromiseError if anything differs. Returns what was measured."""
    road_users, site = fill_store(folder / "state", intervals), folder / "site.toml"
    with _running(folder, baud) as (client, cable):
        figures = _timed_download(folder, client, cable, intervals, pulled_s)
        counts = client.ask_json("counts", COUNTING_S)
    if (counted := sum(n for name, n in counts.items() if name.startswith("count "))) != road_users:
        raise BrokenPromiseError(f"`counts` has {counted} of {road_users} road users")
    for moment in ("before", "after"):
        run_edge("export", site, "--state", folder / moment, "--out", folder / moment / "out")
        if contents(folder / moment / "out") == contents(folder / "out"):
            return figures | {"road_users": road_users}
    raise BrokenPromiseError("the download differs from `edge export`")


def _timed_download(
    folder: Path, client: Client, cable: PacedCable, intervals: int, pulled_s: float
) -> dict[str, float]:
    """The device goes on storing, so the store is copied on both sides of the index's moment."""

    def copy_store(moment: str) -> None:
        if not (folder / moment).exists():
            (folder / moment).mkdir()
            with closing(sqlite3.connect(folder / "state" / FILE_NAME)) as store:
                store.execute("VACUUM INTO ?", [str(folder / moment / FILE_NAME)])

    time.sleep(intervals / WEEK * SETTLE_S)
    copy_store("before")
    before, carried_bytes = client.ask_json("status"), cable.carried_bytes
    pulled, began_s = cable.pull_after(PULL_AT_BYTES * intervals, pulled_s), time.monotonic()
    arrivals_s, statuses = [], []

    def note_progress(done: int, total: int) -> None:
        copy_store("after")
        arrivals_s.append(time.monotonic() - began_s)
        if done == total:  # before the export takes this machine's processors
            statuses.append(client.ask_json("status"))

    fetch_exports(client, folder / "out", progress=note_progress)
    exported_s, after = time.monotonic() - began_s, statuses[-1]
    if not pulled.is_set():
        raise BrokenPromiseError("the download ended before the cable was pulled")
    return {
        "download_s": round(arrivals_s[-1], 1),
        "with_export_s": round(exported_s, 1),
        "on_the_line_kb": round((cable.carried_bytes - carried_bytes) / 1000),
        "dropped_frames": after["overflows"]["frames"] - before["overflows"]["frames"],
        "frame_age_p99_before_ms": before["frame_age_p99_ms"],
        "frame_age_p99_during_ms": after["frame_age_p99_ms"],
    }


@click.command()
def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        figures = prove(Path(folder), WEEK, 115_200, pulled_s=3.0)
        figures |= time_pictures(Path(folder), 115_200)
    click.echo(json.dumps(figures, indent=1))
    if figures["download_s"] > LONGEST_DOWNLOAD_S or figures["picture_s"] > LONGEST_PICTURE_S:
        raise click.ClickException("that was too slow")


if __name__ == "__main__":
    main()
