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
        Argument(
            help="Words that must each occur in a sweep's name, notes, tags, owner, solvers or "
            "problems."
        ),
    ] = None,
    tag: Annotated[
        list[str] | None,
        Option(
            help="List only sweeps with this tag. If it is repeated, they must have all the tags."
        ),
    ] = None,
    owner: Annotated[
        list[str] | None,
        Option(
            help="List only the sweeps of this owner. If it is repeated, any of the owners will do."
        ),
    ] = None,
    variant: Annotated[
        list[str] | None,
        Option(
            help="List only sweeps that include this solver. If it is repeated, any of the "
            "solvers will do."
        ),
    ] = None,
    problem: Annotated[
        list[str] | None,
        Option(
            help="List only sweeps that include this problem. If it is repeated, any of the "
            "problems will do."
        ),
    ] = None,
    state: Annotated[
        str | None,
        Option(
            help="List only sweeps in this state: queued, running, finished, cancelled or failed."
        ),
    ] = None,
    kind: Annotated[
        str | None, Option(help="List only sweeps of this kind: grid, search or import.")
    ] = None,
    sort: Annotated[
        str,
        Option(
            help="The field to sort by: id, name, owner or runs. A minus sign before it reverses "
            "the order."
        ),
    ] = "-id",
    limit: Annotated[int, Option(help="Show at most this many sweeps.")] = 30,
    cursor: Annotated[
        str | None,
        Option(help="Continue a list that was cut off, from the cursor that was printed below it."),
    ] = None,
    url: options.Url = None,
    db: options.DirectStore = None,
) -> None:
    """List sweeps, each with its solvers, its problems and its best configuration."""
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
    name: Annotated[str | None, Option(help="The sweep's new name.")] = None,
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
