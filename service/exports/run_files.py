"""Writes a sweep's runs as CSV or Parquet, a page at a time so that memory stays flat."""

import csv
import io
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, TypeAlias, get_args

from an2c.analysis.escaping import spreadsheet_cell
from an2c.model.configurations import Configuration, Standing
from an2c.model.recorded import PREFIX
from an2c.model.runs import CONSTRAINT_FIELDS, StoredRun
from an2c.model.values import Setting
from an2c.service.schemas.responses import (
    STANDING_COLUMN,
    ConditionFields,
    Run,
    fields_in_a_table,
    run_documents,
)

ColumnType: TypeAlias = Literal["string", "float64", "bool", "int64"]
"""The name of a type in Arrow."""

COLUMN_TYPES: dict[type, ColumnType] = {
    str: "string",
    float: "float64",
    bool: "bool",  # before int, of which it is a subclass
    int: "int64",
}

ROWS_IN_A_GROUP = 20_000
MOST_BYTES_IN_MEMORY = 2**24
BYTES_AT_A_TIME = 2**20


class RunTable:
    """A table with a row for each run of a sweep, and a column for each parameter."""

    def __init__(
        self,
        configurations: Sequence[Configuration],
        recorded: Sequence[str] = (),
        has_constraints: bool = False,
    ) -> None:
        """Lay out the columns for these configurations' runs, and for the `recorded` names.

        The `CONSTRAINT_FIELDS` come last, and only in a sweep that `has_constraints`.
        """
        own_fields = fields_in_a_table(has_constraints)
        self._types = _columns_of_a_run()
        self._parameters: dict[str, str] = {}  # the name of each, by its column
        for name, column_type in _types_of_parameters(configurations).items():
            # A user's parameter may be named like one of a run's own fields.
            is_taken = name in own_fields or name.startswith(PREFIX)
            column = f"parameter_{name}" if is_taken else name
            self._parameters[column] = name
            self._types[column] = column_type
        self._recorded = recorded
        for name in recorded:
            self._types[PREFIX + name] = "float64"
        self._standings = {found.id: found.standing.value for found in configurations}
        if any(found.standing != Standing.KEPT for found in configurations):
            self._types[STANDING_COLUMN] = "string"
        if has_constraints:
            self._types |= {name: _type_of_field(name) for name in CONSTRAINT_FIELDS}

    def _rows(self, runs: Sequence[StoredRun]) -> Iterator[list[Setting]]:
        for run, cells in zip(runs, run_documents(runs), strict=True):
            for column, name in self._parameters.items():
                value = run.configuration.parameters.get(name)
                is_text = value is not None and self._types[column] == "string"
                cells[column] = str(value) if is_text else value
            for name in self._recorded:
                cells[PREFIX + name] = cells["recorded"].get(name)
            cells[STANDING_COLUMN] = self._standings.get(run.configuration.id)
            yield [cells[column] for column in self._types]

    def as_csv(self, pages: Iterable[Sequence[StoredRun]]) -> Iterator[bytes]:
        """Yield the headings, and then the rows of each page of runs."""
        yield _csv_lines([list(self._types)])
        for page in pages:
            yield _csv_lines(self._rows(page))

    def as_parquet(self, pages: Iterable[Sequence[StoredRun]]) -> Iterator[bytes]:
        """Write these pages of runs to a temporary file, and yield that in pieces."""
        from arro3.core import Array, DataType, Field, RecordBatch, RecordBatchReader, Schema
        from arro3.io import write_parquet

        types = {column: getattr(DataType, name)() for column, name in self._types.items()}
        schema = Schema([Field(column, types[column], nullable=True) for column in types])

        def batch_of(page: Sequence[StoredRun]) -> RecordBatch:
            columns = zip(*self._rows(page), strict=True)
            typed = zip(columns, types.values(), strict=True)
            return RecordBatch([Array(list(cells), kind) for cells, kind in typed], schema=schema)

        with tempfile.SpooledTemporaryFile(MOST_BYTES_IN_MEMORY) as file:
            reader = RecordBatchReader.from_batches(schema, (batch_of(page) for page in pages))
            write_parquet(reader, file, compression="snappy", max_row_group_size=ROWS_IN_A_GROUP)
            file.seek(0)
            while piece := file.read(BYTES_AT_A_TIME):
                yield piece


def _columns_of_a_run() -> dict[str, ColumnType]:
    """Return the fields of `Run` that every table has, with the conditions last."""
    conditions = ConditionFields.model_fields
    elsewhere = (*conditions, *CONSTRAINT_FIELDS, "parameters", "recorded")
    own = [name for name in Run.model_fields if name not in elsewhere]
    return {name: _type_of_field(name) for name in (*own, *conditions)}


def _type_of_field(name: str) -> ColumnType:
    annotation = Run.model_fields[name].annotation
    alternatives = get_args(annotation) or (annotation,)
    declared = alternatives[0]  # `int | None` is a column of ints
    if isinstance(declared, type):
        for base, column_type in COLUMN_TYPES.items():
            if issubclass(declared, base):
                return column_type
    raise TypeError(f"no type of column holds the field {name}")


def _types_of_parameters(configurations: Iterable[Configuration]) -> dict[str, ColumnType]:
    """Return, for each parameter, the narrowest type that holds all its values."""
    seen: dict[str, set[type]] = defaultdict(set)
    for configuration in configurations:
        for name, value in configuration.parameters.items():
            seen[name].add(type(value))
    return {name: _narrowest_type(types - {type(None)}) for name, types in seen.items()}


def _narrowest_type(types: set[type]) -> ColumnType:
    if types == {bool}:
        return "bool"
    if types == {int}:
        return "int64"
    return "float64" if types <= {int, float} else "string"


def _csv_lines(rows: Iterable[Sequence[Setting]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([spreadsheet_cell(value) for value in row] for row in rows)
    return text.getvalue().encode()
