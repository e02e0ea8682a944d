"""The commands that find sweeps, and that change what describes one."""

from typing import Annotated

from typer import Argument, Option

from an2c.cli import options
from an2c.cli.connecting import open_source
from an2c.display.blocks import show

PATIENCE = 20
"""The seconds for which a list may wait for best results that have not been worked out yet."""


def sweeps(
    words: Annotated[
        list[str] | None,
        Argument(help="Each must be in a sweep's name, notes, tags, owner, solvers or problems."),
    ] = None,
    tag: Annotated[list[str] | None, Option(help="Only with all of these tags.")] = None,
    owner: Annotated[list[str] | None, Option(help="Only of one of these owners.")] = None,
    variant: Annotated[list[str] | None, Option(help="Only with one of these solvers.")] = None,
    problem: Annotated[list[str] | None, Option(help="Only with one of these problems.")] = None,
    state: Annotated[
        str | None, Option(help="queued, running, finished, cancelled or failed.")
    ] = None,
    kind: Annotated[str | None, Option(help="grid, search or import.")] = None,
    sort: Annotated[str, Option(help="id, name, owner or runs; a minus sign descends.")] = "-id",
    limit: Annotated[int, Option(help="The most sweeps to show.")] = 30,
    cursor: Annotated[str | None, Option(help="Where the page before this one ended.")] = None,
    url: options.Url = None,
    db: options.DirectStore = None,
) -> None:
    """Find sweeps, and show each one's solvers, problems and best result."""
    from an2c.display.sweep_lists import sweep_list

    query = options.query_from(
        q=" ".join(words or ()),
        tag=tag,
        owner=owner,
        variant=variant,
        problem=problem,
        state=state,
        kind=kind,
        sort=sort,
        limit=limit,
        cursor=cursor,
        patience=PATIENCE,
    )
    show(*sweep_list(open_source(url, db).page_of_sweeps(**query)))


def update(
    sweep: options.SweepId,
    name: Annotated[str | None, Option(help="Its new name.")] = None,
    tag: options.Tags = None,
    notes: options.Notes = None,
    priority: options.Priority = None,
    owner: options.Owner = None,
    url: options.Url = None,
    db: options.DirectStore = None,
) -> None:
    """Replace a sweep's name, tags, notes, priority or owner. An empty text clears a field."""
    from an2c.display.reports import statuses

    change = options.given(name=name, tags=tag, notes=notes, priority=priority, owner=owner)
    show(*statuses([open_source(url, db).update(sweep, **change)]))
