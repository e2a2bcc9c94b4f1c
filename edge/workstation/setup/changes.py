"""From the page's settings to the console commands that give them to a device."""

from collections.abc import Iterator
from typing import Any

from edge.config.keys import format_value


def commands_for(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """The console commands that turn `old` into `new`, touching nothing that stays."""
    if _is_sections(new):
        old = old if _is_sections(old) else []
        for index, item in enumerate(new):
            yield from commands_for(old[index] if index < len(old) else {}, item, f"{key}.{index}")
        yield from (f"unset {key}.{index}" for index in reversed(range(len(new), len(old))))
    elif isinstance(new, dict):
        old = old if isinstance(old, dict) else {}
        for name in {**old, **new}:
            yield from commands_for(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif new in (None, "", []):
        yield from [f"unset {key}"] if old not in (None, "", []) else []
    elif new != old:
        yield f"set {key} {format_value(new)}"


def _is_sections(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)
