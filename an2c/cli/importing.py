"""The commands that import results and trust them, through a service or in a store."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from an2c.cli.connecting import open_source
from an2c.cli.options import DirectStore, Metric, SweepId, Url, query_from
from an2c.display.blocks import show

if TYPE_CHECKING:
    from an2c.responses import SweepJson


def import_results(
    file: Annotated[
        Path, Argument(help="A sweep.an2c; a table as CSV, .xlsx or Parquet; or a perprof file.")
    ],
    name: Annotated[
        str | None, Option(help="Of the new sweep; else its own or the file's.")
    ] = None,
    trust: Annotated[
        bool, Option("--trust", help="Let the runs of a sweep.an2c stand in for new ones.")
    ] = False,
    metric: Metric = None,
    solver: Annotated[str | None, Option(help="For a file that names none; else its name.")] = None,
    column: Annotated[
        list[str] | None,
        Option(help="HEADING=MEANING, such as Optimizer=solver or Notes=ignore; may be repeated."),
    ] = None,
    solved: Annotated[list[str] | None, Option(help="A status that means success.")] = None,
    failure_cost: Annotated[
        list[float] | None, Option(help="A cost that the file writes for a run that failed.")
    ] = None,
    like: Annotated[int | None, Option(help="A sweep whose limits these runs had too.")] = None,
    tolerance: Annotated[float | None, Option(help="The tolerance that they had.")] = None,
    max_iterations: Annotated[int | None, Option(help="Their limit on iterations.")] = None,
    max_evaluations: Annotated[int | None, Option(help="Their limit on values of f.")] = None,
    time_limit: Annotated[float | None, Option(help="Their limit in seconds.")] = None,
    encoding: Annotated[str | None, Option(help="Detected if unset.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark; detected if unset.")] = None,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Store a whole sweep, or another solver's results to compare with through --beside."""
    from an2c.display.reports import statuses

    options = query_from(
        name=name,
        trust=trust or None,  # an earlier service does not know the field
        metric=metric,
        solver=solver,
        column=column,
        solved=solved,
        failure_cost=failure_cost,
        like=like,
        tolerance=tolerance,
        max_iterations=max_iterations,
        max_evaluations=max_evaluations,
        time_limit=time_limit,
        encoding=encoding,
        decimal=decimal,
    )
    query = {field: value for field, value in options.items() if value is not None}
    source = open_source(url, db, must_exist=False)
    sweep = source.import_results(file, **query)
    show(*statuses([sweep]))
    if sweep["kind"] != "import":
        show(_on_trust(sweep))


def trust(
    sweep: SweepId,
    withdraw: Annotated[
        bool, Option("--withdraw", help="End the reuse of its runs, and of their copies.")
    ] = False,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Let the runs of a sweep from a sweep.an2c stand in for new ones. It takes an admin."""
    show(_on_trust(open_source(url, db).trust(sweep, not withdraw)))


def _on_trust(sweep: "SweepJson") -> str:
    if sweep["trusted"]:
        return f"Sweep {sweep['id']} is trusted, so its runs may stand in for new ones."
    return f"Its runs stand in for new ones only if an admin runs `an2c trust {sweep['id']}`."
