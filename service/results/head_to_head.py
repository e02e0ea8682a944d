"""Two configurations, problem by problem."""

import math
from collections import Counter

import sqlalchemy as sa

from an2c.analysis.statistics import best_first, different_minima
from an2c.db import runs
from an2c.db.sweeps import Row
from an2c.service.errors import Conflict, Missing
from an2c.service.results.comparison import Comparison
from an2c.service.results.measures import COLUMNS
from an2c.service.schemas.analyses import Bout, HeadToHead, Side


def _columns(comparison: Comparison, first: str | None, second: str | None) -> list[int]:
    named = [
        comparison.column(label, field) if label else None
        for label, field in ((first, "first"), (second, "second"))
    ]
    others = [
        k for k in best_first(comparison.costs, comparison.scale, comparison.by) if k not in named
    ]
    if len(others) < named.count(None):
        raise Conflict("a head-to-head needs two configurations")
    return [others.pop(0) if k is None else k for k in named]


def _status(run: Row, cost: float) -> str:
    """By the comparison's test, which need not be the sweep's."""
    return (
        "solved"
        if cost < math.inf
        else "failed"
        if run["status"] == "solved"
        else str(run["status"])
    )


def head_to_head(
    connection: sa.Connection, comparison: Comparison, first: str | None, second: str | None
) -> HeadToHead:
    columns, items = _columns(comparison, first, second), []
    theirs = [
        {
            repeat: runs.of_config(connection, config_id)
            for repeat, config_id in comparison.configs[k]["ids"].items()
        }
        for k in columns
    ]
    rows = zip(comparison.instances, comparison.repeats, comparison.costs[:, columns], strict=True)
    for instance, repeat, (a, b) in rows:
        pair = [found[repeat][instance] for found in theirs if instance in found[repeat]]
        if len(pair) < 2:
            raise Missing("one of the sweeps has just been deleted")
        cost = COLUMNS.get(comparison.metric, "")
        sides = [
            Side(
                run_id=r["id"],
                status=_status(r, c),
                cost=c if c < math.inf else r.get(cost),
                f=r["f"],
            )
            for r, c in zip(pair, (a, b), strict=True)
        ]
        ends = [side.f for side in sides if side.status == "solved" and side.f is not None]
        items.append(
            Bout(
                problem=pair[0]["problem"],
                repeat=repeat,
                first=sides[0],
                second=sides[1],
                winner="tie" if a == b else "first" if a < b else "second",
                different_minima=len(ends) == 2 and different_minima(*ends),
            )
        )
    wins = Counter(bout.winner for bout in items)
    return HeadToHead(
        **comparison.header(),
        first=comparison.labels[columns[0]],
        second=comparison.labels[columns[1]],
        first_wins=wins["first"],
        second_wins=wins["second"],
        ties=wins["tie"],
        different_minima=sum(bout.different_minima for bout in items),
        items=items,
    )
