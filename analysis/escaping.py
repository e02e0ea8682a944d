"""Escapes that keep a user's text literal in LaTeX, in Markdown and in a spreadsheet."""

import re
import unicodedata
from typing import TypeVar

from an2c.analysis.latex_characters import latex_character

FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
"""The start of a text that a spreadsheet would run as a formula."""

_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$!]")

_Value = TypeVar("_Value")


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


def latex_text(text: str) -> str:
    """Return LaTeX that prints any text on one line, and that needs no package."""
    return "".join(map(latex_character, unicodedata.normalize("NFC", _on_one_line(text))))


def markdown_text(text: str) -> str:
    """Return Markdown that shows the text on one line, without any markup."""
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", _on_one_line(text))


def spreadsheet_cell(value: _Value) -> _Value | str:
    """Return the value for a CSV file, after an apostrophe if it could be run as a formula."""
    if isinstance(value, str) and FORMULA.match(value):
        return f"'{value}"
    return value
