"""python -m tools.rig"""

import fnmatch
import os
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import click

from edge.errors import UserError, suggestion
from edge.resources import PROFILE_NAMES
from tools.rig.player import BROKEN, FAILED, PASSED, SKIPPED, STALLED, Place
from tools.rig.report import write_junit, write_page
from tools.rig.runs import Run, run_all
from tools.rig.sabotage import SABOTAGES
from tools.rig.scenario import FOLDER, load_scenario
from tools.rig.simulated import Simulated
from tools.rig.wired import Wired

QUICK = (*PROFILE_NAMES, "inverted-relay")
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def choose(names: tuple[str, ...], only_sabotage: bool, may_sabotage: bool) -> list[Run]:
    known: dict[str, tuple[Path, str | None]] = {}
    if not only_sabotage:
        known |= {path.stem: (path, None) for path in sorted(FOLDER.glob("*.toml"))}
    if may_sabotage:
        known |= {name: (FOLDER / f"{it.scenario}.toml", name) for name, it in SABOTAGES.items()}
    chosen = {} if names else known
    for name in names:
        if name.endswith(".toml"):
            chosen[Path(name).stem] = (Path(name), None)
        elif matches := fnmatch.filter(known, name):
            chosen |= {match: known[match] for match in matches}
        else:
            raise UserError(f'there is no "{name}"{suggestion(name, known) or "; see --list"}')
    return [Run(name, load_scenario(path), it) for name, (path, it) in chosen.items()]


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("names", nargs=-1)
@click.option("--quick", is_flag=True, help="One scenario a profile, and one sabotage.")
@click.option("--sabotage", is_flag=True, help="Only break the product, and see it caught.")
@click.option("--bench", type=FILE, help="Drive the real board that this file describes.")
@click.option("--jobs", type=click.IntRange(1), help="Side by side. [default: one a processor]")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), default="out/hil")
@click.option("--list", "only_list", is_flag=True, help="Say what would run.")
def rig(
    names: tuple[str, ...],
    quick: bool,
    sabotage: bool,
    bench: Path | None,
    jobs: int | None,
    out: Path,
    only_list: bool,
) -> None:
    """Run scenarios against the real process: NAMES, patterns or .toml files, or else all."""
    if bench and (sabotage or quick or (jobs or 1) > 1):
        raise UserError("--bench goes with none of --sabotage, --quick and --jobs")
    place: Place = Wired(bench) if bench else Simulated()
    runs = choose(names + QUICK * quick, sabotage, may_sabotage=bench is None)
    if only_list:
        for run in runs:
            click.echo(f"{run.name:28} {run.about}")
        return
    out.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no device is left running
    began_s, results = time.monotonic(), []
    for run, result in run_all(place, runs, 1 if bench else jobs or os.cpu_count() or 1):
        results.append((run, result))
        click.echo(f"{result.verdict:8}{run.name:28}{result.duration_s:4.0f} s  {result.message}")
    results.sort(key=lambda pair: [run.name for run in runs].index(pair[0].name))
    write_page(out / "report.html", place.name, results, time.monotonic() - began_s)
    write_junit(out / "junit.xml", results)
    counts = Counter(result.verdict for _, result in results)
    failures = counts[FAILED] + counts[BROKEN]
    click.echo(f"Report: {out / 'report.html'}")
    click.echo(f"{counts[PASSED]} passed, {failures} failed, {counts[SKIPPED]} skipped")
    if counts[STALLED]:
        click.echo(f"{counts[STALLED]} had no verdict: this machine is too busy")
    sys.exit(1 if failures else 3 if counts[STALLED] or not counts[PASSED] else 0)


if __name__ == "__main__":
    try:
        rig(prog_name="python -m tools.rig")
    except UserError as error:
        click.echo("\n".join(f"rig: {line}" for line in str(error).splitlines()), err=True)
        sys.exit(2)
