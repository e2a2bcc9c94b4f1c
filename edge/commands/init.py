import click

from edge.commands import PROFILE
from edge.resources import example_config


@click.command()
@PROFILE
def command(profile: str) -> None:
    """Print a commented configuration to start from."""
    click.echo(example_config(profile).read_text(encoding="utf-8"), nl=False)
