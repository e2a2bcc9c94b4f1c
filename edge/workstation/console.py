"""`edge console`: passes a person's or a script's commands to a device."""

import contextlib
import json
import os
import sys
from pathlib import Path

import click

from edge.errors import UserError
from edge.workstation.console_client import COUNTING_S, QUIET_S, Client

RESTARTING = ("apply", "rollback", "restart")


def ask_passphrase() -> str:
    return os.environ.get("EDGE_PASSPHRASE") or str(click.prompt("Passphrase", hide_input=True))


def obey(client: Client, line: str) -> None:
    """`events` alone listens until it is interrupted, and `events SECONDS` for that long."""
    if "\0" in line:
        raise UserError("the script is not plain text; if it is UTF-16, save it as UTF-8")
    line = line.removeprefix("\ufeff").strip()
    name, _, rest = line.partition(" ")
    if not line or line.startswith("#"):
        return
    if name in RESTARTING:
        client.restart_with(name)
        click.echo(f"The device is back: {client.ask_json('status')['health']}")
    elif (name, rest) == ("settime", "now"):
        for field, value in client.set_clock().items():
            click.echo(f"{field}: {json.dumps(value)}")
    elif name == "doctor":
        click.echo("\n".join(client.doctor()))
    elif name == "login":
        client.log_in(rest or ask_passphrase())
    elif name == "events" and (not rest or rest.isdecimal()):
        client.ask("events on")
        with contextlib.suppress(KeyboardInterrupt):
            client.listen(float(rest or "inf"))
        client.ask("events off")
    else:
        for reply in client.ask(line, COUNTING_S if name == "counts" else QUIET_S):
            click.echo(reply)


def save_picture(client: Client, path: Path, is_sharpened: bool) -> None:
    """The file is there in seconds, and is then replaced by the same frame in full."""
    path.write_bytes(client.quick_picture())
    if is_sharpened:
        path.write_bytes(client.sharp_picture())


def save_exports(client: Client, out: Path, counts_only: bool, config: Path | None) -> None:
    from edge.config.load import load_config
    from edge.workstation.download import fetch_exports

    def show(done: int, total: int) -> None:
        if sys.stderr.isatty():
            click.echo(f"\r{done} of {total} records", nl=done == total, err=True)

    settings = load_config(config) if config else None
    for path in fetch_exports(client, out, counts_only, settings, show):
        click.echo(path)


def converse(client: Client) -> None:
    with contextlib.suppress(ImportError):
        import readline  # noqa: F401  (gives `input` its history and editing)
    click.echo("Type help, or Ctrl-D to leave.")
    with contextlib.suppress(EOFError, KeyboardInterrupt):
        while True:
            try:
                obey(client, input("> "))
            except UserError as error:
                click.echo(f"error: {error}", err=True)
