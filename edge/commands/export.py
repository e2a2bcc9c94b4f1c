from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import click

from edge.commands import CONFIG, OVERRIDES, PATH
from edge.errors import UserError

STATE = click.option("--state", type=PATH, help="The state folder, if not the state_dir setting.")


@click.command()
@CONFIG
@click.option("--out", type=PATH, required=True, help="Folder for the files.")
@STATE
@OVERRIDES
def command(config_path: Path, out: Path, state: Path | None, overrides: tuple[str, ...]) -> None:
    """Write the stored counts in the formats that other systems read."""
    from edge.config.load import load_config

    config = load_config(config_path, overrides)
    module = f"edge.apps.{config.profile}.export"
    if find_spec(module) is None:
        raise UserError(f"the {config.profile} profile stores nothing to export")
    folder = state_folder(state, config.state_dir)
    out.mkdir(parents=True, exist_ok=True)
    for path in import_module(module).export(config, folder, out):
        click.echo(path)


def state_folder(given: Path | None, configured: str | None) -> Path:
    if folder := given or configured:
        return Path(folder)
    raise UserError("give --state, or set state_dir: that is where the counts are")
