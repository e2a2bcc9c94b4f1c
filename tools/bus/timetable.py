"""Simulated days on the blocks of GTFS feeds, through the application, the store and the export.

    python -m tools.bus.timetable FEED... [--days 12] [--tuning] [--sensor gps|ibis]

Each feed's blocks are split in two by a checksum, and so are the seeds. The defaults were chosen
with `--tuning` alone. The doors' counts are given, and not seen: this measures the timetable.
"""

import heapq
import logging
import tempfile
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from edge.algos.bus.passages import Passage, ReidFeatures
from edge.algos.bus.reid_features import FEATURES
from edge.algos.timetable import ScheduledTrip, Timetable
from edge.apps.bus.app import BusApp
from edge.apps.bus.feed import Feed
from edge.config.bus import GPS, IBIS, BusConfig
from edge.config.load import load_config
from edge.events import Event
from edge.io.gtfs.files import MAIN_TABLE, GtfsFiles
from edge.io.gtfs.reader import read_gtfs
from edge.io.ibis import telegram
from edge.resources import example_config
from edge.samples import ClockSetting, GpsFix, Sample
from edge.sim.bus.service_day import DELAYS, Passenger, ServiceDay, Streets, blocks_on, drive, fixes
from edge.workstation.bus.export import export
from tools.scoring import read_rows

HELD_OUT_SEEDS = 1000  # begin here
UNSET_FOR_S = 1200.0  # on every third day, the clock is not set until then
CLOCK_LAG_S = 9 * 3600.0
NO_FEATURES = ReidFeatures(0, np.full(FEATURES, np.nan), np.zeros((FEATURES, FEATURES)))


class Sensors(NamedTuple):
    kind: str = GPS  # or IBIS alone, which gives the line and the stop's name
    has_contacts: bool = True
    has_gaps: bool = False
    unset_for_s: float = 0.0


def simulated_days(
    streets: Streets, count: int, is_tuning: bool
) -> Iterator[tuple[str, ServiceDay]]:
    """With its kind of delay. A block is drawn in proportion to its trips."""
    timetable = streets.timetable
    for number in range(count):
        random = np.random.default_rng(number + HELD_OUT_SEEDS * (not is_tuning))
        blocks: list[list[ScheduledTrip]] = []
        while not blocks:
            day = int(random.integers(timetable.first_day, timetable.last_day + 1))
            blocks = [
                block
                for block in blocks_on(timetable, day)
                if zlib.crc32(block[0].trip_id.encode()) % 2 == is_tuning
            ]
        sizes = np.array([len(block) for block in blocks])
        block = blocks[random.choice(len(blocks), p=sizes / sizes.sum())]
        delays = DELAYS[number % len(DELAYS)]
        yield delays, drive(random, streets, block, delays)


def play(
    config: BusConfig,
    streets: Streets,
    day: ServiceDay,
    sensors: Sensors,
    state: Path,
    seed: int = 0,
) -> list[Event]:
    app, events = BusApp(config), []
    if app.schedule:
        app.schedule.load = lambda: streets.timetable
    start_s = day.track[0][0] - 60
    with closing(Feed(app, state)) as feed:
        for utc_s, item in _inputs(streets, day, sensors, seed):
            t_s, sample = utc_s - start_s, None
            if isinstance(item, Passenger):
                app.trip_recorder.records.clear()
                passage = Passage(t_s, item.is_boarding, 1.7, NO_FEATURES)
                events += app._count(t_s, app.doors[0], [passage])
            else:
                sample, is_set = item, t_s >= sensors.unset_for_s
                boot_utc_s = start_s - (0 if is_set else CLOCK_LAG_S)
                source, set_s = (GPS, sensors.unset_for_s) if is_set else (None, 0.0)
                sample.clock_setting = ClockSetting("boot", source, set_s, boot_utc_s)
                sample.t_s, sample.utc_s, sample.is_utc_trusted = t_s, boot_utc_s + t_s, is_set
                events += app.step(sample, is_healthy=True)
            feed.record(sample)
            if any(row["type"] == "trip" for row, _ in app.trip_recorder.records):
                feed.exchange(t_s, b"", 0)
    return events


def _inputs(
    streets: Streets, day: ServiceDay, sensors: Sensors, seed: int
) -> Iterator[tuple[float, Sample | Passenger]]:
    tables, has_gps = streets.timetable.tables, sensors.kind == GPS
    streams: list[list[tuple[float, Sample | Passenger]]] = [
        [
            (utc_s, Sample(0, GPS, gps=GpsFix(*place) if place and has_gps else None))
            for utc_s, place in fixes(np.random.default_rng(seed), streets, day, sensors.has_gaps)
        ],
        [(item.utc_s, item) for item in day.passengers],
    ]
    if sensors.has_contacts:
        streams.append(
            [(at_s, Sample(0, "front_contact", contact=not it)) for at_s, it in day.doors]
        )
    if not has_gps:
        streams.append([])
        for utc_s, trip, position in day.calls:
            stop, line = trip.stops[position], tables.route_names[trip.route].decode()
            texts = [f"l{line:0>3}"] if line.isdecimal() else []
            texts.append(f"v{tables.stop_name_keys[stop].decode('ascii', 'ignore')[:20]}")
            streams[-1].append((utc_s, Sample(0, IBIS, received=b"".join(map(telegram, texts)))))
    return heapq.merge(*streams, key=lambda pair: pair[0])


def score(
    timetable: Timetable,
    day: ServiceDay,
    events: list[Event],
    out: Path,
    calls: set[tuple[str, ...]],
) -> Counter[str]:
    """At a stop that the timetable lacks, the right answer is the trip and no scheduled stop."""
    tally = Counter[str]()
    verdicts = {
        (row["service_date"], row["trip_id_performed"], row["trip_stop_sequence"]): row["match"]
        for row in read_rows(out / "stop_counts.csv")
    }
    live = [item for item in events if item["type"] == "passenger"]
    rows = read_rows(out / "passenger_events.csv")
    for (*_, trip, position), row, item in zip(day.passengers, rows, live, strict=True):
        truth = [trip.trip_id, date.fromordinal(trip.day).isoformat(), "", ""]
        if position is not None:
            truth[2:] = timetable.stop_id(trip.stops[position]), str(trip.sequences[position])
        names = "service_date", "stop_id", "scheduled_stop_sequence"
        is_right = [row["trip_id_scheduled"], *(row[name] for name in names)] == truth
        said = verdicts[row["service_date"], row["trip_id_performed"], row["trip_stop_sequence"]]
        told = ["" if item[name] is None else str(item[name]) for name in ("trip_id", *names)]
        tally.update(passengers=1, right=is_right, sure=said == "sure", live_right=told == truth)
        tally["sure_and_wrong"] += said == "sure" and not is_right
        tally["live_sure_and_wrong"] += item["match"] == "sure" and told[:2] != truth[:2]
    for row in read_rows(out / "board_alight.txt"):
        is_joined = (row["trip_id"], row["stop_id"], row["stop_sequence"]) in calls
        tally.update(rows=1, joined=is_joined, changed=row["source"] != "1")
    return tally


def measure(path: Path, count: int, is_tuning: bool, kind: str) -> dict[str, Counter[str]]:
    streets = Streets(path, timetable := read_gtfs(path))
    calls = set(GtfsFiles(path).rows(MAIN_TABLE, ("trip_id", "stop_id", "stop_sequence")))
    config = load_config(
        example_config("bus"), ["matching=false", f"route.gtfs='{path.absolute()}'"]
    )
    assert isinstance(config, BusConfig)
    tallies = {delays: Counter[str]() for delays in DELAYS}
    for number, (delays, day) in enumerate(simulated_days(streets, count, is_tuning)):
        sensors = Sensors(
            kind, number // len(DELAYS) % 2 == 0, True, UNSET_FOR_S * (number % 3 == 2)
        )
        with tempfile.TemporaryDirectory() as name:
            events = play(config, streets, day, sensors, folder := Path(name), number)
            export(config, folder, folder, timetable)
            tallies[delays] += score(timetable, day, events, folder, calls)
    return tallies | {"all": sum(tallies.values(), Counter[str]())}


@click.command(help=__doc__)
@click.argument("feeds", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--days", default=24, help="For each feed.")
@click.option("--tuning", is_flag=True, help="The blocks and seeds that may be tuned on.")
@click.option("--sensor", type=click.Choice([GPS, IBIS]), default=GPS)
def main(feeds: tuple[Path, ...], days: int, tuning: bool, sensor: str) -> None:
    logging.disable(logging.WARNING)
    shares = "right", "sure", "sure_and_wrong", "live_right", "live_sure_and_wrong"
    for path in feeds:
        started_s = time.process_time()
        for delays, tally in measure(path, days, tuning, sensor).items():
            cells = (f"{name} {tally[name] / max(tally['passengers'], 1):.2%}" for name in shares)
            click.echo(
                f"{path.stem} {delays}: {tally['passengers']} passages; {', '.join(cells)}; "
                f"{tally['joined']} of {tally['rows']} rows join, {tally['changed']} changed"
            )
        click.echo(f"{path.stem}: {time.process_time() - started_s:.0f} s of CPU")


if __name__ == "__main__":
    main()
