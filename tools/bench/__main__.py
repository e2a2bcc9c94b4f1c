"""python -m tools.bench [PART]...: prints tables, and then each target as met or missed."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in `edge`; it must precede numpy

import click

from tools.bench import (
    counting,
    empty_street,
    growth,
    hard_views,
    pi_pace,
    profiles,
    slow_board,
    tracker,
    videos,
)
from tools.bench.target import Target, print_targets
from tools.scoring import DATA

PARTS: dict[str, Callable[[Path], Iterator[Target]]] = {
    "videos": videos.measure,
    "counting": counting.measure,
    "hard": hard_views.measure,
    "empty": empty_street.measure,
    "tracker": tracker.measure,
    "profiles": profiles.measure,
    "pace": pi_pace.measure,
    "slow": slow_board.measure,
    "growth": growth.measure,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Runs every part, or those named. Exits 1 if a target is missed."""
    if not (DATA / "street").is_dir():
        raise click.UsageError(f"the real data is not in {DATA}; set EDGE_DATA")
    targets: list[Target] = []
    for name in parts or PARTS:
        print(f"\n## {name}\n", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            targets += PARTS[name](Path(folder))
    print("\n## targets\n")
    print_targets(targets)
    sys.exit(not all(target.is_met for target in targets))


if __name__ == "__main__":
    main()
