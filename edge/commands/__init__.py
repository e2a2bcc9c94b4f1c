"""The subcommands of `edge`: each module here is one, and has a `command`.

They import what they need inside the function, so that `edge --help` is quick.
"""

import math
import os
from pathlib import Path
from typing import Any

import click

from edge.errors import UserError
from edge.files import nearest_existing
from edge.resources import PROFILE_NAMES


class NumberRange(click.FloatRange):
    """click's own lets nan through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


def writable_folder(_: click.Context, option: click.Parameter, folder: Path | None) -> Path | None:
    """For an option: refuses at once a folder that could not be made, or written in."""
    if folder is not None:
        nearest = nearest_existing(folder)
        if not nearest.is_dir():
            raise UserError(f"{option.opts[0]} needs a folder, and {nearest} is a file")
        if not os.access(nearest, os.W_OK):
            raise UserError(f"{option.opts[0]}: you may not write in {nearest}")
    return folder


PATH = click.Path(path_type=Path)
PROFILE = click.argument(
    "profile", type=click.Choice(PROFILE_NAMES, case_sensitive=False), default="crossing"
)
CONFIG = click.argument("config_path", metavar="CONFIG", type=PATH)
OVERRIDES = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting."
)
PORT = click.option("--port", required=True, help="The serial port, such as /dev/ttyACM0.")
BAUD = click.option(
    "--baud", type=click.IntRange(1200, 921_600), default=115_200, show_default=True
)
