"""Fills the page templates. What users typed stays text: everything is escaped."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment


def render(template: str, **content: object) -> str:
    return _environment().get_template(template).render(content)


@cache
def _environment() -> "Environment":
    import jinja2  # a device that writes no report need not load it

    return jinja2.Environment(
        loader=jinja2.PackageLoader("edge.io"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
