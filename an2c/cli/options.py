"""The arguments and options that several commands take."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from an2c.model.metrics import METRICS
from an2c.model.values import JsonObject

SweepId = Annotated[int, Argument(help="The sweep's number.")]
SweepFile = Annotated[
    Path,
    Argument(
        help="A file that describes the sweep in TOML, YAML or JSON, or a .txt file that "
        "lists problems."
    ),
]

# Where sweeps are stored and run
Url = Annotated[
    str | None,
    Option(
        help="The service's address. The default is AN2C_URL if that is set, and otherwise "
        "port 8000 on this machine."
    ),
]
Database = Annotated[
    str | None,
    Option(
        "--db",
        help="The store, as an SQLite file or a database URL. The default is "
        "AN2C_DATABASE_URL if that is set, and otherwise the file an2c.db.",
    ),
]
DirectStore = Annotated[
    str | None,
    Option(
        "--db", help="Use this SQLite file or database URL directly, instead of asking a service."
    ),
]
Load = Annotated[
    list[Path] | None,
    Option(
        help="A Python file, m-file, Julia file or executable that holds your own solvers or "
        "problems. May be repeated."
    ),
]
Workers = Annotated[
    int | None,
    Option(
        help="The number of worker processes to start on this machine. The default is one for "
        "each core."
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        help="Use the workers of the Dask scheduler with this address or scheduler file, "
        "instead of starting workers on this machine."
    ),
]

# What describes a sweep
Tags = Annotated[
    list[str] | None,
    Option("--tag", help="A label by which you can find the sweep later. May be repeated."),
]
Notes = Annotated[str | None, Option(help="Free text that is shown with the sweep.")]
Priority = Annotated[
    str | None,
    Option(help="The sweep's priority among the sweeps of the same owner: low, normal or high."),
]
Owner = Annotated[
    str | None,
    Option(
        help="The name of the sweep's owner. On a service, only an admin may name someone else."
    ),
]

# What an analysis compares
Metric = Annotated[
    str | None,
    Option(
        help=f"The cost by which runs are compared: {', '.join(METRICS)}, or a number that your "
        "solver records. The default is iterations, if all the solvers count them."
    ),
]
Tolerance = Annotated[
    float | None,
    Option(
        help="Judge the runs by this tolerance, a power of ten that is no tighter than the "
        "one they ran to. With --test objective it is that test's τ, which is 1e-3 by "
        "default."
    ),
]
Test = Annotated[
    str | None,
    Option(
        help="Count a run as solved if it met the stopping rule (gradient), or if it lowered "
        "f far enough (objective). The default is gradient, unless a solver uses no "
        "derivatives."
    ),
]
Reference = Annotated[
    str | None,
    Option(
        help="Whether the objective test takes its lowest f from the runs and the problem's "
        "best known value (best_known), or from the runs alone (compared). The default is "
        "best_known, or what a search chose."
    ),
]
Beside = Annotated[
    list[int] | None,
    Option(
        help="The number of another sweep whose runs are added to the comparison. May be repeated."
    ),
]
By = Annotated[
    str | None,
    Option(
        help="Rank by the area under the performance profile (pi), or by the shifted "
        "geometric mean of the costs (mean). The default is mean for a search, and otherwise "
        "pi."
    ),
]
Mixed = Annotated[
    bool,
    Option(
        "--mixed",
        help="Compare sweeps even if their tolerances, limits or other conditions differ.",
    ),
]
OtherFields = Annotated[
    list[str] | None,
    Option(
        "--set",
        "-s",
        help="Set a field of the query that has no option of its own, as FIELD=VALUE, such as "
        "problem_set=small. May be repeated.",
    ),
]

# How a problem is loaded
Backend = Annotated[
    str,
    Option(
        help="Evaluate CUTEst's problems with an2c's compiled version of S2MPJ (compiled), or "
        "with the original Fortran (pycutest)."
    ),
]
IgnoreBounds = Annotated[
    bool, Option("--ignore-bounds", help="Drop the problem's bounds on its variables.")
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
