"""Keeping users' text as text, in pages and in spreadsheets."""

import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def page(template: str, **values: Any) -> str:
    """Every value is escaped, so users' text stays text."""
    environment = Environment(
        loader=PackageLoader("covlab.pipelines.report"), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template(template).render(**values)


def inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if formula else value


def latex_text(text: str) -> str:
    words = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "|": "textbar"}
    words |= {"<": "textless", ">": "textgreater", "✓": "checkmark"}
    table = {c: rf"\{word}{{}}" for c, word in words.items()} | {c: rf"\{c}" for c in "&%$#_{}"}
    return " ".join(text.split()).translate(str.maketrans(table | {"✗": r"$\times$"}))


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]$&~]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))
