"""The command that fails a build when a solver has got worse."""

import json
import sys
import traceback
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from an2c.cli.connecting import open_source
from an2c.cli.options import DirectStore, Metric, Mixed, Test, Tolerance, Url, query_from
from an2c.errors import ServiceError

REGRESSED = 1
NOT_COMPARED = 2  # as for a mistake in the command line


def compare(
    old: Annotated[str, Argument(help="The earlier sweep, as its number or as a sweep.an2c file.")],
    new: Annotated[str, Argument(help="The later sweep, as its number or as a sweep.an2c file.")],
    metric: Metric = None,
    weights: Annotated[
        str | None,
        Option(
            help="Count the cost of a run as a weighted sum of metrics, such as "
            "evaluations:1,gradients:3."
        ),
    ] = None,
    test: Test = None,
    tolerance: Tolerance = None,
    dearer: Annotated[
        float | None,
        Option(
            help="The factor by which the cost of one problem must grow to count as a regression. "
            'The report calls such a problem "much dearer". The default is 2.'
        ),
    ] = None,
    margin: Annotated[
        float | None,
        Option(
            help="The fraction by which the mean cost may grow before that counts as a "
            "regression. The default is 0.1, or 1 if the cost is time."
        ),
    ] = None,
    allow: Annotated[
        int | None,
        Option(
            help="How many problems may newly fail or become much dearer, for each configuration, "
            "before that counts as a regression. The default is 0."
        ),
    ] = None,
    mixed: Mixed = False,
    as_json: Annotated[
        bool,
        Option("--json", help="Print JSON that lists every changed problem, instead of Markdown."),
    ] = False,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Report in Markdown where the sweep NEW does worse or better than the sweep OLD.

    The exit code is 1 if there is a regression, and 2 if the sweeps cannot be compared.
    """
    rules = query_from(
        metric=metric,
        weights=weights,
        test=test,
        tolerance=tolerance,
        dearer=dearer,
        margin=margin,
        allow=allow,
        mixed=mixed,
    )
    try:
        from an2c.comparing import compare_in

        changes = compare_in(lambda: open_source(url, db), _sweep(old), _sweep(new), **rules)
    except (ServiceError, ValueError, OSError) as error:
        is_unreachable = isinstance(error, ServiceError) and error.status is None
        advice = " To read a store without one, give --db." if is_unreachable else ""
        print(f"error: {error}{advice}", file=sys.stderr)
        raise Exit(NOT_COMPARED) from None
    except Exception:  # Python would exit with 1, which a build would take for a regression
        traceback.print_exc()
        raise Exit(NOT_COMPARED) from None
    print(json.dumps(changes, indent=2) if as_json else changes["markdown"].rstrip())
    raise Exit(REGRESSED if changes["regressed"] else 0)


def _sweep(given: str) -> int | Path:
    return int(given) if given.isdecimal() else Path(given)
