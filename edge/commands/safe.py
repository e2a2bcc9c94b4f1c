from pathlib import Path

import click

from edge.commands import CONFIG, OVERRIDES
from edge.errors import UserError


@click.command()
@CONFIG
@OVERRIDES
def command(config_path: Path, overrides: tuple[str, ...]) -> None:
    """De-energise and release every output. systemd runs this after a crash."""
    from edge.hal.claim import Claim

    if overrides or (claim := Claim.noted()) is None:
        from edge.config.load import load_config

        claim = Claim.of(load_config(config_path, overrides))
    problems = []
    for name, pin in claim.pins.items():
        try:  # a pin that fails must not leave the others energised
            claim.release(pin)
        except UserError as error:
            problems.append(f"{name}: {error}")
        else:
            click.echo(f"{name}: pin {pin} is de-energised")
    if problems:
        raise UserError("\n".join(problems))
