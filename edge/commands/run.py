import os
from pathlib import Path

import click

from edge.commands import CONFIG, OVERRIDES


@click.command()
@CONFIG
@OVERRIDES
def command(config_path: Path, overrides: tuple[str, ...]) -> None:
    """Run the device. Events go to standard output as JSON."""
    from edge.config.load import load_config
    from edge.runtime.service import serve

    config = load_config(config_path, overrides)
    os._exit(serve(config))  # a normal exit would wait on a camera's stuck thread
