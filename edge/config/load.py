"""Reads a configuration file, applies `--set` overrides, and validates the whole."""

import contextlib
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import tomlkit
from pydantic import ValidationError
from tomlkit.exceptions import TOMLKitError

from edge.config.keys import assign, delete, parse_value
from edge.config.messages import explain
from edge.config.sections import FORMAT_VERSION, DeviceConfig
from edge.errors import UserError, suggestion
from edge.resources import PROFILE_NAMES
from edge.text import read_text

LIMIT_MB = 1


def load_config(path: Path, overrides: Sequence[str] = ()) -> DeviceConfig:
    return parse_config(read_text(path, LIMIT_MB), path, overrides)


def parse_document(text: str, path: Path) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(text)
    except TOMLKitError as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None


def parse_config(text: str, path: Path, overrides: Sequence[str] = ()) -> DeviceConfig:
    """`path` is where the text is, or will be."""
    settings = parse_document(text, path).unwrap()
    for override in overrides:
        key, equals, value = (part.strip() for part in override.partition("="))
        if not equals or not key:
            raise UserError(f'--set needs KEY=VALUE, not "{override}"')
        if value:
            assign(settings, key, parse_value(value))
        else:  # back to the default
            with contextlib.suppress(UserError):
                delete(settings, key)
    version = settings.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise UserError(f"{path} has format {version}, from a newer release; upgrade streetedge")
    profile = settings.get("profile")
    if not isinstance(profile, str) or profile not in PROFILE_NAMES:
        found = "is missing" if profile is None else f'"{profile}" is not known'
        known, hint = ", ".join(PROFILE_NAMES), suggestion(str(profile), PROFILE_NAMES)
        raise UserError(f"{path}: profile {found}; this release has {known}{hint}")
    schema: type[DeviceConfig] = import_module(f"edge.config.{profile}").SCHEMA
    try:
        return schema.model_validate(settings, context={"folder": path.absolute().parent})
    except ValidationError as failure:
        problems = (f"{path}: {explain(error, schema)}" for error in failure.errors())
        raise UserError("\n".join(problems)) from None
