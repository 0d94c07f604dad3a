"""Fill in the HTML templates. The tissue map needs only this, and none of the evaluation."""

import base64
from importlib.resources import files
from typing import Any

import jinja2


def render(template: str, **variables: Any) -> str:
    """Fill in one of this package's HTML templates."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    text = files("ioecog.report").joinpath(template).read_text("utf-8")
    return environment.from_string(text).render(**variables)
