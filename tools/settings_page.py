"""Writes docs/configuration.md from the settings' own classes: python -m tools.settings_page"""

from collections.abc import Iterator
from importlib import import_module
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from edge.config.keys import format_value
from edge.config.sections import DeviceConfig
from edge.resources import PROFILE_NAMES
from tools.scoring import ROOT

PAGE = ROOT / "docs/configuration.md"
INTRODUCTION = """\
# Configuration

A device's settings are in one text file, in the TOML format. This page shows how to make that file,
and lists every setting with its default and its limits. [The set-up page](setup.md) can also write
the file for you, from what you draw in a browser.

## Making a file

1. Print a file to start from, for your profile: `crossing`, `bus`, `bike` or `survey`. **Its
   comments explain what each setting means.**

       edge init crossing > site.toml

2. Edit it. To change a setting that is commented out, remove the `#` before its name, and before
   its `[section]` if that has one too.
3. Check it. The command names each mistake, and notes anything that the device still needs.

       edge check site.toml

An unknown key is an error. A relative path starts at the file's own folder. To try a value without
editing the file, add `--set camera.fps=8` to the command.

An installed board keeps the file at `/var/lib/streetedge/site.toml`, and you can change it over
[the console](console.md#changes). The `[mqtt]` section is explained in
[The fleet](fleet.md#settings).

## Reading the tables

- `camera.fps` means the key `fps` in the section `[camera]`.
- `N` is a position in a list of sections such as `[[crosswalks]]`, counted from 0.
- A name's ending gives its unit: `_s` is seconds, `_min` minutes, `_m` metres, `_px` pixels, `_deg`
  degrees and `_hz` hertz. `_p` is a probability.
- "Required" applies only if you give that section at all. "Not set" means that the feature is off,
  or that the device chooses a value.
- The limits of a list apply to each of its numbers.

`python -m tools.settings_page` makes this page from the code, and a test keeps the two equal.
"""
LIMITS = {"gt": "over", "ge": "at least", "lt": "under", "le": "at most"}
Row = tuple[str, str, str]


def rows(model: type[BaseModel], prefix: str = "") -> Iterator[Row]:
    for name, field in model.model_fields.items():
        parts = [*_parts(field.annotation), *field.metadata]
        sections = [part for part in parts if get_origin(part) is None and _is_section(part)]
        if sections:
            is_list = any(get_origin(part) is list for part in parts)
            yield from rows(sections[0], f"{prefix}{name}.{'N.' * is_list}")
            continue
        default = "required" if field.is_required() else field.default
        if not field.is_required():
            default = "not set" if default is None else f"`{format_value(default)}`"
        yield f"`{prefix}{name}`", default, _limits(parts)


def page() -> str:
    common = list(rows(DeviceConfig))
    tables = {"Every profile": common}
    for name in PROFILE_NAMES:
        own = rows(import_module(f"edge.config.{name}").SCHEMA)
        title = f"What the {name} profile adds or changes"
        tables[title] = [row for row in own if row not in common]
    text = INTRODUCTION
    for title, table in tables.items():
        text += f"\n## {title}\n\n| Key | Default | Limits |\n|---|---|---|\n"
        text += "".join(f"| {' | '.join(row)} |\n" for row in table)
    return text


def _is_section(part: Any) -> bool:
    return isinstance(part, type) and issubclass(part, BaseModel)


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    yield from getattr(annotation, "metadata", ())
    for argument in get_args(annotation):
        yield from _parts(argument)


def _limits(parts: list[Any]) -> str:
    choices = [f"`{it}`" for part in parts if get_origin(part) is Literal for it in get_args(part)]
    bounds = {
        name: f"{limit:,.10g}"
        for part in parts
        for name in LIMITS
        if isinstance(limit := getattr(part, name, None), int | float)
    }
    if bounds.keys() == {"ge", "le"}:
        return f"{bounds['ge']} to {bounds['le']}"
    return ", ".join(choices) or " and ".join(f"{LIMITS[it]} {bounds[it]}" for it in bounds)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
