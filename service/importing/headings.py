"""Lists a file's columns with what each is taken to hold, for a user who may know better."""

from collections.abc import Sequence
from itertools import islice
from typing import IO

from pydantic import BaseModel, Field

from an2c.model.metrics import METRICS
from an2c.service.importing.archives.reading import holds_archive
from an2c.service.importing.columns import Column, Vocabulary, preferred
from an2c.service.importing.formats import read_table
from an2c.service.importing.layouts import layout_of
from an2c.service.importing.own_exports import is_own_export
from an2c.service.importing.table import Table
from an2c.service.schemas.imports import COLUMN_MEANINGS, ImportQuery
from an2c.service.settings import Settings

_EXAMPLES = 3
_LINES_SEARCHED = 100  # for examples
_LONGEST_EXAMPLE = 40
_METRIC_OF_FIELD = {metric.column: name for name, metric in METRICS.items()}


class ImportColumn(BaseModel):
    """A column of a file."""

    heading: str
    examples: list[str] = Field(description="Its first few different cells.")
    meaning: str | None = Field(description="What it is taken to hold; null if that is unknown.")


class ImportColumns(BaseModel):
    """The columns of a file that `column` can give a meaning to."""

    columns: list[ImportColumn] = Field(description="None for perprof's format or our own exports.")
    meanings: dict[str, str] = Field(description="Each meaning that can be given, in words.")


def columns_of(file: IO[bytes], query: ImportQuery, settings: Settings) -> ImportColumns:
    """List a file's columns. If no line names a column of problems, the fullest is the header."""
    if holds_archive(file):
        return ImportColumns(columns=[], meanings=dict(COLUMN_MEANINGS))
    vocabulary = Vocabulary(query.column)

    def weigh(cells: Sequence[str]) -> int:
        return vocabulary.header_weight(cells) or len(cells)

    table = read_table(file.read(), query, weigh, settings.max_runs)
    has_fixed_columns = table.is_perprof or is_own_export(table)
    columns = [] if has_fixed_columns else layout_of(table.header, vocabulary).columns
    counting = set(preferred(columns).values())
    listed = [
        ImportColumn(
            heading=column.heading,
            examples=_examples(table, column),
            meaning=_meaning(column, counts=column in counting),
        )
        for column in columns
    ]
    return ImportColumns(columns=listed, meanings=dict(COLUMN_MEANINGS))


def _examples(table: Table, column: Column) -> list[str]:
    cells = (_shortened(line.cells[column.index]) for line in table.lines[:_LINES_SEARCHED])
    return list(islice(filter(None, dict.fromkeys(cells)), _EXAMPLES))


def _shortened(cell: str) -> str:
    return cell if len(cell) <= _LONGEST_EXAMPLE else f"{cell[:_LONGEST_EXAMPLE]}…"


def _meaning(column: Column, counts: bool) -> str | None:
    """Return a column's meaning as a user would give it. `counts` says that none outranks it."""
    if column.meaning is None or not (
        counts or column.is_given or column.meaning == "solver_costs"
    ):
        return None
    if column.meaning == "seconds" and column.unit not in (None, "seconds"):
        return column.unit
    return _METRIC_OF_FIELD.get(column.meaning, column.meaning)
