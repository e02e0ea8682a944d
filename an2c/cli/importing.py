"""The commands that import results and trust them, through a service or in a store."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from an2c.cli.connecting import open_source
from an2c.cli.options import DirectStore, SweepId, Url, query_from
from an2c.display.blocks import show

if TYPE_CHECKING:
    from an2c.responses import SweepJson


def import_results(
    file: Annotated[
        Path,
        Argument(help="A sweep.an2c archive, a perprof file, or a table in CSV, .xlsx or Parquet."),
    ],
    name: Annotated[
        str | None,
        Option(
            help="The name of the new sweep. By default an archive keeps the name that it had, "
            "and a table is named after its file."
        ),
    ] = None,
    trust: Annotated[
        bool,
        Option(
            "--trust",
            help="Let later sweeps reuse the runs of a sweep.an2c archive instead of computing "
            "them again.",
        ),
    ] = False,
    metric: Annotated[
        str | None,
        Option(
            help="The metric of the file's costs, where no heading names one. The default is time "
            "for a perprof file, and otherwise iterations."
        ),
    ] = None,
    solver: Annotated[
        str | None,
        Option(
            help="The solver's name, if the file does not give one. The default is the name of "
            "the file."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            help="What a column holds, as HEADING=MEANING, such as Optimizer=solver or "
            "Notes=ignore. May be repeated."
        ),
    ] = None,
    solved: Annotated[
        list[str] | None,
        Option(
            help="A value in the status column that means that a run was solved. May be repeated."
        ),
    ] = None,
    failure_cost: Annotated[
        list[float] | None,
        Option(
            help="A placeholder, such as 9999, that the file gives as the cost of a failed run. "
            "May be repeated."
        ),
    ] = None,
    like: Annotated[
        int | None,
        Option(
            help="The number of a sweep that had the same tolerance and limits as the imported "
            "runs."
        ),
    ] = None,
    tolerance: Annotated[
        float | None, Option(help="The tolerance that the imported runs had.")
    ] = None,
    max_iterations: Annotated[
        int | None, Option(help="The limit on iterations that the imported runs had.")
    ] = None,
    max_evaluations: Annotated[
        int | None, Option(help="The limit on function evaluations that the imported runs had.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(help="The time limit, in seconds, that the imported runs had.")
    ] = None,
    encoding: Annotated[
        str | None,
        Option(help="The file's text encoding, such as cp1251. By default it is detected."),
    ] = None,
    decimal: Annotated[
        str | None,
        Option(help="The file's decimal mark, a point or a comma. By default it is detected."),
    ] = None,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Import an exported sweep, or a table of another solver's results, as a new sweep.

    To compare it with one of your own sweeps, give its number as --beside to `an2c ranking`.
    """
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
        bool,
        Option(
            "--withdraw",
            help="Stop reusing the sweep's runs, and the copies that other sweeps have made of "
            "them.",
        ),
    ] = False,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Let later sweeps reuse the runs that were imported from a sweep.an2c archive.

    On a service, only an admin may do this.
    """
    show(_on_trust(open_source(url, db).trust(sweep, not withdraw)))


def _on_trust(sweep: "SweepJson") -> str:
    if sweep["trusted"]:
        return f"Sweep {sweep['id']} is trusted, so its runs may stand in for new ones."
    return f"Its runs stand in for new ones only if an admin runs `an2c trust {sweep['id']}`."
