"""A sweep's runs as CSV or Parquet, a page at a time so that memory stays flat."""

import csv
import io
import tempfile
from collections.abc import Iterator
from typing import Any

from an2c.analysis.tables import spreadsheet_cell
from an2c.db import Database, runs, sweeps
from an2c.db.filters import Filter
from an2c.service.schemas.responses import Conditions, Run

PAGE = 2000
STANDING = "search_standing"  # a column only if some configuration did not run on every problem


class RunTable:
    """One row for each run, and one column for each parameter."""

    def __init__(self, database: Database, sweep_id: int) -> None:
        self.database, self.sweep_id = database, sweep_id
        own = [name for name in Run.model_fields if name not in Conditions.model_fields]
        own.remove("parameters")
        self.types = {name: _type(name) for name in (*own, *Conditions.model_fields)}
        self.parameters: dict[str, str] = {}  # by column; a solver's may be named like one of ours
        kinds: dict[str, set[type]] = {}
        with database.read() as connection:
            configs = sweeps.configs_of(connection, [sweep_id])
            self.standings = {config["id"]: config["standing"] for config in configs}
            for config in configs:
                for name, value in config["parameters"].items():
                    column = f"parameter_{name}" if name in Run.model_fields else name
                    self.parameters[column] = name
                    kinds.setdefault(column, set()).update([] if value is None else [type(value)])
        for column, found in kinds.items():
            is_number = found <= {int, float}
            self.types[column] = (
                "bool"
                if found == {bool}
                else "int64"
                if found == {int}
                else "float64"
                if is_number
                else "string"
            )
        if set(self.standings.values()) - {"kept"}:
            self.types[STANDING] = "string"

    def _cell(self, column: str, parameters: dict[str, Any]) -> Any:
        value = parameters.get(self.parameters[column])
        return str(value) if self.types[column] == "string" and value is not None else value

    def pages(self) -> Iterator[list[dict[str, Any]]]:
        wanted, after = Filter(sweeps=[self.sweep_id]), None
        while True:
            with self.database.read() as connection:
                page = runs.page(connection, wanted, PAGE, after=after)
            if not page:
                return
            after = None, page[-1]["id"]
            for run in page:
                run |= {column: self._cell(column, run["parameters"]) for column in self.parameters}
                run[STANDING] = self.standings.get(run["config_id"])
            yield page

    def as_csv(self) -> Iterator[str]:
        yield _csv([list(self.types)])
        for page in self.pages():
            yield _csv([[run[column] for column in self.types] for run in page])

    def as_parquet(self) -> Iterator[bytes]:
        from arro3.core import Array, DataType, Field, RecordBatch, RecordBatchReader, Schema
        from arro3.io import write_parquet

        types = {name: getattr(DataType, kind)() for name, kind in self.types.items()}
        schema = Schema([Field(name, kind, nullable=True) for name, kind in types.items()])
        batches = (
            RecordBatch([Array([run[k] for run in page], types[k]) for k in types], schema=schema)
            for page in self.pages()
        )
        with tempfile.SpooledTemporaryFile(2**24) as file:
            reader = RecordBatchReader.from_batches(schema, batches)
            write_parquet(reader, file, compression="snappy", max_row_group_size=10 * PAGE)
            file.seek(0)
            yield from iter(lambda: file.read(2**20), b"")


def _type(field: str) -> str:
    kinds = {str: "string", float: "float64", bool: "bool", int: "int64"}
    declared: Any = Run.model_fields[field].annotation
    kind = getattr(declared, "__args__", [declared])[0]
    return next(name for base, name in kinds.items() if issubclass(kind, base))


def _csv(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([spreadsheet_cell(value) for value in row] for row in rows)
    return text.getvalue()
