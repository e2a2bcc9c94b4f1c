"""python -m tools.soak [CASE]... [--frames N]: exits 1 if anything grows."""

import multiprocessing
import os
import sys
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in `edge`; it must precede numpy

import click

from tools.soak.cases import CASES
from tools.soak.run import soak
from tools.soak.verdict import Outcome, misses

COLUMNS = "{:14}{:>10}{:>9}{:>10}{:>9}{:>9}{:>9}{:>16}{:>9}{:>7}"
HEADINGS = "case,frames,MB,growth,objects,threads,files,disk MB,journal,CPU s"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--frames", type=click.IntRange(1), default=1_000_000, show_default=True)
@click.option("--jobs", type=click.IntRange(1), default=2, help="Cases at a time.")
@click.option("--plant-leak", is_flag=True, help="Leak on purpose, to see the soak fail.")
def main(names: tuple[str, ...], frames: int, jobs: int, plant_leak: bool) -> None:
    """Runs each case, or those named, on simulated time."""
    outcomes = []
    multiprocessing.set_forkserver_preload([soak.__module__])
    print(COLUMNS.format(*HEADINGS.split(",")), flush=True)
    with ThreadPoolExecutor(jobs) as pool:
        runs = [pool.submit(_in_child, name, frames, plant_leak) for name in names or CASES]
        for run in as_completed(runs):
            outcomes.append(run.result())
            print(_row(outcomes[-1]), flush=True)
    print(*map(_details, outcomes), sep="\n")
    missed = [f"MISSED {outcome.name}: {miss}" for outcome in outcomes for miss in misses(outcome)]
    print("", *(missed or ["Nothing grew."]), sep="\n")
    sys.exit(bool(missed))


def _in_child(name: str, frames: int, has_leak: bool) -> Outcome:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as child:
        return child.submit(soak, name, frames, has_leak).result()


def _row(outcome: Outcome) -> str:
    warm, later, last = outcome.warm, outcome.later, outcome.last
    return COLUMNS.format(
        outcome.name,
        f"{outcome.frames['all']:,}",
        f"{warm.memory_mb:.1f}",
        f"{outcome.growth_mb:+.2f}",
        f"{outcome.new_objects:+}",
        f"{warm.threads} > {last.threads}",
        f"{warm.open_files} > {last.open_files}",
        f"{warm.disk_mb:.1f} > {later.disk_mb:.1f}",
        f"{later.journal_mb:.1f}",
        f"{outcome.cpu_s:.0f}",
    )


def _details(outcome: Outcome) -> str:
    total = outcome.frames["all"]
    shares = (f"{name} {n / total:.2%}" for name, n in outcome.frames.items() if 0 < n < total)
    bounds = CASES[outcome.name].bounds
    renewed = {key[1]: last - bounds[key] for key, (_, last) in outcome.tables.items()}
    return (
        f"\n{outcome.name}, {outcome.simulated_s / 3600:.1f} simulated hours\n"
        f"  frames     {', '.join(shares)}\n"
        f"  events     {_listed(outcome.events)}\n"
        f"  faults     {_listed(outcome.faults)}\n"
        f"  overflows  {_listed(outcome.overflows)}\n"
        f"  rows that pushed older ones out: {_listed(renewed)}"
    )


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items()) if count)


if __name__ == "__main__":
    main()
