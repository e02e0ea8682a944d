"""A comparison as a table with a row for each problem."""

import math
from collections import Counter
from dataclasses import replace
from statistics import median

import numpy as np
import sqlalchemy as sa

from an2c.analysis.problem_tables import Entry, ProblemTable
from an2c.analysis.profiles import Array
from an2c.analysis.statistics import best_first, different_minima
from an2c.db import runs
from an2c.service.errors import Invalid
from an2c.service.results.comparison import Comparison
from an2c.service.results.costs import costs_of
from an2c.service.results.ranking import tuned_from
from an2c.service.schemas.queries import TableQuery

USUAL_SOLVERS, MOST_SOLVERS = 6, 50
ENDS = ("f", "gradient_norm")


def chosen_columns(comparison: Comparison) -> list[int]:
    """Those named, in their order; else the best few, and among them the winner's defaults."""
    if given := comparison.query.config:
        places = {label: k for k, label in reversed(list(enumerate(given)))}
        found = [places.get(c["label"], places.get(c["own_label"], 0)) for c in comparison.configs]
        if len(found) > MOST_SOLVERS:
            raise Invalid(f"a table takes at most {MOST_SOLVERS}", "query", "config")
        return sorted(range(len(found)), key=found.__getitem__)
    order = best_first(comparison.costs, comparison.scale, comparison.by)
    defaults = tuned_from(comparison, order[0]) if order else None
    late = [k for k in order[USUAL_SOLVERS:] if comparison.labels[k] == defaults]
    return [*order[: USUAL_SOLVERS - len(late)], *late]


def _read(
    connection: sa.Connection, comparison: Comparison, shown: list[int], columns: list[str]
) -> tuple[Array, Array]:
    """Values by row, solver and column, NaN where unknown; and statuses by row and solver."""
    keys, ids = (
        list(zip(comparison.instances, comparison.repeats, strict=True)),
        list(comparison.sweeps),
    )
    own = [comparison.configs[k]["ids"] for k in shown]
    wanted = [config_id for config in own for config_id in config.values()]
    ends = {row[:2]: row[4:] for row in runs.costs(connection, ids, ENDS, wanted)}
    gone = "failed", None, None  # its sweep has just been deleted
    found = np.array(
        [[ends.get((c[repeat], instance), gone) for c in own] for instance, repeat in keys], object
    ).reshape(len(keys), len(shown), 3)
    values = np.empty((len(keys), len(shown), len(columns)))
    for j, column in enumerate(columns):
        if column in ENDS:
            values[..., j] = found[..., 1 + ENDS.index(column)].astype(float)
            continue
        costs = comparison.costs
        if column != comparison.metric:
            measure = replace(comparison.measure, metric=column)
            rows = runs.costs(
                connection, ids, measure.columns, wanted * (measure.test == "gradient")
            )
            costs = costs_of(rows, comparison.configs, measure, comparison.sweeps).array(keys)
        values[..., j] = np.where(np.isfinite(costs), costs, np.nan)[:, shown]
    statuses = np.where(found[..., 0] == "solved", "failed", found[..., 0])
    return values, np.where(np.isfinite(comparison.costs[:, shown]), "solved", statuses)


def _entry(values: Array, statuses: Array) -> Entry:
    """Of one solver's repeats on one problem."""
    is_solved = statuses == "solved"
    columns = (values[is_solved] if is_solved.any() else values).T.tolist()
    known = ([value for value in column if not math.isnan(value)] for column in columns)
    status = "solved" if is_solved.any() else Counter(statuses).most_common(1)[0][0]
    medians = [median(column) if column else None for column in known]
    return Entry(medians, [False] * len(medians), status, int(is_solved.sum()), len(statuses))


def _mark_best(entries: list[Entry], columns: list[str]) -> None:
    """Among those that solved the most repeats. An f is best only if some other is worse."""
    most = max(entry.solved for entry in entries)
    for j, column in enumerate(columns):
        rivals = [
            (v, e) for e in entries if e.solved == most > 0 and (v := e.values[j]) is not None
        ]
        if column == "gradient_norm" or not rivals or len(entries) == 1:
            continue
        least = min(value for value, _ in rivals)
        best = [
            e
            for v, e in rivals
            if (not different_minima(v, least) if column == "f" else v == least)
        ]
        for entry in best if column != "f" or len(best) < len(rivals) else ():
            entry.is_best[j] = True


def problem_table(
    connection: sa.Connection, comparison: Comparison, query: TableQuery
) -> ProblemTable:
    shown, names = chosen_columns(comparison), comparison.names(query.legend)
    columns: list[str] = list(dict.fromkeys(query.columns)) or [comparison.metric]
    values, statuses = _read(connection, comparison, shown, columns)
    places: dict[str, list[int]] = {}
    for k, instance in enumerate(comparison.instances):
        places.setdefault(instance, []).append(k)
    rows = []
    for own in places.values():
        entries = [_entry(values[own, j], statuses[own, j]) for j in range(len(shown))]
        _mark_best(entries, columns)
        n = comparison.sizes[own[0]]
        rows.append((comparison.problems[own[0]], None if np.isnan(n) else int(n), entries))
    labels = [comparison.labels[k] for k in shown]
    remark = f"These are {len(shown)} of {len(comparison.configs)} configurations."
    return ProblemTable(
        [names.get(label, label) for label in labels],
        columns,
        rows,
        remark * (len(shown) < len(comparison.configs)),
    )
