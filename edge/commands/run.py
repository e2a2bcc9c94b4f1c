from pathlib import Path

import click

from edge.commands import CONFIG, OVERRIDES


@click.command()
@CONFIG
@OVERRIDES
def command(config_path: Path, overrides: tuple[str, ...]) -> None:
    """Run the device. Events go to standard output as JSON."""
    from edge.config.file import ConfigFile
    from edge.runtime.service import run_service

    run_service(ConfigFile(config_path, overrides))
