"""Adds to each analysis of the whole store which runs it used, and which it left out."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from an2c.service.exports.prose import counted
from an2c.service.results.advice import advice
from an2c.service.results.comparability import MOST_NAMED, some_of
from an2c.service.results.comparison import Comparison
from an2c.service.results.effects import effects, is_balanced
from an2c.service.results.files import profile_picture
from an2c.service.results.profile import ProfileFigure, figure, profile
from an2c.service.results.ranking import ranking
from an2c.service.results.store import conditions
from an2c.service.results.store.block import ComparedBlock
from an2c.service.results.store.holdings import NONE
from an2c.service.results.store.table import StoreColumn, is_imported
from an2c.service.schemas.queries import FigureQuery, ProfileKind
from an2c.service.schemas.store import (
    LeftOut,
    LeftOutConfiguration,
    Reason,
    Scope,
    StoreAdvice,
    StoreEffects,
    StoreProfile,
    StoreRanked,
    StoreRanking,
)

MOST_LISTED = 1000

NO_RUNS = "No stored run passes these filters."
NOTHING_TO_COMPARE = "No problem is left on which to compare these configurations."

UNBALANCED = (
    "These configurations are no full grid, so the average at one value of a parameter also "
    "reflects the other parameters that it was tried with."
)


class StoreAnswers:
    """The analyses of one block of the store. Their verdict is computed as a sweep's is."""

    def __init__(self, compared: ComparedBlock) -> None:
        self._compared = compared
        self._table = compared.table

    @cached_property
    def comparison(self) -> Comparison:
        """The costs, with warnings that say what is left out."""
        comparison = self._compared.comparison
        return replace(comparison, warnings=[*self.scope_warnings, *comparison.warnings])

    def ranking(self, most: int | None = None) -> StoreRanking:
        """Return the configurations, the best first; only the best `most` if that is given."""
        ranked = ranking(self.comparison, most)
        by_label = dict(zip(self.comparison.labels, self.comparison.configurations, strict=True))
        imported = {k for k, sweep in self._table.sweeps.items() if is_imported(sweep)}
        items = []
        for item in ranked.items:
            sweeps = [source.first.sweep_id for source in by_label[item.config].sources]
            is_from_a_file = not imported.isdisjoint(sweeps)
            items.append(StoreRanked(**vars(item), sweeps=sweeps, imported=is_from_a_file))
        sentence = self._why_empty or ranked.recommendation
        fields = vars(ranked) | {"items": items, "recommendation": sentence}
        return StoreRanking(**fields, **vars(self.scope))

    def profile(self, kind: ProfileKind) -> StoreProfile:
        """Return a curve for each configuration."""
        return StoreProfile(**vars(profile(self.comparison, kind)), **vars(self.scope))

    def figure(self, kind: ProfileKind) -> ProfileFigure:
        """Return the profile, ready to draw."""
        return figure(self.comparison, FigureQuery(kind=kind))

    def picture(self, kind: ProfileKind, ending: str) -> bytes:
        """Return the profile as `png`, `svg` or `pdf`, or as `tex` for PGFPlots."""
        return profile_picture(self.comparison, FigureQuery(kind=kind), ending)

    def effects(self) -> StoreEffects:
        """Return the score at each value of each parameter that varies."""
        found = StoreEffects(**vars(effects(self.comparison)), **vars(self.scope))
        if not is_balanced(self.comparison):
            found.warnings.append(UNBALANCED)
        return found

    def advice(self) -> StoreAdvice:
        """Return what to use, in a sentence and as Python, and what it gains."""
        advised = advice(self.comparison)
        return StoreAdvice(
            **vars(advised) | {"sentence": self._why_empty or advised.sentence},
            **vars(self.scope),
            problems=len(set(self.comparison.instances)),
            warnings=list(self.comparison.warnings),
        )

    @property
    def _why_empty(self) -> str | None:
        if self.comparison.costs.size:
            return None
        return NOTHING_TO_COMPARE if self._table.columns else NO_RUNS

    @cached_property
    def scope(self) -> Scope:
        """What is compared, and what is not."""
        comparison, table, block, _ = self._compared
        shown = set(comparison.labels)
        others = [column for column in table.columns if column.compared.label not in shown]
        nearest_first = sorted(others, key=self._compared_problems, reverse=True)
        return Scope(
            conditions=table.conditions,
            other_conditions=list(table.other_conditions),
            sweeps=list(comparison.sweeps),
            configurations=len(shown),
            configurations_left_out=len(others),
            left_out=LeftOut(
                configurations=[self._left_out(column) for column in nearest_first[:MOST_LISTED]],
                problems=sorted(table.instances - block.instances),
                repeats=[repeat for repeat in table.repeats if repeat not in block.repeats],
            ),
            missing_runs=table.missing_runs,
        )

    def _compared_problems(self, column: StoreColumn) -> int:
        first_repeat = column.filled.get(self._table.repeats[0], NONE)
        return len(first_repeat & self._compared.block.instances)

    def _left_out(self, column: StoreColumn) -> LeftOutConfiguration:
        compared = column.compared
        reason: Reason = "lacks_runs"
        if compared.label in self._compared.unmeasured:
            reason = "unmeasured"
        elif column.is_dropped:
            reason = "dropped"
        return LeftOutConfiguration(
            config=compared.label,
            variant=compared.variant,
            code=compared.code,
            problems=self._compared_problems(column),
            reason=reason,
        )

    @cached_property
    def on_conditions(self) -> str | None:
        """A sentence that names the conditions that are used and the others, if there are any."""
        used = self._table.conditions
        others = self._table.other_conditions
        if not (used and others):
            return None
        return (
            f"This uses the {counted(used.runs, 'run')} under {used.key}. Those under other "
            f"conditions are not mixed in: {conditions.listed(others)}."
        )

    @cached_property
    def on_holes(self) -> str | None:
        """A sentence on what is left out for lack of runs, if anything is."""
        scope = self.scope
        parts = []
        if lacking := scope.configurations_left_out - len(self._compared.unmeasured):
            others = [one for one in scope.left_out.configurations if one.reason != "unmeasured"]
            parts.append(_with_names(lacking, "configuration", [one.config for one in others]))
        if problems := scope.left_out.problems:
            parts.append(_with_names(len(problems), "problem", problems))
        if repeats := scope.left_out.repeats:
            parts.append(counted(len(repeats), "repeat"))
        if not parts:
            return None
        return f"Left out for lack of {counted(scope.missing_runs, 'run')}: {' and '.join(parts)}."

    @cached_property
    def scope_warnings(self) -> list[str]:
        """All that a sweep's comparison would not have to say."""
        sentences = [self.on_conditions, self.on_holes, *self._table.warnings, *self._others()]
        return [sentence for sentence in sentences if sentence]

    def _others(self) -> Iterator[str]:
        _, table, _, unmeasured = self._compared
        if unmeasured and table.missing_runs:  # or the comparison itself has said so
            names = some_of(sorted(unmeasured))
            yield f"Left out, since their costs by this metric and test are not known: {names}."
        versions: dict[str, set[str]] = defaultdict(set)
        for column in table.columns:
            if column.compared.code:
                versions[column.compared.variant].add(column.compared.code)
        for variant, own in versions.items():
            if len(own) > 1:
                yield f"{variant} has run in {len(own)} versions, which stay apart."


def _with_names(count: int, noun: str, names: list[str]) -> str:
    shown = some_of(names)
    more = ", …" if count > MOST_NAMED else ""
    return f"{counted(count, noun)} ({shown}{more})"
