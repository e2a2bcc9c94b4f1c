"""The `edge` command: gathers edge/commands/, and turns a user's mistake into one line."""

import io
import logging
import os
import pkgutil
import sys
from importlib import import_module

import click

from edge import __version__, commands
from edge.addresses import scrubbed
from edge.errors import UserError
from edge.hal.system import refuse_huge_pages

USER_ERROR = 2


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="streetedge")
def edge() -> None:
    """Camera firmware for the street. Start with: edge demo"""


for module in pkgutil.iter_modules(commands.__path__):
    edge.add_command(import_module(f"edge.commands.{module.name}").command, module.name)


class _Discreet(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return scrubbed(super().format(record))


def main() -> None:
    to_stderr = logging.StreamHandler()
    to_stderr.setFormatter(_Discreet("edge: %(message)s"))
    logging.basicConfig(handlers=[to_stderr])
    # OpenCV and FFmpeg would print their own, vaguer, line beside each of our errors.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are 3x3
    os.environ.setdefault("OPENCV_IO_MAX_IMAGE_PIXELS", str(8192**2))  # refused before decoding
    refuse_huge_pages()  # before the large libraries are loaded
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        edge(prog_name="edge")
    except UserError as error:
        _refuse(str(error))
    except OSError as error:
        path = error.filename2 or error.filename  # of a renaming, the user knows only the target
        _refuse(f"{path}: {error.strerror}" if path else error.strerror or str(error))


def _refuse(message: str) -> None:
    for line in scrubbed(message).splitlines():
        click.echo(f"edge: {line}", err=True)
    sys.exit(USER_ERROR)
