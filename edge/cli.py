"""The `edge` command. Each command imports what it needs, so that `--help` is quick."""

import logging
import os
import sys
from pathlib import Path

import click

from edge import __version__
from edge.errors import UserError
from edge.resources import DEMOS, example_config

USER_ERROR = 2
PATH = click.Path(path_type=Path)
PROFILE = click.argument("profile", type=click.Choice(list(DEMOS)), default="crossing")
CONFIG = click.argument("config_path", metavar="CONFIG", type=PATH)
OVERRIDES = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting."
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="streetedge")
def edge() -> None:
    """Camera firmware for the street. Start with: edge demo"""


@edge.command()
@PROFILE
@click.option("--out", type=PATH, default="edge-demo", show_default=True, help="Results folder.")
def demo(profile: str, out: Path) -> None:
    """Run on a real clip, with no hardware and no network."""
    from edge.config.load import load_config
    from edge.runtime.replay import Replay
    from edge.terminal import show_replay

    config_path, clip, credit = DEMOS[profile]
    click.echo(credit)
    show_replay(Replay(load_config(config_path), clip), out, True, True, credit)


@edge.command()
@PROFILE
def init(profile: str) -> None:
    """Print a commented configuration to start from."""
    click.echo(example_config(profile).read_text(encoding="utf-8"), nl=False)


@edge.command()
@CONFIG
@OVERRIDES
def check(config_path: Path, overrides: tuple[str, ...]) -> None:
    """Say what is wrong with a configuration, if anything."""
    from edge.config.load import load_config
    from edge.hal.detectors import open_detector

    config = load_config(config_path, overrides)
    open_detector(config.detector)
    click.echo(f"{config_path}: valid, profile {config.profile}")
    if ground := config.camera.ground():
        click.echo(f"The ground points agree within {ground.errors_m.max():.2f} m.")
    for gap in config.gaps():
        click.echo(f"Note: {gap}.")


@edge.command()
@CONFIG
@click.option("--input", "input_path", type=PATH, required=True, help="Video, folder or table.")
@click.option("--out", type=PATH, required=True, help="Results folder.")
@click.option("--state", type=PATH, help="Load and save what is learned in this folder.")
@OVERRIDES
@click.option("--video", is_flag=True, help="Also write an annotated video.")
def replay(
    config_path: Path,
    input_path: Path,
    out: Path,
    state: Path | None,
    overrides: tuple[str, ...],
    video: bool,
) -> None:
    """Run on a recording, with simulated outputs."""
    from edge.config.load import load_config
    from edge.runtime.replay import Replay
    from edge.terminal import show_replay

    config = load_config(config_path, overrides)
    show_replay(Replay(config, input_path, state), out, video, with_events=False)


@edge.command()
@CONFIG
@OVERRIDES
def run(config_path: Path, overrides: tuple[str, ...]) -> None:
    """Run the device. Events go to standard output as JSON."""
    from edge.config.load import load_config
    from edge.runtime.service import serve

    config = load_config(config_path, overrides)
    for gap in config.gaps():
        logging.warning(gap)
    os._exit(serve(config))  # a normal exit would wait on a camera's stuck thread


def main() -> None:
    logging.basicConfig(format="edge: %(message)s")
    # OpenCV and FFmpeg would print their own, vaguer, line beside each of our errors.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are 3x3
    try:
        edge(prog_name="edge")
    except UserError as error:
        _refuse(str(error))
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _refuse(message: str) -> None:
    for line in message.splitlines():
        click.echo(f"edge: {line}", err=True)
    sys.exit(USER_ERROR)
