"""Paragraphs and tables, which are shown as text or as HTML. Rich is imported on first use."""

import html
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TextIO, TypeAlias

from an2c.model.numbers import rounded

if TYPE_CHECKING:
    from rich.console import Console, Group
    from rich.table import Table as RichTable

Cell: TypeAlias = str | float | None

RANKING_ROWS = 20  # unless the user asks for another number
WIDTH_OF_FILES = 200  # characters in a line that goes to no terminal
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


@dataclass(frozen=True)
class Column:
    """A table's column. One that is aligned right holds numbers, and is never wrapped."""

    heading: str
    align: Literal["left", "right"]


def left(heading: str) -> Column:
    """Return a column of text."""
    return Column(heading, "left")


def right(heading: str) -> Column:
    """Return a column of numbers."""
    return Column(heading, "right")


@dataclass(frozen=True)
class Table:
    """Rows with a cell for each column."""

    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]


class Verbatim(str):
    """Text whose lines must stay as they are, such as a traceback."""


Block: TypeAlias = str | Table
"""A paragraph or a table."""


def new_console(file: TextIO | None = None, stderr: bool = False) -> "Console":
    """Return a console that writes text, and has long lines unless it writes to a terminal."""
    from rich.console import Console

    console = Console(file=file, stderr=stderr, force_jupyter=False)
    if not console.is_terminal:
        console.width = WIDTH_OF_FILES
    return console


def show(*blocks: Block, file: TextIO | None = None) -> None:
    """Print the blocks, by default to standard output."""
    from rich.text import Text

    console = new_console(file)
    for block in blocks:
        if isinstance(block, Table):
            console.print(_rich_table(block))
        else:
            console.print(Text(block), soft_wrap=True)


def as_renderable(blocks: Iterable[Block]) -> "Group":
    """Return the blocks as one thing that Rich can draw again and again."""
    from rich.console import Group
    from rich.text import Text

    return Group(*(_rich_table(b) if isinstance(b, Table) else Text(b) for b in blocks))


def as_text(blocks: Iterable[Block]) -> str:
    """Return what `show` would print, without colours."""
    printed = io.StringIO()
    show(*blocks, file=printed)
    return COLOUR_CODE.sub("", printed.getvalue()).rstrip()


def as_html(blocks: Iterable[Block]) -> str:
    """Return the blocks as HTML, in which a notebook will not read `$` as mathematics."""
    content = "".join(_html_block(block) for block in blocks)
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _cell_text(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        return rounded(cell, digits=6)
    return str(cell)


def _rich_table(table: Table) -> "RichTable":
    """Return the table for Rich, with its cells as `Text` so that none is read as markup."""
    from rich import box
    from rich.table import Table as RichTable
    from rich.text import Text

    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in table.columns:
        is_numeric = column.align == "right"
        shown.add_column(column.heading, justify=column.align, no_wrap=is_numeric, overflow="fold")
    for row in table.rows:
        shown.add_row(*(Text(_cell_text(cell)) for cell in row))
    return shown


def _html_block(block: Block) -> str:
    """Return one block as an HTML element."""
    if isinstance(block, str):
        tag = "pre" if isinstance(block, Verbatim) else "p"
        return f"<{tag}>{html.escape(block)}</{tag}>"
    head = _html_row("th", block.columns, [column.heading for column in block.columns])
    body = "".join(_html_row("td", block.columns, row) for row in block.rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def _html_row(tag: str, columns: Sequence[Column], cells: Sequence[Cell]) -> str:
    """Return a table's row, with each cell in this tag."""
    content = "".join(
        f'<{tag} style="text-align:{column.align}">{html.escape(_cell_text(cell))}</{tag}>'
        for column, cell in zip(columns, cells, strict=True)
    )
    return f"<tr>{content}</tr>"
