"""Turns pydantic's findings into one line each, in the words of the TOML file."""

import re
from typing import TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from edge.errors import UserError, quoted, suggestion

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[int | str, ...]
PLAIN_WORDS = {
    "model_type": "should be a [section]",
    "list_type": "should be a list in square brackets",
    "float_type": "should be a number",
    "int_type": "should be a whole number",
    "string_type": "should be text in quotes",
    "bool_type": "should be true or false",
}
SYNTAX_HINTS = {  # by what the line holds
    "[\u00a0\u202f\u200b]": "it has a no-break space, as web pages do; type the spaces again",
    "[\u2018-\u201e]": 'it has curly quotes, as word processors make; use plain ones: "',
    "[\u2212\u2013]": "it has a typographic dash; use a plain minus sign: -",
    r'=\s*"[^"]*\\': "write a path with / or in 'single quotes'",
    r"=\s*-?\d+,\d+\s*(#|$)": "write a decimal point, not a comma",
    r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\s*(#|$)": "write true or false",
    r"=\s*(?!true|false)[^\W\d]|=\s*/": 'text needs quotes: "..."',
    r"^\s*[\w.]+\s*:": "write KEY = VALUE",
    r"^\s*(;|//|```)": "remove this line, or make it a comment with #",
}


def syntax_hint(text: str, line_number: int) -> str:
    """To end a message with. The line is not quoted, since it may hold a password."""
    line = "".join(text.splitlines()[line_number - 1 : line_number])[:1000]
    return next((f"; {hint}" for sign, hint in SYNTAX_HINTS.items() if re.search(sign, line)), "")


def validated(model: type[Model], settings: object) -> Model:
    """For settings that come from no file. Raises UserError with the first problem."""
    try:
        return model.model_validate(settings)
    except ValidationError as failure:
        raise UserError(explain(failure.errors()[0], model)) from None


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
            problem = f"should be {context['expected']}, not {quoted(given)}{hint}"
        case "too_short":
            problem = f"needs at least {context['min_length']} values, not {len(given)}"
        case "too_long":
            problem = f"takes at most {context['max_length']} values, not {len(given)}"
        case "list_type" if isinstance(given, dict):
            problem = f"is a list of sections: write [[{location[-1]}]], with double brackets"
        case kind:
            wanted = PLAIN_WORDS.get(kind) or re.sub(r"^(Input|String) ", "", error["msg"])
            problem = f"{wanted}, not {quoted(given)}"
    return f"{_dotted(location)}: {problem}" if location else problem


def _dotted(location: Location) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".")


def _hint_for_key(location: Location, root: type[BaseModel]) -> str:
    """The same key in another section, or else a near one in this section."""
    section = tuple(part for part in location[:-1] if isinstance(part, str))
    key, known = str(location[-1]), _all_keys(root)
    if key != key.lower() and (*section, key.lower()) in known:
        return f"; it is given twice, also as {key.lower()} in another letter case"
    elsewhere = [path for path in known if path[-1] == key.lower()]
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
