"""The subcommands of `edge`: each module here is one, and has a `command`.

They import what they need inside the function, so that `edge --help` is quick.
"""

from pathlib import Path

import click

from edge.resources import PROFILE_NAMES

PATH = click.Path(path_type=Path)
PROFILE = click.argument("profile", type=click.Choice(PROFILE_NAMES), default="crossing")
CONFIG = click.argument("config_path", metavar="CONFIG", type=PATH)
OVERRIDES = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting."
)
PORT = click.option("--port", required=True, help="The serial port, such as /dev/ttyACM0.")
BAUD = click.option(
    "--baud", type=click.IntRange(1200, 921_600), default=115_200, show_default=True
)
