import math
import os
from pathlib import Path

import click

from edge.commands import CONFIG, OVERRIDES, PATH, NumberRange

ABOVE_ZERO = NumberRange(min=0, max=1e7, min_open=True)


@click.command()
@CONFIG
@click.option("--out", type=PATH, required=True, help="The .mcap file to make.")
@click.option(
    "--max-mb", type=ABOVE_ZERO, default=1000, show_default=True, help="Stop at this size."
)
@click.option("--seconds", type=ABOVE_ZERO, help="Stop after this long.")
@OVERRIDES
def command(
    config_path: Path, out: Path, max_mb: float, seconds: float | None, overrides: tuple[str, ...]
) -> None:
    """Run the device, and keep what its sensors give for a replay. This stores pictures."""
    from edge.config.load import load_config
    from edge.runtime.record import record

    config = load_config(config_path, overrides)
    os._exit(record(config, out, round(max_mb * 1e6), seconds or math.inf))  # as in `edge run`
