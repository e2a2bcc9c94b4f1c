"""Keys and keywords in another letter case are read as what they can only mean."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from edge.config.sections import STREAM_SCHEMES, is_camera_name


def in_our_case(value: Any, annotation: Any, folder: Path) -> Any:
    """A key that is there in two spellings is left alone, and so refused."""
    if isinstance(value, list):
        return [in_our_case(item, annotation, folder) for item in value]
    kinds = list(_kinds(annotation))
    if isinstance(value, str):
        words = (word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind))
        return next((word for word in words if str(word).lower() == value.lower()), value)
    sections = (it for it in kinds if not get_args(it) and isinstance(it, type))
    section = next((it for it in sections if issubclass(it, BaseModel)), None)
    if not isinstance(value, dict) or section is None:
        return value
    spellings, settings = [key.lower() for key in value], {}
    for key, item in value.items():
        name = key.lower()
        if name not in section.model_fields or (key != name and spellings.count(name) > 1):
            settings[key] = item
        elif name == "source" and isinstance(item, str):
            settings[name] = _source(item, folder)
        else:
            settings[name] = in_our_case(item, section.model_fields[name].annotation, folder)
    return settings


def _kinds(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _kinds(argument)


def _source(source: str, folder: Path) -> str:
    """A file that is called "Simulated" stays a file."""
    lower = source.lower()
    if is_camera_name(lower):
        return source if os.path.lexists(folder / source) else lower
    scheme = next((scheme for scheme in STREAM_SCHEMES if lower.startswith(scheme)), "")
    return scheme + source[len(scheme) :]
