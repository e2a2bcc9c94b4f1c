"""Reads a configuration file, applies `--set` overrides, and validates the whole."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError
from tomlkit.exceptions import TOMLKitError

from edge.config.messages import explain
from edge.config.sections import DeviceConfig
from edge.errors import UserError, suggestion
from edge.resources import PROFILE_NAMES
from edge.text import read_text

LIMIT_MB = 1


def load_config(path: Path, overrides: Sequence[str] = ()) -> DeviceConfig:
    try:
        settings = tomlkit.parse(read_text(path, LIMIT_MB)).unwrap()
    except TOMLKitError as error:
        raise UserError(f"{path} is not valid TOML: {error}") from None
    for override in overrides:
        _override(settings, override)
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


def _override(settings: dict[str, Any], override: str) -> None:
    """KEY is dotted, with a number for a list's item: crosswalks.0.call_pin."""
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise UserError(f'--set needs KEY=VALUE, not "{override}"')
    try:
        value = tomlkit.value(text).unwrap()
    except TOMLKitError:
        value = text
    *path, last = key.replace("[", ".").replace("]", "").split(".")
    holder: Any = settings
    for part in path:
        slot = _slot(holder, part, key)
        holder = holder.setdefault(slot, {}) if isinstance(holder, dict) else holder[slot]
    holder[_slot(holder, last, key)] = value


def _slot(holder: object, part: str, key: str) -> str | int:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise UserError(f'--set {key}: "{part}" follows a value, not a section')
    if not part.isdecimal() or int(part) >= len(holder):
        raise UserError(f'--set {key}: "{part}" is not a place in a list of {len(holder)}, from 0')
    return int(part)
