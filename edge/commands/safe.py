from pathlib import Path

import click

from edge.commands import CONFIG, OVERRIDES
from edge.errors import UserError


@click.command()
@CONFIG
@OVERRIDES
def command(config_path: Path, overrides: tuple[str, ...]) -> None:
    """De-energise and release every output. systemd runs this after a crash."""
    from edge.config.load import load_config
    from edge.hal.pins import Outputs

    config = load_config(config_path, overrides)
    problems = []
    for name, pin in {**config.pins(), "heartbeat": config.outputs.heartbeat_pin}.items():
        if pin is None:
            continue
        # Each alone, as a plain level: a pin that fails must not leave the others energised.
        try:
            Outputs(config.outputs.model_copy(update={"heartbeat_pin": pin}), {}).close()
        except UserError as error:
            problems.append(f"{name}: {error}")
        else:
            click.echo(f"{name}: pin {pin} is de-energised")
    if problems:
        raise UserError("\n".join(problems))
