"""The commands that show and export results, through a service or in a store."""

from itertools import islice
from pathlib import Path
from typing import Annotated

from typer import Option

from an2c.cli.connecting import open_source
from an2c.cli.options import (
    Beside,
    By,
    DirectStore,
    Metric,
    Mixed,
    OtherFields,
    Reference,
    SweepId,
    Test,
    Tolerance,
    Url,
    query_from,
)
from an2c.display.blocks import RANKING_ROWS, Verbatim, show
from an2c.export_names import PICTURE_ENDINGS, export_name

Output = Annotated[
    Path,
    Option("--output", "-o", help="The file to write. The ending of its name chooses the format."),
]


def list_runs(
    sweep: SweepId,
    status: Annotated[
        list[str] | None,
        Option(help="Use only runs that ended with this status, such as solved. May be repeated."),
    ] = None,
    problem: Annotated[
        list[str] | None,
        Option(help="Use only the problems that match this name or pattern. May be repeated."),
    ] = None,
    variant: Annotated[
        list[str] | None, Option(help="Use only this solver. May be repeated.")
    ] = None,
    sort: Annotated[
        str,
        Option(
            help="The field to sort by: id, problem, n, m, iterations, seconds, f, gradient_norm "
            "or violation. A minus sign before it puts the greatest first."
        ),
    ] = "id",
    limit: Annotated[
        int,
        Option(
            min=1, help="Show at most this many runs. `an2c export` saves all of them in a file."
        ),
    ] = 50,
    more: OtherFields = None,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """List a sweep's runs."""
    from an2c.display.reports import runs_overview

    source = open_source(url, db)
    query = query_from(more, status=status, problem=problem, variant=variant, sort=sort)
    matching = source.iter_runs(sweep, **query)
    runs = list(islice(matching, limit + 1))
    show(runs_overview(runs[:limit]))
    if len(runs) > limit:
        show(f"There are more; raise --limit, or use `an2c export {sweep} -o runs.csv`.")


def ranking(
    sweep: SweepId,
    metric: Metric = None,
    by: By = None,
    tolerance: Tolerance = None,
    test: Test = None,
    reference: Reference = None,
    more: OtherFields = None,
    beside: Beside = None,
    mixed: Mixed = False,
    baseline: Annotated[
        str | None,
        Option(
            help="The label of the configuration against which the best one's gain is measured."
        ),
    ] = None,
    top: Annotated[int, Option(min=1, help="How many rows of the ranking to show.")] = RANKING_ROWS,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Rank a sweep's configurations, and say whether the best one's gain is significant."""
    from an2c.display.reports import report

    query = query_from(
        more,
        metric=metric,
        by=by,
        beside=beside,
        mixed=mixed,
        tolerance=tolerance,
        test=test,
        reference=reference,
        baseline=baseline,
        top=top,
    )
    query["top"] = _row_count(query["top"])
    show(*report(open_source(url, db), sweep, **query))


def advice(
    sweep: SweepId,
    metric: Metric = None,
    by: By = None,
    tolerance: Tolerance = None,
    test: Test = None,
    reference: Reference = None,
    more: OtherFields = None,
    beside: Beside = None,
    mixed: Mixed = False,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Say which configuration to use, and how to call it from Python."""
    query = query_from(
        more,
        metric=metric,
        by=by,
        beside=beside,
        mixed=mixed,
        tolerance=tolerance,
        test=test,
        reference=reference,
    )
    advised = open_source(url, db).advice(sweep, **query)
    show(advised["sentence"])
    if advised["python"]:
        show("", Verbatim(advised["python"]))


def profile(
    sweep: SweepId,
    output: Output = Path("profile.png"),
    metric: Metric = None,
    by: By = None,
    tolerance: Tolerance = None,
    test: Test = None,
    reference: Reference = None,
    more: OtherFields = None,
    kind: Annotated[
        str, Option(help="The kind of profile: performance, nested or data.")
    ] = "performance",
    beside: Beside = None,
    mixed: Mixed = False,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Save a sweep's performance or data profile as .png, .svg, .pdf or, for PGFPlots, .tex."""
    query = query_from(
        more,
        metric=metric,
        by=by,
        kind=kind,
        beside=beside,
        mixed=mixed,
        tolerance=tolerance,
        test=test,
        reference=reference,
    )
    name = export_name(output, (*PICTURE_ENDINGS, ".tex", ".tikz"), what="profile")
    print(open_source(url, db).download(sweep, name, output, **query))


def export(
    sweep: SweepId,
    output: Output,
    what: Annotated[
        str | None,
        Option(
            help="Which export to write, such as problems or method, if the file's name does not "
            "say."
        ),
    ] = None,
    more: OtherFields = None,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Save a sweep's runs, a table, a report or the whole sweep in a file.

    The file's name chooses which, as in runs.csv, problems.tex, report.html or sweep.an2c.
    """
    source = open_source(url, db)
    name = export_name(output, what=what)
    print(source.download(sweep, name, output, **query_from(more)))


def _row_count(given: object) -> int:
    """Return the number of rows to show, which `--set top=` gives as text."""
    text = str(given)
    if not text.isdecimal() or not int(text):
        raise ValueError(f"top: it must be a whole number above zero, not {given!r}")
    return int(text)
