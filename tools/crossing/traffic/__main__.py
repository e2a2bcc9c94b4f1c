"""python -m tools.crossing.traffic; needs: sudo apt-get install sumo"""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, cast
from xml.etree import ElementTree

import click
import numpy as np

from edge.config.crossing import CrossingConfig
from edge.config.load import load_config
from tools.crossing.traffic import street
from tools.crossing.traffic.controller import WALK, Signal
from tools.crossing.traffic.demands import Product, PushButton, Walker, zone_detector
from tools.scoring import print_row

STEP_S = 0.2
DEBIAN_PYTHON = "/usr/bin/python3"
Demand = Callable[[float, Sequence[Walker]], bool]


class Outcome(NamedTuple):
    wait_s: float  # for each person who crosses
    delay_s: float  # for each vehicle
    greens_per_hour: float
    wasted_per_hour: float  # greens in which nobody stepped onto the crossing


def simulate(
    folder: Path, options: list[str], seed: int, duration_s: float, demand: Demand
) -> Outcome:
    trips = folder / "trips.xml"
    command = [DEBIAN_PYTHON, "-I", str(Path(__file__).with_name("sumo_child.py")), *options]
    command += [f"--seed={seed}", f"--step-length={STEP_S}", f"--tripinfo-output={trips}"]
    signal, crossers, waited_s = Signal(), set[str](), 0.0
    entries_by_green: list[int] = []
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as sumo:
        assert sumo.stdin and sumo.stdout
        for t_s in np.arange(0, duration_s, STEP_S).tolist():
            print(signal.stage.lamps, file=sumo.stdin, flush=True)
            people = [Walker(*row) for row in json.loads(sumo.stdout.readline())]
            for person in (person for person in people if person.wants_to_cross):
                waited_s += STEP_S * person.is_standing
                if person.from_kerb_m < -0.5 and person.name not in crossers:
                    crossers.add(person.name)
                    entries_by_green[-1] += 1
            was_walk = signal.stage == WALK
            signal.update(t_s, demand(t_s, people))
            if signal.stage == WALK and not was_walk:
                entries_by_green.append(0)
    delays_s = [
        float(trip.attrib["timeLoss"]) for trip in ElementTree.parse(trips).iter("tripinfo")
    ]
    greens = np.array([len(entries_by_green), entries_by_green.count(0)]) * 3600 / duration_s
    return Outcome(waited_s / max(len(crossers), 1), float(np.mean(delays_s)), *greens)


@click.command()
@click.option("--seeds", default=5, show_default=True, type=click.IntRange(min=1))
@click.option("--minutes", default=30, show_default=True, type=click.IntRange(min=2))
def main(seeds: int, minutes: int) -> None:
    """Compare a push button, a zone detector and the predictor. Prints mean ± deviation."""
    if not shutil.which("netconvert"):
        raise click.UsageError("SUMO is missing; run: sudo apt-get install sumo")
    with tempfile.TemporaryDirectory() as name:
        folder, duration_s = Path(name), 60.0 * minutes
        options = street.build(folder, duration_s)
        (folder / "site.toml").write_text(street.site_toml())
        product = Product(cast(CrossingConfig, load_config(folder / "site.toml")))
        simulate(folder, options, 0, duration_s, product)  # to learn, on a seed that is not scored
        print_row(
            "Demand", "Wait, s", "Vehicle delay, s", "Greens an hour", "Wasted greens an hour"
        )
        demands: dict[str, Demand] = {"push button": PushButton(), "zone detector": zone_detector}
        demands["predictor"] = product
        for title, demand in demands.items():
            runs = [simulate(folder, options, n + 1, duration_s, demand) for n in range(seeds)]
            print_row(title, *(f"{row.mean():.1f} ± {row.std():.1f}" for row in np.array(runs).T))


if __name__ == "__main__":
    main()
