"""What no login allows: to have the device send out, overwrite or load any file that it can."""

from pathlib import Path
from typing import Any

from edge.config import keys
from edge.config.load import parse_document
from edge.config.sections import STREAM_SCHEMES, is_camera_name
from edge.errors import UserError

SECRETS = ("mqtt.password_file", "mqtt.certificate_file")
FIXED = (*SECRETS, "mqtt.ca_file", "detector.delegate", "outputs.mock_log", "state_dir")
# By the last word of a key. These name a device, or data that lies with the configuration.
PORTS = ("port", "ibis_port", "gps_port", "chip")
PATHS = (*PORTS, "source", "model", "path_model", "stops_file", "gtfs")
DEVICES = Path("/dev")
NOT_DEVICES = (DEVICES / "fd", DEVICES / "shm")


def check_change(before: str, after: str, path: Path) -> None:
    """Both are texts of the configuration at `path`. To remove a setting is always allowed."""
    old, new = (_settings(text, path) for text in (before, after))
    secrets = [key for key in SECRETS if key in new]
    for key, value in new.items():
        if value == old.get(key):
            continue
        if key in FIXED:
            raise UserError(f"{key} is set in the file, and not over the console")
        if key == "mqtt.url" and secrets:
            raise UserError(
                f"{key} says who is given {secrets[0]}, so it is set in the file, "
                "and not over the console"
            )
        if key.rpartition(".")[2] in PATHS and not _is_harmless(value, path, old):
            raise UserError(
                f"over the console, {key} names only a device, or data in {path.parent}"
            )


def _settings(text: str, path: Path) -> dict[str, Any]:
    """By key in lower case, since the loader reads a key in any case."""
    return {key.lower(): it for key, it in keys.leaves(parse_document(text, path).unwrap())}


def _is_harmless(value: Any, config_path: Path, settings: dict[str, Any]) -> bool:
    if not isinstance(value, str):  # `apply` will say what is wrong with it
        return True
    if is_camera_name(value) or value.startswith(STREAM_SCHEMES):
        return True
    folder = config_path.absolute().parent.resolve()

    def found(name: object) -> Path:
        return (folder / Path(str(name)).expanduser()).resolve()

    try:
        named = found(value)
        secrets = [found(settings[key]) for key in SECRETS if key in settings]
    except (RuntimeError, ValueError, OSError):  # an unknown ~user, a loop of links, a null byte
        return False
    if named.is_relative_to(folder):
        return named not in secrets and not named.name.startswith(config_path.name)
    return named.is_relative_to(DEVICES) and not any(map(named.is_relative_to, NOT_DEVICES))
