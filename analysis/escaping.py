"""Escapes that keep a user's text literal in LaTeX, in Markdown and in a spreadsheet."""

import re
from typing import TypeVar

FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
"""The start of a text that a spreadsheet would run as a formula."""

_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$!]")

_LATEX_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ or \midrule it would open an argument
    "*": "{*}",
}
_GREEK_LETTERS = "αβγδεζηθικλμνξπρςστυφχψω"  # LaTeX has no omicron
_GREEK_NAMES = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi
pi rho varsigma sigma tau upsilon phi chi psi omega"""
_LATEX_GREEK = {
    letter: f"$\\{name}$" for letter, name in zip(_GREEK_LETTERS, _GREEK_NAMES.split(), strict=True)
}
_LATEX_SUBSCRIPTS = {subscript: f"$_{digit}$" for digit, subscript in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_TO_LATEX = str.maketrans(_LATEX_SPECIAL | _LATEX_GREEK | _LATEX_SUBSCRIPTS)

_Value = TypeVar("_Value")


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


def latex_text(text: str) -> str:
    """Return LaTeX that prints the text on one line, Greek letters and subscripts included."""
    return _on_one_line(text).translate(_TO_LATEX)


def markdown_text(text: str) -> str:
    """Return Markdown that shows the text on one line, without any markup."""
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", _on_one_line(text))


def spreadsheet_cell(value: _Value) -> _Value | str:
    """Return the value for a CSV file, after an apostrophe if it could be run as a formula."""
    if isinstance(value, str) and FORMULA.match(value):
        return f"'{value}"
    return value
