"""Finds the console's settings in a configuration that cannot be used as a whole."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from edge.config.keys import parse_value
from edge.config.load import parse_document
from edge.config.sections import ConsoleConfig
from edge.errors import UserError

HEADING = re.compile(r"\s*\[\[?\s*([\w.]+)")


def salvage_console(text: str, path: Path, overrides: Sequence[str]) -> ConsoleConfig:
    """Each setting that is wrong takes its default. A wrong hash leaves the console read-only."""
    try:
        given = _in_lower_case(parse_document(text, path).unwrap()).get("console")
    except UserError:
        given = _line_by_line(text, path)
    settings = _in_lower_case(given)
    for key, _, value in (override.partition("=") for override in overrides):
        section, _, name = key.strip().lower().partition(".")
        if section == "console":
            settings[name] = parse_value(value.strip())
    context = {"folder": path.absolute().parent}
    try:
        return ConsoleConfig.model_validate(settings, context=context)
    except ValidationError as failure:
        wrong = {error["loc"][0] for error in failure.errors()}
    sound = {key: value for key, value in settings.items() if key not in wrong}
    return ConsoleConfig.model_validate(sound, context=context)


def _in_lower_case(section: object) -> dict[str, Any]:
    """The loader reads keys in any letter case, so the file may have worked with them."""
    return {key.lower(): it for key, it in section.items()} if isinstance(section, dict) else {}


def _line_by_line(text: str, path: Path) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    section = ""
    for line in text.splitlines():
        if heading := HEADING.match(line):
            section = heading[1].lower()
        elif section == "console" or (not section and line.lstrip().lower().startswith("console")):
            with contextlib.suppress(UserError, TypeError, ValueError):
                found = _in_lower_case(parse_document(line, path).unwrap())
                settings.update(found if section else found.get("console", {}))
    return settings
