"""Finds the failures that a table calls solved: runs beyond a limit, or at infeasible points."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from an2c.model.conditions import Conditions, StatedConditions
from an2c.model.metrics import METRICS
from an2c.model.runs import Status
from an2c.service.importing.contents import FileContents, ReportedRun

# Beside a status, a largest cost that recurs is doubted only if it is this far above the next.
_SUSPICIOUS_RATIO = 100


class _Limit(NamedTuple):
    """A condition that bounds a field of a run."""

    condition: str
    field: str

    status: Status
    """That of a run which passes it."""


_LIMITS = (
    _Limit("max_iterations", "iterations", Status.MAX_ITERATIONS),
    _Limit("max_evaluations", "function_evaluations", Status.MAX_EVALUATIONS),
    _Limit("max_evaluations", "gradient_evaluations", Status.MAX_EVALUATIONS),
    _Limit("max_evaluations", "constraint_evaluations", Status.MAX_EVALUATIONS),
    _Limit("max_evaluations", "jacobian_evaluations", Status.MAX_EVALUATIONS),
    _Limit("time_limit", "seconds", Status.TIME_LIMIT),
)


def within_limits(contents: FileContents, conditions: StatedConditions) -> FileContents:
    """Make a failure of each solved run that passes a stated limit, and note any doubtful cost."""
    runs = list(contents.runs)
    notes = list(contents.notes)
    for limit in _LIMITS:
        stated = conditions[limit.condition]
        # Our own exports were judged under their own limits when they ran.
        if stated is None or stated == contents.conditions.get(limit.condition):
            continue
        most = float(stated)
        beyond = [row for row, run in enumerate(runs) if _solved_cost(run, limit.field) > most]
        for row in beyond:
            runs[row] = replace(runs[row], status=limit.status)
        if beyond:
            subject = "1 run counts" if len(beyond) == 1 else f"{len(beyond):,} runs count"
            notes.append(f"{subject} as failed, for passing {limit.condition} = {most:.15g}.")
    if conditions.tolerance is None or conditions.tolerance != contents.conditions.get("tolerance"):
        runs, on_violations = _within_tolerance(runs, conditions.tolerance)
        notes += on_violations
    multiple = conditions["max_simplex_gradients"]
    if multiple and multiple != contents.conditions.get("max_simplex_gradients"):
        notes.append(f"The runs were not checked against the budget of {multiple}(n + 1).")
    if not contents.configurations:
        notes += _note_on_largest_cost(runs, contents.states_outcomes)
    return replace(contents, runs=runs, notes=tuple(notes))


def _within_tolerance(
    runs: list[ReportedRun], tolerance: float | None
) -> tuple[list[ReportedRun], list[str]]:
    """Make each solved run infeasible whose violation passes the tolerance, with a note.

    If no tolerance is stated, the file is taken at its word, and large violations are only noted.
    """
    most = tolerance or Conditions.tolerance
    beyond = {row for row, run in enumerate(runs) if _solved_cost(run, "violation") > most}
    if not beyond:
        return runs, []
    subject = "1 run counts" if len(beyond) == 1 else f"{len(beyond):,} runs count"
    if tolerance is None:
        largest = max(_solved_cost(run, "violation") for run in runs)
        return runs, [
            f"{subject} as solved with a violation above {most:g}, up to {largest:.3g}. To have "
            "such runs count as infeasible, import the file again with a `tolerance`."
        ]
    judged = [
        replace(run, status=Status.INFEASIBLE) if row in beyond else run
        for row, run in enumerate(runs)
    ]
    return judged, [f"{subject} as infeasible, for a violation above tolerance = {most:.15g}."]


def _solved_cost(run: ReportedRun, field: str) -> float:
    """Return a solved run's cost, or zero if it failed or has none."""
    cost = run.values.get(field)
    return cost if run.status is Status.SOLVED and isinstance(cost, int | float) else 0


def _note_on_largest_cost(runs: list[ReportedRun], states_outcomes: bool) -> list[str]:
    """Say so if several solved runs share the largest cost, as they would a penalty."""
    for metric in METRICS.values():
        if metric.column not in runs[0].values and states_outcomes:
            continue
        counts = Counter(_solved_cost(run, metric.column) for run in runs)
        largest = max(counts)
        next_largest = max((cost for cost in counts if 0 < cost < largest), default=1)
        is_doubtful = not states_outcomes or largest >= _SUSPICIOUS_RATIO * next_largest
        if largest and counts[largest] > 1 and is_doubtful:
            return [
                f"The largest cost, {largest:.15g} {metric.label}, recurs in {counts[largest]:,} "
                "runs that count as solved. If it stands for a failure, import the file again "
                "with it as `failure_cost` (--failure-cost)."
            ]
    return []
