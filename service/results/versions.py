"""Scores a user's solver at each of its versions, and tells which of them made it worse."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import sqlalchemy as sa

from an2c.analysis.significance import SignFlipTest, fewest_families
from an2c.db.runs import CostRow
from an2c.model.plans import SearchPlan
from an2c.service.exports.prose import counted, listed
from an2c.service.results.builder import compare
from an2c.service.results.comparison import ComparedConfiguration, Comparison
from an2c.service.results.costs import read_cost_rows
from an2c.service.results.lineage import MOST_SWEEPS, Lineage, SweepOfSolver, find_lineage
from an2c.service.results.measures import CostMeasure
from an2c.service.results.selection import SelectedSweeps
from an2c.service.results.subsets import stored_subset
from an2c.service.schemas.versions import Change, Version, Versions, VersionsQuery
from an2c.service.words import cost_in_words
from an2c.workers.usercode.registry import CodeRegistry


@dataclass(frozen=True, kw_only=True)
class _SelectedVersions(SelectedSweeps):
    """One configuration from each of some sweeps, whatever else they ran or searched for."""

    @property
    def search(self) -> SearchPlan | None:
        return None

    def read_costs(self, connection: sa.Connection, measure: CostMeasure) -> Iterable[CostRow]:
        ids = [stored.id for stored in self.stored]
        return read_cost_rows(connection, list(self.sweeps), measure, ids)


def versions(connection: sa.Connection, query: VersionsQuery, code: CodeRegistry) -> Versions:
    """Return the scores of a solver's versions on the problems that all of them have run."""
    lineage = find_lineage(connection, query)
    comparison = compare(connection, _selected(lineage, query, code), code)
    steps = {step.sweep.id: step for step in lineage.steps}
    items = [
        _version(comparison, column, steps[found.sweep_id])
        for column, found in enumerate(comparison.configurations)
        if comparison.costs.size
    ]
    header = comparison.header()
    header["by"] = "mean"
    if lineage.is_cut_short:
        header["warnings"].append(f"Only the newest {MOST_SWEEPS} sweeps were looked at.")
    verdict = _verdict(items, comparison)
    if lineage.crashing:
        verdict = f"It did nothing but crash at {listed(lineage.crashing)}. {verdict}"
    return Versions(
        **header,
        variant=lineage.variant,
        config=lineage.label,
        like=lineage.like.sweep.id,
        items=items,
        left_out=list(lineage.left_out),
        verdict=verdict,
    )


def _selected(lineage: Lineage, query: VersionsQuery, code: CodeRegistry) -> _SelectedVersions:
    columns = [
        ComparedConfiguration(repeats, f"{step.name} #{step.sweep.id}", step.code)
        for step in lineage.steps
        if (repeats := step.configuration(lineage.label))
    ]
    every = [lineage.like, *lineage.steps]
    selection = query.selection()
    return _SelectedVersions(
        query=selection,
        subset=stored_subset(selection, code),
        sweep=lineage.like.sweep,
        sweeps={each.sweep.id: each.sweep for each in every},
        plans={each.sweep.id: each.plan for each in every},
        stored=[member for column in columns for member in column.members],
        configurations=columns,
        warnings=[],
    )


def _version(comparison: Comparison, column: int, step: SweepOfSolver) -> Version:
    """Describe the version in one column, against that in the column before."""
    standing = next(each for each in comparison.standings if each.column == column)
    solved = _times_solved(comparison, column)
    before = _times_solved(comparison, max(column - 1, 0))
    return Version(
        name=step.name,
        code=step.code,
        revision=step.revision,
        sweep_id=step.sweep.id,
        config=comparison.configurations[column].own_label,
        created_at=datetime.fromtimestamp(step.sweep.created_at, UTC),
        solved_percent=standing.solved_percent,
        mean=standing.mean,
        pi=standing.pi,
        change=_change(comparison, column) if column else None,
        newly_failed=sorted(before - solved),
        newly_solved=sorted(solved - before),
    )


def _times_solved(comparison: Comparison, column: int) -> Counter[str]:
    """Return in how many repeats a column solves each problem."""
    rows = zip(comparison.problems, comparison.costs[:, column], strict=True)
    return Counter(problem for problem, cost in rows if np.isfinite(cost))


def _change(comparison: Comparison, column: int) -> Change:
    """Test a column against the one before it, by the mean cost."""
    costs = comparison.costs[:, column - 1 : column + 1]
    if np.array_equal(costs[:, 0], costs[:, 1]):
        return "same"
    test = SignFlipTest(comparison.scale.scores(costs, "mean"), comparison.families)
    if test.gain(1, baseline=0).significant:
        return "better"
    return "worse" if test.gain(0, baseline=1).significant else "unclear"


def _verdict(items: Sequence[Version], comparison: Comparison) -> str:
    """Say which versions are worse than their predecessors, or why none is said to be."""
    if not items:
        return "There is nothing to compare."
    if len(items) == 1:
        return "Only one version has finished under these conditions."
    problems = counted(len(set(comparison.instances)), "problem")
    basis = f"in {cost_in_words(comparison.metric)} on {problems}"
    if worse := [item.name for item in items if item.change == "worse"]:
        return f"It became significantly worse, {basis}, at {listed(worse)}."
    sentence = f"No version is significantly worse than the one before it, {basis}."
    if len(set(comparison.families)) < fewest_families():
        sentence += f" It takes {fewest_families()} families of problems to tell that from luck."
    if failing := [item.name for item in items if item.newly_failed]:
        sentence += f" But some problems newly failed at {listed(failing)}."
    return sentence
