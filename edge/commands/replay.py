from pathlib import Path

import click

from edge.commands import CONFIG, OVERRIDES, PATH


@click.command()
@CONFIG
@click.option("--input", "input_path", type=PATH, required=True, help="Video, folder or table.")
@click.option("--out", type=PATH, required=True, help="Results folder.")
@click.option("--state", type=PATH, help="Load and save what is learned in this folder.")
@OVERRIDES
@click.option("--video", is_flag=True, help="Also write an annotated video.")
def command(
    config_path: Path,
    input_path: Path,
    out: Path,
    state: Path | None,
    overrides: tuple[str, ...],
    video: bool,
) -> None:
    """Run on a recording, with simulated outputs."""
    from edge.config.load import load_config
    from edge.hal.recordings.choose import open_recording
    from edge.runtime.replay import Replay
    from edge.terminal import show_replay

    config = load_config(config_path, overrides)
    recording = open_recording(input_path, config.camera)
    show_replay(Replay(config, recording, state), out, video, with_events=False)
