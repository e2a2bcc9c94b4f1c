"""The settings that a new device starts with: enough to let an installer in over the console."""

import os
import shutil
import sys
from pathlib import Path

import click
import tomlkit

from edge.config.file import ConfigFile, edited
from edge.config.keys import leaves
from edge.config.load import load_config, parse_config
from edge.config.sections import REALSENSE
from edge.errors import UserError
from edge.io.passphrase import hash_passphrase
from edge.resources import PROFILE_NAMES
from edge.workstation.flash.installer import SITE, SITE_FILES, Bundle

PI_CONSOLE = "/dev/ttyAMA0"
PI_CAMERA = {"source": "pi", "full_view": True}
JETSON_CONSOLE = "/dev/ttyGS0"
JETSON_MARK = Path("/etc/nv_tegra_release")
FILE_KEYS = ("_file", "model", "gtfs")  # how the settings that name a file to read end


def add_site(bundle: Bundle, profile_or_file: str) -> list[str]:
    """Returns what the user should know."""
    path = bundle.folder / SITE_FILES / SITE
    path.parent.mkdir()
    if profile_or_file in PROFILE_NAMES:
        text = fresh_site(profile_or_file)
    else:
        text = _take_prepared(Path(profile_or_file), path.parent)
    write_site(text, path)
    if not REALSENSE.fullmatch(load_config(path).camera.source):
        return []
    return [
        f"the bundle has no pyrealsense2 for Python {python}; docs/install.md says how to add it"
        for python, wheels in bundle.wheels.items()
        if not any(name.startswith("pyrealsense2-") for name in wheels)
    ]


def fresh_site(profile: str, is_jetson: bool = False) -> str:
    site: dict[str, object] = {"profile": profile}
    if profile == "bus":  # its camera is always a RealSense
        site["doors"] = [{"name": "1"}]
    else:
        site["camera"] = {"source": "/dev/video0"} if is_jetson else PI_CAMERA
    if is_jetson:
        site |= {"outputs": {"backend": "gpiod"}, "console": {"port": JETSON_CONSOLE}}
    return f"# For every setting, explained: edge init {profile}\n{tomlkit.dumps(site)}"


def write_site(text: str, path: Path) -> None:
    """Always with a passphrase of its own: one file may be flashed to many cards."""
    config = parse_config(text, path)
    config.check_for_camera()
    if config.console.port is None:
        text = edited(text, path, "console.port", PI_CONSOLE)
    path.write_text(edited(text, path, "console.passphrase_hash", _ask_for_hash()), "utf-8")


def _take_prepared(path: Path, folder: Path) -> str:
    """Copies the files that it names beside itself into `folder`."""
    if not path.is_file():
        raise UserError(f'"{path}" is neither a file nor one of {", ".join(PROFILE_NAMES)}')
    load_config(path)
    text = ConfigFile(path).text()
    for key, name in leaves(tomlkit.parse(text).unwrap()):
        if key.lower().endswith(FILE_KEYS):
            if Path(name).name != name or name == SITE or not (path.parent / name).is_file():
                raise UserError(f"{path}: to go on the card, {key} must name a file beside it")
            shutil.copyfile(path.parent / name, folder / name)
    return text


def _ask_for_hash() -> str:
    if given := os.environ.get("EDGE_PASSPHRASE"):
        return hash_passphrase(given)
    while True:
        typed = click.prompt("This device's passphrase", hide_input=True, confirmation_prompt=True)
        try:
            return hash_passphrase(typed)
        except UserError as error:
            click.echo(str(error), err=True)


if __name__ == "__main__":  # for the installer, on a board that was not flashed
    try:
        write_site(fresh_site(sys.argv[1], JETSON_MARK.exists()), Path(sys.argv[2]))
    except (UserError, click.Abort) as problem:
        sys.exit(str(problem))
