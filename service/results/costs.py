"""Stored runs as an array of costs: a row for each problem and repeat, a column for each solver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from an2c.analysis.statistics import different_minima
from an2c.db.sweeps import Row
from an2c.service.results.measures import Measure
from an2c.solver.core.checkpoints import Marks
from an2c.workers.runner.reuse import REPEATABLE

Key = tuple[str, int]  # an instance and a repeat


@dataclass
class Costs:
    """NaN where there is no run yet, and ∞ where one is not solved."""

    width: int
    rows: dict[Key, list[float]] = field(default_factory=dict)
    about: dict[str, tuple[str, float]] = field(default_factory=dict)  # the problem and its n
    unmeasured: set[int] = field(default_factory=set)  # columns whose costs are not known
    unmarked: set[int] = field(default_factory=set)  # columns whose runs have no marks
    killed: int = 0  # runs that lost their marks with their process
    resized: set[str] = field(default_factory=set)  # instances whose runs differ in n

    def array(self, keys: Sequence[Key]) -> Any:
        rows = [self.rows.get(key) or [math.nan] * self.width for key in keys]
        return np.array(rows, dtype=float).reshape(len(rows), self.width)


def _places(configs: Sequence[Row]) -> dict[int, tuple[int, int]]:
    return {k: (j, repeat) for j, c in enumerate(configs) for repeat, k in c["ids"].items()}


def costs_of(
    found: Sequence[Sequence[Any]],
    configs: Sequence[Row],
    measure: Measure,
    sweeps: Mapping[int, Row],
) -> Costs:
    """`found` is from `runs.costs` with the measure's columns. Each of `configs` has the `ids` of
    its repeats. A run at the very tolerance that is asked for needs no marks."""
    costs, places, least = Costs(len(configs)), _places(configs), dict[Key, float]()
    is_own = [bool(config["is_own"]) for config in configs]
    by_marks = [
        measure.test == "objective"
        or measure.tolerance not in (None, sweeps[c["sweep_id"]]["tolerance"])
        for c in configs
    ]
    is_plain, later = len(measure.terms) == 1 and measure.metric != "weighted", []
    for config_id, instance, problem, n, status, *values in found:
        if (place := places.get(config_id)) is None:
            continue
        j, key = place[0], (instance, place[1])
        if (row := costs.rows.get(key)) is None:
            row = costs.rows[key] = [math.nan] * len(configs)
        if (size := costs.about.setdefault(instance, (problem, math.nan))[1]) != n and n:
            costs.resized |= {instance} if size > 0 else set()
            costs.about[instance] = costs.about[instance][0], n
        row[j], cost = (
            math.inf,
            values[0] if is_plain and not is_own[j] else measure.cost(values, is_own[j]),
        )
        if by_marks[j] and values[-1]:
            later.append((key, j, values, marks := Marks.of(values[-1])))
            least[key] = min(least.get(key, math.inf), marks.lowest)
        elif by_marks[j] and status in REPEATABLE and status != "numerical_error":
            costs.unmarked.add(j)
        elif by_marks[j]:
            costs.killed += status in ("time_limit", "memory_limit")
        elif cost is not None and status == "solved":
            row[j] = cost
        elif cost is None and (
            status == "solved"
            or (is_own[j] and status in REPEATABLE and "iterations" in measure.terms)
        ):
            costs.unmeasured.add(j)
    for key, j, values, marks in later:
        if (cost := measure.cost_by_marks(values, is_own[j], marks, least[key])) is None:
            costs.unmeasured.add(j)
        else:
            costs.rows[key][j] = cost
    return costs


def at_other_minima(found: Sequence[Sequence[Any]], configs: Sequence[Row]) -> set[Key]:
    """Where the final values of f, the last column of `found`, are not all the same."""
    places, ends = _places(configs), dict[Key, list[float]]()
    for config_id, instance, *_, f in found:
        if config_id in places:
            ends.setdefault((instance, places[config_id][1]), []).append(
                math.nan if f is None else f
            )
    return {
        key
        for key, fs in ends.items()
        if not math.isfinite(sum(fs)) or different_minima(min(fs), max(fs))
    }
