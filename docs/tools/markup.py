"""Small pieces of Markdown."""

import json
import re
from collections.abc import Iterable, Sequence

CODE_SPAN = re.compile(r"(`[^`]*`)")
MARKUP = re.compile(r"[*<$\\]")


def prose(text: str | None) -> str:
    """Return a text from the code on one line, with its markup escaped outside code spans."""
    parts = CODE_SPAN.split(" ".join((text or "").split()))
    parts[::2] = [MARKUP.sub(r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def paragraphs(text: str | None) -> list[str]:
    """Return the paragraphs of a docstring, of which an indented one is a block of code."""
    return [
        f"```text\n{part}\n```" if part.startswith("    ") else _paragraph_or_list(part)
        for part in (text or "").split("\n\n")
    ]


def _paragraph_or_list(text: str) -> str:
    return "\n".join(map(prose, re.split(r"\n(?=- )", text)))


def code_list(names: Iterable[object]) -> str:
    """Return names as code, with commas between them."""
    return ", ".join(f"`{name}`" for name in names)


def literal(value: object) -> str:
    """Return a value as it is written in a sweep file."""
    if type(value) is int:
        return str(value)
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")  # 1e8 and 1e-6, not 1e+08 and 1e-06
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table, or nothing if it has no rows."""
    lines = [_row(row) for row in rows]
    if not lines:
        return ""
    return "\n".join([_row(headings), "|" + "---|" * len(headings), *lines])


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
