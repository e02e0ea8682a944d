"""The arguments and options that several commands take."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from an2c.model.metrics import METRICS
from an2c.model.values import JsonObject

SweepId = Annotated[int, Argument(help="The sweep's number.")]
SweepFile = Annotated[Path, Argument(help="A sweep in TOML, YAML or JSON, or problems as .txt.")]

# Where sweeps are stored and run
Url = Annotated[str | None, Option(help="The service; else AN2C_URL, or port 8000 here.")]
Database = Annotated[
    str | None, Option("--db", help="A database URL; else AN2C_DATABASE_URL, or an2c.db.")
]
DirectStore = Annotated[
    str | None, Option("--db", help="A store to use directly, with no service.")
]
Load = Annotated[
    list[Path] | None,
    Option(help="Your own code: a Python file, m-file, Julia file or executable; may be repeated."),
]
Workers = Annotated[int | None, Option(help="Local workers; one for each core if unset.")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler's address or file.")]

# What describes a sweep
Tags = Annotated[
    list[str] | None, Option("--tag", help="A label by which to find it; may be repeated.")
]
Notes = Annotated[str | None, Option(help="Text that is shown with it.")]
Priority = Annotated[str | None, Option(help="low, normal or high, among its owner's sweeps.")]
Owner = Annotated[str | None, Option(help="Whose it is; on a service, for an admin to choose.")]

# What an analysis compares
Metric = Annotated[str | None, Option(help=f"{', '.join(METRICS)}, or a recorded name.")]
Tolerance = Annotated[
    float | None, Option(help="A looser power of ten; or the objective test's τ.")
]
Test = Annotated[str | None, Option(help="What counts as solved: gradient or objective.")]
Reference = Annotated[
    str | None,
    Option(help="The objective test's f_L: best_known, or compared for these runs' lowest."),
]
Beside = Annotated[list[int] | None, Option(help="Another sweep to include; may be repeated.")]
By = Annotated[str | None, Option(help="What ranks: pi, or mean, which is a search's default.")]
Mixed = Annotated[bool, Option("--mixed", help="Compare even if tolerances or limits differ.")]
OtherFields = Annotated[
    list[str] | None,
    Option(
        "--set", "-s", help="FIELD=VALUE for any other field, such as shift=1; may be repeated."
    ),
]

# How a problem is loaded
Backend = Annotated[str, Option(help="compiled or pycutest.")]
IgnoreBounds = Annotated[
    bool, Option("--ignore-bounds", help="Run a bounded problem without them.")
]

_NOT_FIELDS = {"self", "source", "sweep", "sweep_id", "path", "name", "to", "with_title"}
"""The arguments of the methods that take a query as keywords, which `--set` must not reach."""


def assignments(texts: list[str] | None, usage: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the value in each `NAME=VALUE`, and answer any other text with `usage`."""
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"{usage}, not {name!r}")
        yield name, value


def given(**options: str | list[str] | None) -> JsonObject:
    """Return those of a command's options that were given, as fields of a request."""
    return {name: value for name, value in options.items() if value not in (None, [])}


def query_from(other_fields: list[str] | None = None, **options: object) -> JsonObject:
    """Return the query that a command's options make, with the fields of `--set` over them.

    A field that is set twice has a list of values.
    """
    by_field: dict[str, list[str]] = {}
    for name, value in assignments(other_fields, usage="--set takes FIELD=VALUE"):
        by_field.setdefault(name.lower().replace("-", "_"), []).append(value)
    query = dict(options)
    for name, values in by_field.items():
        if name in _NOT_FIELDS:
            raise ValueError(f"{name}: unknown field")
        query[name] = values if len(values) > 1 else values[0]
    return query
