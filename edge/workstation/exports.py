"""Writes a profile's exports from a state folder, wherever that came from."""

import io
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from edge.apps.profile import load_profile
from edge.config.sections import DeviceConfig
from edge.errors import UserError
from edge.workstation.staging import staging


def check_has_export(config: DeviceConfig) -> Callable[[Any, Path, Path], list[Path]]:
    """Returns the profile's export."""
    if (export := load_profile(config.profile).export) is None:
        raise UserError(f"the {config.profile} profile stores nothing to export")
    return export


def write_exports(config: DeviceConfig, state_folder: Path, out: Path) -> list[Path]:
    """The files appear only when all are written, so a failure spoils no earlier export."""
    export = check_has_export(config)
    with staging(out) as folder:
        files = export(config, state_folder, folder)
    return [out / file.name for file in files]


def zipped(contents: Mapping[str, bytes]) -> bytes:
    """For a browser to save."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return buffer.getvalue()
