"""The command line of a tool whose measurements can be run one by one."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import click
import cv2


def run_parts(*parts: Callable[[Path], None]) -> None:
    """Those that the arguments name, or all. Each is given an empty folder to work in."""
    by_name = {part.__name__: part for part in parts}

    @click.command()
    @click.argument("names", nargs=-1, type=click.Choice(list(by_name)))
    def command(names: tuple[str, ...]) -> None:
        cv2.setNumThreads(1)
        for name in names or by_name:
            click.echo(f"\n{name}")
            with tempfile.TemporaryDirectory() as folder:
                by_name[name](Path(folder))

    command()
