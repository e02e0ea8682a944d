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
    old: Annotated[str, Argument(help="The earlier sweep: its number, or a sweep.an2c file.")],
    new: Annotated[str, Argument(help="The later one.")],
    metric: Metric = None,
    weights: Annotated[str | None, Option(help="Such as evaluations:1,gradients:3.")] = None,
    test: Test = None,
    tolerance: Tolerance = None,
    dearer: Annotated[
        float | None, Option(help="The factor that makes a problem much dearer; else 2.")
    ] = None,
    margin: Annotated[
        float | None, Option(help="The share by which the mean may grow; else 0.1, or 1 in time.")
    ] = None,
    allow: Annotated[
        int | None, Option(help="How many problems may be lost or much dearer; else none.")
    ] = None,
    mixed: Mixed = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with every problem.")] = False,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Report in Markdown what NEW has lost and gained. Exit 1 on a regression, 2 on an error."""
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
