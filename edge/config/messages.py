"""Turns pydantic's findings into one line each, in the words of the TOML file."""

import json
import re
from typing import get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from edge.errors import suggestion

Location = tuple[int | str, ...]
LONGEST_QUOTE = 60
PLAIN_WORDS = {
    "model_type": "should be a [section]",
    "list_type": "should be a list in square brackets",
    "float_type": "should be a number",
    "int_type": "should be a whole number",
    "string_type": "should be text in quotes",
    "bool_type": "should be true or false",
}


def explain(error: ErrorDetails, root: type[BaseModel]) -> str:
    location, given, context = error["loc"], error["input"], error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            problem = f"unknown setting{_hint_for_key(location, root)}"
        case "missing":
            problem = "is required"
        case "value_error":
            problem = str(context["error"])
        case "literal_error":
            hint = suggestion(str(given), re.findall(r"'(.*?)'", context["expected"]))
            problem = f"should be {context['expected']}, not {_quote(given)}{hint}"
        case "too_short":
            problem = f"needs at least {context['min_length']} values, not {len(given)}"
        case "too_long":
            problem = f"takes at most {context['max_length']} values, not {len(given)}"
        case "list_type" if isinstance(given, dict):
            problem = f"is a list of sections: write [[{location[-1]}]], with double brackets"
        case kind:
            wanted = PLAIN_WORDS.get(kind) or re.sub(r"^(Input|String) ", "", error["msg"])
            problem = f"{wanted}, not {_quote(given)}"
    return f"{_dotted(location)}: {problem}" if location else problem


def _dotted(location: Location) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".")


def _quote(value: object) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}..."


def _hint_for_key(location: Location, root: type[BaseModel]) -> str:
    """The same key in another section, or else a near one in this section."""
    section = tuple(part for part in location[:-1] if isinstance(part, str))
    key, known = str(location[-1]), _all_keys(root)
    elsewhere = [path for path in known if path[-1] == key]
    if len(elsewhere) == 1:
        *home, _ = elsewhere[0]
        return f"; it belongs in [{'.'.join(home)}]" if home else "; it belongs above all sections"
    return suggestion(key, (path[-1] for path in known if path[:-1] == section))


def _all_keys(model: type[BaseModel]) -> list[tuple[str, ...]]:
    keys: list[tuple[str, ...]] = []
    for name, field in model.model_fields.items():
        keys.append((name,))
        for kind in (field.annotation, *get_args(field.annotation)):
            if hasattr(kind, "model_fields") and not get_args(kind):
                keys += [(name, *path) for path in _all_keys(kind)]
    return keys
