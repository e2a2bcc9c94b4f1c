import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from edge.commands import BAUD, OVERRIDES, PATH, NumberRange
from edge.errors import UserError

COLOURS = {"ok  ": "green", "warn": "yellow", "FAIL": "red"}
Pins = tuple[int, int] | None
PIN = click.IntRange(0, 511)


@click.command()
@click.argument("config_path", metavar="[CONFIG]", type=PATH, required=False)
@OVERRIDES
@click.option(
    "--seconds", type=NumberRange(1, 600), default=5, help="How long to watch the sensors."
)
@click.option("--port", help="In place of CONFIG: examine the device on this serial console.")
@BAUD
@click.option(
    "--jumper", type=(PIN, PIN), metavar="OUTPUT INPUT", help="Prove two pins that a wire joins."
)
@click.option("--report", type=PATH, help="Write a report, to attach to a bug.")
def command(
    config_path: Path | None,
    overrides: tuple[str, ...],
    seconds: float,
    port: str | None,
    baud: int,
    jumper: Pins,
    report: Path | None,
) -> None:
    """Try the camera, pins, ports, model and storage. Exits 1 if any fails."""
    from edge.runtime.doctor.findings import APPENDIX, FAIL

    if config_path and not port:
        lines = _on_this_board(config_path, overrides, seconds, jumper)
    elif port and not config_path and not overrides:
        lines = _over_console(port, baud, jumper)
    else:
        raise UserError("give either CONFIG for this board, or --port alone for a device's console")
    if report and config_path and report.resolve() == config_path.resolve():
        raise UserError("the report would overwrite the configuration")
    kept, has_failed, is_appendix = [], False, False
    for line in lines:
        kept.append(f"{line}\n")
        is_appendix |= line.startswith(APPENDIX)
        if not is_appendix:
            has_failed |= line.startswith(FAIL)
            click.echo(click.style(line[:4], fg=COLOURS.get(line[:4])) + line[4:])
    if report:
        report.write_text("".join(kept), "utf-8")
        click.echo(f"The report is in {report}. It holds the settings, but no password or picture.")
    sys.stdout.flush()
    os._exit(has_failed)  # a normal exit would wait on a camera's stuck thread


def _on_this_board(
    path: Path, overrides: tuple[str, ...], watch_s: float, jumper: Pins
) -> Iterator[str]:
    from edge.config.load import load_config
    from edge.runtime.doctor.findings import appendices
    from edge.runtime.doctor.parts import examine

    config = load_config(path, overrides)
    for finding in examine(config, watch_s, jumper):
        yield from finding.lines()
    yield from appendices(config)


def _over_console(port: str, baud: int, jumper: Pins) -> Iterator[str]:
    from edge.workstation.console import ask_passphrase
    from edge.workstation.console_client import Client

    with contextlib.closing(Client(port, baud)) as client:
        if jumper:
            client.log_in(ask_passphrase())
            try:
                yield from client.ask(f"jumper {jumper[0]} {jumper[1]}")
            finally:
                with contextlib.suppress(UserError):  # the first error says more
                    client.ask("logout")
        yield from client.doctor()
