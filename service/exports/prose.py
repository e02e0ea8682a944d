"""Builds sentences that have mathematics in them, and writes them as text, Markdown or LaTeX."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple, TypeAlias

from an2c.analysis.escaping import latex_text, markdown_text
from an2c.model.values import shortest_spelling


class Math(NamedTuple):
    """A piece of mathematics, in both of its spellings."""

    plain: str
    latex: str


Part: TypeAlias = str | Math


def number(value: float) -> Math:
    """Return a number in its shortest spelling, which in LaTeX has a proper power of ten."""
    plain = shortest_spelling(float(value))
    digits, _, power = plain.partition("e")
    if not power:
        return Math(plain, digits)
    factor = "" if digits == "1" else rf"{digits}\cdot "
    return Math(plain, f"{factor}10^{{{power}}}")


def listed(words: Iterable[str]) -> str:
    """Return the distinct words as "a, b and c"."""
    *first, last = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 problem" or "1,000 problems"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def paragraph(parts: Iterable[Part], ending: str) -> str:
    """Join the parts as plain text (`txt`), Markdown (`md`) or LaTeX (`tex`)."""
    if ending == "tex":
        text = _in_latex(parts)
    else:
        text = "".join(part.plain if isinstance(part, Math) else part for part in parts)
    if ending == "md":
        text = markdown_text(text)
    return f"{text.strip()}\n"


def _in_latex(parts: Iterable[Part]) -> str:
    """Escape the words, and put each run of mathematics between one pair of dollar signs."""
    pieces = []
    for is_math, run in groupby(parts, key=lambda part: isinstance(part, Math)):
        text = "".join(map(_part_in_latex, run))
        pieces.append(f"${text}$" if is_math else text)
    return "".join(pieces)


def _part_in_latex(part: Part) -> str:
    if isinstance(part, Math):
        return part.latex
    return latex_text(f".{part}.")[1:-1]  # the dots keep the spaces at its ends from being trimmed
