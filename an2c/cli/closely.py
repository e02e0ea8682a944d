"""The commands that look closely: at one run, at two configurations, and at a solver's versions."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from an2c.cli.connecting import open_source
from an2c.cli.options import (
    Beside,
    DirectStore,
    Load,
    Metric,
    Mixed,
    OtherFields,
    SweepId,
    Test,
    Tolerance,
    Url,
    query_from,
)
from an2c.display.blocks import Cell, Table, Verbatim, left, right, show
from an2c.export_names import PICTURE_ENDINGS
from an2c.model.numbers import rounded

if TYPE_CHECKING:
    from an2c.responses import HistoryJson, SideJson, VersionJson
    from an2c.source import SweepSource

Picture = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        help="Also save a plot in this file, whose name must end in .png, .svg or .pdf.",
    ),
]
Config = Annotated[
    str | None,
    Option(help="The configuration's label, which is needed if the sweep has more than one."),
]


def history(
    sweep: SweepId,
    problem: Annotated[str, Argument(help="The problem's name, such as ROSENBR or ARWHEAD:500.")],
    config: Config = None,
    repeat: Annotated[
        int, Option(min=0, help="Which repeat of the run to show. Repeats are numbered from 0.")
    ] = 0,
    output: Picture = None,
    url: Url = None,
    db: DirectStore = None,
    load: Load = None,
) -> None:
    """Show the iterations of one run, with anything that its solver recorded or printed."""
    from an2c import closely

    _check_picture(output)
    source = _source(url, db, load)
    run = closely.find_run(source, sweep, problem, config, repeat)
    message = f" ({run['message']})" if run["message"] else ""
    show(f"Run {run['id']}, {run['config']} on {run['problem']}: {run['status']}{message}")
    if printed := source.run(run["id"])["output"]:
        show("The end of what it printed:", Verbatim(_without_controls(printed)))
    found = source.history(run["id"])
    show(history_table(found))
    if output:
        closely.history_figure(found, run).savefig(output)
        show(f"The plot is saved as {output}.")


def head_to_head(
    sweep: SweepId,
    first: Annotated[
        str | None,
        Argument(
            help="The label of the first configuration. The default is the one that ranks best."
        ),
    ] = None,
    second: Annotated[
        str | None,
        Argument(
            help="The label of the second configuration. The default is the best of the others."
        ),
    ] = None,
    metric: Metric = None,
    beside: Beside = None,
    mixed: Mixed = False,
    more: OtherFields = None,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Compare two configurations problem by problem."""
    query = query_from(more, first=first, second=second, metric=metric, beside=beside, mixed=mixed)
    pair = open_source(url, db).head_to_head(sweep, **query)
    rows: list[list[Cell]] = [
        [
            item["problem"] + (f" (repeat {item['repeat']})" if pair["repeats"] > 1 else ""),
            _cost(item["first"]),
            _cost(item["second"]),
            "different minima" if item["different_minima"] else "",
        ]
        for item in pair["items"]
    ]
    show(
        f"A is {pair['first']}, and B is {pair['second']}.",
        Table([left("problem"), right("A"), right("B"), left("")], rows),
        f"In {pair['metric']}, A wins on {pair['first_wins']} and B on {pair['second_wins']}; "
        f"they tie on {pair['ties']}.",
        *pair["warnings"],
    )


def versions(
    variant: Annotated[str, Argument(help="The name of a solver of your own.")],
    config: Annotated[
        str | None,
        Option(
            help="The label of the configuration to score. By default, each version is scored at "
            "its own default parameters."
        ),
    ] = None,
    like: Annotated[
        int | None,
        Option(
            help="The number of the sweep whose tolerance, limits and problems the comparison "
            "uses. The default is the solver's newest finished sweep."
        ),
    ] = None,
    metric: Metric = None,
    tolerance: Tolerance = None,
    test: Test = None,
    more: OtherFields = None,
    output: Picture = None,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Score each version of your solver, and say which commit made it worse."""
    from an2c import closely

    _check_picture(output)
    query = query_from(
        more, config=config, like=like, metric=metric, tolerance=tolerance, test=test
    )
    found = open_source(url, db).versions(query.pop("variant", variant), **query)
    columns = [
        *(left("version"), right("sweep"), right("solved"), right(f"mean {found['metric']}")),
        *(left("change"), right("newly failed"), left("commit")),
    ]
    show(Table(columns, [_version_row(item) for item in found["items"]]), found["verdict"])
    show(*found["warnings"])
    for other in found["left_out"]:
        show(f"Sweep {other['sweep_id']} is not compared: {other['reason']}.")
    if output:
        closely.versions_figure(found).savefig(output)
        show(f"The plot is saved as {output}.")


def history_table(found: "HistoryJson") -> Table:
    """Return a row for each iteration, with only the columns that hold anything."""
    from an2c import closely

    columns = {
        closely.TITLES.get(name, name): [None if _is_nan(cell) else cell for cell in cells]
        for name, cells in closely.history_columns(found).items()
        if not all(cell is None or _is_nan(cell) for cell in cells)
    }
    rows = [[k, *cells] for k, cells in enumerate(zip(*columns.values(), strict=True))]
    return Table([right(name) for name in ("k", *columns)], rows)


def _is_nan(cell: Cell) -> bool:
    return isinstance(cell, float) and math.isnan(cell)


def _source(url: str | None, db: str | None, load: list[Path] | None) -> "SweepSource":
    """Return the service or the store, which needs the user's files to replay a run."""
    if not load:
        return open_source(url, db)
    if url or not db:
        raise ValueError("--load goes with --db; a service has loaded its own files")

    from an2c.local.store import LocalStore

    return LocalStore.open(db, files=load)


def _check_picture(path: Path | None) -> None:
    if path and path.suffix.lower() not in PICTURE_ENDINGS:
        raise ValueError(f"--output must end in {', '.join(PICTURE_ENDINGS)}, not {path.name!r}")


def _without_controls(text: str) -> str:
    """Return a solver's output with nothing that a terminal would take for a command."""
    return "".join(each if each.isprintable() or each in "\n\t" else "�" for each in text)


def _cost(side: "SideJson") -> Cell:
    return side["cost"] if side["status"] == "solved" else side["status"]


def _version_row(item: "VersionJson") -> list[Cell]:
    revision = item["revision"]
    return [
        item["name"],
        item["sweep_id"],
        f"{item['solved_percent']:.1f}%",
        rounded(item["mean"], keep_zeros=True),
        item["change"],
        len(item["newly_failed"]) or None,
        "; ".join(filter(None, [revision["subject"], revision["remark"]])),
    ]
