import os
from pathlib import Path

import click

from edge.commands import CONFIG


@click.command()
@CONFIG
def command(config_path: Path) -> None:
    """Set the console's passphrase in a file. Asks, unless EDGE_PASSPHRASE is set."""
    from edge import files
    from edge.config.file import ConfigFile, edited
    from edge.config.load import parse_document
    from edge.io.passphrase import hash_passphrase

    text = ConfigFile(config_path).text()
    parse_document(text, config_path)  # before the user has typed anything
    typed = os.environ.get("EDGE_PASSPHRASE") or click.prompt(
        "New passphrase", hide_input=True, confirmation_prompt=True
    )
    text = edited(text, config_path, "console.passphrase_hash", hash_passphrase(typed))
    with files.replacing(config_path.resolve()) as file:
        file.write(text.encode())
    click.echo(f"{config_path} has its new passphrase, from the device's next start.")
