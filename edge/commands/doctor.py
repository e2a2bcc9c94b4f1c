import os
from pathlib import Path

import click

from edge.commands import CONFIG, OVERRIDES, NumberRange

COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "red"}


@click.command()
@CONFIG
@OVERRIDES
@click.option(
    "--seconds", type=NumberRange(1, 600), default=5, help="How long to watch the sensors."
)
def command(config_path: Path, overrides: tuple[str, ...], seconds: float) -> None:
    """Try the camera, pins, ports, model and storage. Exits 1 if any fails."""
    from edge.config.load import load_config
    from edge.workstation.doctor import FAIL, examine

    has_failed = False
    for verdict, part, text, mend in examine(load_config(config_path, overrides), seconds):
        has_failed |= verdict == FAIL
        click.echo(f"{click.style(f'{verdict:4}', fg=COLOURS[verdict])}  {part:12} {text}")
        if mend:
            click.echo(f"{'':19}to mend: {mend}")
    os._exit(has_failed)  # a normal exit would wait on a camera's stuck thread
