"""Decides for each configuration of two sweeps whether it has regressed, and puts that in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sqlalchemy as sa

from an2c.analysis.profiles import Array
from an2c.analysis.regressions import (
    LEVEL,
    Findings,
    Runs,
    Thresholds,
    fewest_lost_runs,
    find_changes,
)
from an2c.analysis.significance import Flags
from an2c.db import runs
from an2c.model.configurations import Repeats
from an2c.model.numbers import rounded
from an2c.model.runs import CRASHES, RunRecord, Status
from an2c.model.sweeps import SweepRecord
from an2c.service.exports.changes_report import changes_report
from an2c.service.exports.prose import counted
from an2c.service.results.regressions.differences import listed
from an2c.service.results.regressions.reading import PairedCosts, SharedWork, read_shared_work
from an2c.service.schemas.changes import (
    MARGIN_OF_COUNTS,
    MARGIN_OF_TIMES,
    ChangeRules,
    Changes,
    ConfigurationChange,
    ProblemChange,
)
from an2c.service.words import cost_in_words, in_words
from an2c.workers.usercode.registry import CodeRegistry

NEAR_THE_TIME_LIMIT = 0.25
"""A run that took this share of its limit may pass it on a slower or a busier machine."""

LONGEST_CAUSE = 120


def changes(
    connection: sa.Connection,
    old: SweepRecord,
    new: SweepRecord,
    rules: ChangeRules,
    code: CodeRegistry,
) -> Changes:
    """Return what the new sweep has lost and gained against the old one."""
    work = read_shared_work(connection, old, new, rules, code)
    usual_margin = MARGIN_OF_TIMES if work.measure.counts_time else MARGIN_OF_COUNTS
    margin = usual_margin if rules.margin is None else rules.margin
    thresholds = Thresholds(dearer=rules.dearer, margin=margin, allowed=rules.allow)
    judges = [_Judge(connection, old, new, work, costs, thresholds) for costs in work.costs]
    items = sorted((judge.change() for judge in judges), key=lambda item: not item.regressions)
    found = Changes(
        regressed=any(item.regressions for item in items),
        metric=work.measure.metric,
        problems=len({instance for costs in work.costs for instance in costs.instances}),
        items=items,
        warnings=[*work.warnings, *_on_too_few_runs(judges), *_on_one_repeat(judges)],
        markdown="",
    )
    rule = " ".join([work.measure.success, *_rule(judges, thresholds)])
    return found.model_copy(update={"markdown": changes_report(found, old, new, rule)})


@dataclass(frozen=True)
class _Judge:
    """Judges one configuration."""

    connection: sa.Connection
    old: SweepRecord
    new: SweepRecord
    work: SharedWork
    costs: PairedCosts
    thresholds: Thresholds

    @property
    def level(self) -> float:
        """Its share of the chance of a false alarm."""
        return LEVEL / len(self.work.costs)

    @cached_property
    def is_random(self) -> bool:
        """Whether the conditions are random, or the repeats show a solver to be.

        One repeat shows nothing, and a solver that takes a seed is then taken for random.
        """
        if self.costs.is_broken:  # no seed would have made it work
            return False
        if self.old.conditions.is_random or self.new.conditions.is_random:
            return True
        if len(self.costs.repeats) == 1:
            return any(found.first.variant in self.work.seeded for found in self.costs.pair)
        both = np.vstack([self.costs.old, self.costs.new])
        repeatable = np.isfinite(both) if self.work.measure.counts_time else both
        return bool((repeatable != repeatable[:, :1]).any())

    def change(self) -> ConfigurationChange:
        """Return what has changed, and whether that is a regression."""
        costs = self.costs
        measure = self.work.measure
        compared = Runs(
            old=costs.old,
            new=costs.new,
            scale=measure.scale(np.vstack([costs.old, costs.new]), ()),
            is_random=self.is_random,
            is_timed=measure.counts_time,
            nearly_timed_out=self._nearly_timed_out(),
        )
        found = find_changes(compared, self.thresholds, self.level)
        growth = np.nan_to_num(found.new_costs) / np.fmax(found.old_costs, compared.scale.floor)
        dearest_first = sorted(_rows(found.much_dearer), key=lambda row: -growth[row])
        return ConfigurationChange(
            config=costs.pair.new.first.label,
            old_config=costs.pair.old.first.label,
            runs=costs.old.size,
            old_solved=int(np.isfinite(costs.old).sum()),
            new_solved=int(np.isfinite(costs.new).sum()),
            old_mean=None if math.isnan(found.old_mean) else found.old_mean,
            new_mean=None if math.isnan(found.new_mean) else found.new_mean,
            newly_failed=[self._of_outcomes(row, found) for row in _rows(found.lost)],
            newly_solved=[self._of_outcomes(row, found) for row in _rows(found.gained)],
            much_dearer=[self._of_costs(row, found) for row in dearest_first],
            regressions=list(self._regressions(found)),
            doubts=list(self._doubts(found)),
        )

    def _regressions(self, found: Findings) -> Iterator[str]:
        if found.has_worse_problems:
            if lost := int((found.beyond_noise & found.lost).sum()):
                yield f"{counted(lost, 'problem')} newly failed"
            if dearer := int((found.beyond_noise & ~found.lost).sum()):
                yield f"{counted(dearer, 'problem')} much dearer"
        if found.solves_fewer:
            yield "fewer runs solved"
        if found.costs_more:
            yield f"more {cost_in_words(self.work.measure.metric)} on average"

    def _doubts(self, found: Findings) -> Iterator[str]:
        if unsure := int((found.lost & ~found.beyond_noise).sum()):
            yield f"{counted(unsure, 'newly failed problem')} may be noise"
        if found.is_slower_within_margin:
            yield "it takes longer, as it would on a slower or busier machine"

    @cached_property
    def _old_runs(self) -> list[dict[str, RunRecord]]:
        return self._runs_of(self.costs.pair.old)

    @cached_property
    def _new_runs(self) -> list[dict[str, RunRecord]]:
        return self._runs_of(self.costs.pair.new)

    def _runs_of(self, configuration: Repeats) -> list[dict[str, RunRecord]]:
        """Return the runs of each repeat, by their instances."""
        ids = (configuration.by_repeat[repeat].id for repeat in self.costs.repeats)
        by_repeat = (runs.of_configuration(self.connection, config_id) for config_id in ids)
        return [{name: run.record for name, run in found.items()} for found in by_repeat]

    def _nearly_timed_out(self) -> Flags:
        costs = self.costs
        near = NEAR_THE_TIME_LIMIT * float(self.new.conditions["time_limit"] or math.inf)
        flags = np.zeros(len(costs.instances), dtype=bool)
        for row, repeat in np.argwhere(np.isfinite(costs.old) & np.isinf(costs.new)):
            before = self._old_runs[repeat][costs.instances[row]]
            after = self._new_runs[repeat].get(costs.instances[row])
            if after and after.status == Status.TIME_LIMIT:
                flags[row] = (before.seconds or 0) >= near
        return flags

    def _of_outcomes(self, row: int, found: Findings) -> ProblemChange:
        instance = self.costs.instances[row]
        return ProblemChange(
            problem=self.work.problems[instance],
            old=_outcome(self.costs.old[row], [run.get(instance) for run in self._old_runs]),
            new=_outcome(self.costs.new[row], [run.get(instance) for run in self._new_runs]),
            is_beyond_noise=bool(found.beyond_noise[row]),
        )

    def _of_costs(self, row: int, found: Findings) -> ProblemChange:
        return ProblemChange(
            problem=self.work.problems[self.costs.instances[row]],
            old=_cost(found.old_costs[row]),
            new=_cost(found.new_costs[row]),
            is_beyond_noise=bool(found.beyond_noise[row]),
        )


def _rows(flags: Flags) -> list[int]:
    return np.flatnonzero(flags).tolist()


def _cost(cost: float) -> str:
    return rounded(round(cost, 9))  # a mean of zeros comes back from its logarithm as 2e-15


def _outcome(costs: Array, records: Sequence[RunRecord | None]) -> str:
    """Return in words how the repeats of one problem ended."""
    failed = np.flatnonzero(np.isinf(costs))
    if len(costs) == 1:
        return _failure(records[0]) if failed.size else f"solved in {_cost(costs[0])}"
    words = f"{len(costs) - failed.size} of {len(costs)} solved"
    return f"{words}; {_failure(records[failed[0]])}" if failed.size else words


def _failure(run: RunRecord | None) -> str:
    if run is None:
        return "not run, since the solver only crashed"
    if run.status == Status.SOLVED:
        return "failed this test"
    if run.status == Status.INFEASIBLE and run.violation is not None:
        return f"infeasible by {run.violation:.1e}"
    cause = run.message if run.status in CRASHES else None
    return f"{in_words(run.status)}: {cause:.{LONGEST_CAUSE}}" if cause else in_words(run.status)


def _on_too_few_runs(judges: Sequence[_Judge]) -> Iterator[str]:
    fewest = fewest_lost_runs(judges[0].level)
    if any(judge.is_random and np.isfinite(judge.costs.old).sum() < fewest for judge in judges):
        yield (
            f"These runs are random, and it takes {fewest} lost runs to tell a loss from noise. "
            "A configuration solved fewer than that; add repeats or problems."
        )


def _on_one_repeat(judges: Sequence[_Judge]) -> Iterator[str]:
    solvers = (
        judge.costs.pair.new.first.variant
        for judge in judges
        if judge.is_random and len(judge.costs.repeats) == 1
    )
    if names := listed(solvers):
        yield (
            f"The runs of {names} are random and have one repeat, so a change on a single problem "
            "cannot be told from chance. Add repeats."
        )


def _rule(judges: Sequence[_Judge], thresholds: Thresholds) -> Iterator[str]:
    """Yield the sentences that say what was taken for a regression."""
    problems = f"more than {counted(thresholds.allowed, 'problem')}"
    yield (
        f"A regression is {problems if thresholds.allowed else 'any problem'} newly failed or "
        f"{rounded(thresholds.dearer)} times as dear, or a mean over the runs that both solve that "
        f"is up by more than {rounded(100 * thresholds.margin)}%."
    )
    if any(judge.is_random for judge in judges):
        yield "The runs are random, so a change counts only if it is unlikely to be chance."
    elif len(judges[0].costs.repeats) == 1 and any(j.costs.pair.new.first.code for j in judges):
        yield "With one repeat, a solver that takes no seed is taken not to be random."
    if judges[0].work.measure.counts_time:
        yield "Times vary, so they count only in the mean, and only if most problems agree."
