"""The costs that a query selects, as one array of problems by configurations."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypedDict

import numpy as np

from an2c.analysis import statistics
from an2c.analysis.profiles import Array
from an2c.analysis.significance import LEVEL, SignFlipTest
from an2c.analysis.statistics import RankBy, RankedColumn, Scale
from an2c.model.configurations import Configuration, Repeats
from an2c.model.plans import Reference, SuccessTest, SweepPlan
from an2c.model.spelling import hint
from an2c.model.sweeps import SweepRecord
from an2c.model.values import Parameters, Setting
from an2c.problems import family
from an2c.service.errors import Invalid
from an2c.service.results.costs import Start
from an2c.service.results.feasibility import Feasibility
from an2c.service.results.legends import names_in_legend
from an2c.service.results.measures import CostMeasure
from an2c.service.results.nearness import Distance, differing, distance
from an2c.service.schemas.queries import Selection
from an2c.solver.registry import built_in


class ReportFields(TypedDict):
    """The fields of `analyses.Report`, with which every analysis begins."""

    metric: str
    problems: int
    problems_left_out: int
    constrained_problems: int
    by: RankBy
    test: SuccessTest
    tolerance: float | None
    reference: Reference | None
    runs: int
    runs_solved: int
    repeats: int
    warnings: list[str]


class ConfigurationFields(TypedDict):
    """The fields of `analyses.Scored` that say which configuration it is."""

    config: str
    variant: str
    parameters: dict[str, Setting]
    sweep_id: int
    code: str | None


@dataclass(frozen=True)
class ComparedConfiguration:
    """A configuration with all its repeats, as one column of a comparison."""

    stored: Repeats
    """As the sweep that it is named after has stored it."""

    label: str
    """Its own label, with its sweep's number if another sweep has that label too."""

    code: str | None
    """The version of its solver, where one version made all its runs."""

    equals: Sequence[Repeats] = ()
    """The same configuration in other sweeps, whose runs count as its own."""

    @property
    def sources(self) -> list[Repeats]:
        """`stored`, and then its `equals`."""
        return [self.stored, *self.equals]

    @cached_property
    def members(self) -> list[Configuration]:
        """Every repeat of each of its `sources`, in their order."""
        return [member for source in self.sources for member in source.by_repeat.values()]

    @property
    def names(self) -> set[str]:
        """All that a query may call it: each sweep's label for it, alone or with that number."""
        firsts = [source.first for source in self.sources]
        numbered = {f"{first.label} #{first.sweep_id}" for first in firsts}
        return {self.label, *numbered, *(first.label for first in firsts)}

    @property
    def own_label(self) -> str:
        """Its label within its sweep."""
        return self.stored.first.label

    @property
    def variant(self) -> str:
        """The name of its solver."""
        return self.stored.first.variant

    @property
    def parameters(self) -> Parameters:
        """The values of its solver's active parameters."""
        return self.stored.first.parameters

    @property
    def sweep_id(self) -> int:
        """The sweep that it is named after."""
        return self.stored.first.sweep_id

    @property
    def ran_here(self) -> bool:
        """Whether it was run by a sweep, and not imported."""
        return bool(self.stored.first.reuse_key)

    def fields(self) -> ConfigurationFields:
        """Return what a response says to identify it."""
        first = self.stored.first
        return ConfigurationFields(
            config=self.label,
            variant=first.variant,
            parameters=dict(first.parameters),
            sweep_id=first.sweep_id,
            code=self.code,
        )


class Tried(NamedTuple):
    """All that one sweep tried, whether it kept them or not."""

    configurations: Sequence[ComparedConfiguration]

    costs: Array
    """A column for each configuration, with NaN where it did not run."""

    cut: Array
    """What each run that was cut short had cost by then, with NaN for all the others."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The costs of some configurations on the problems that all of them have finished."""

    query: Selection
    measure: CostMeasure
    scale: Scale
    by: RankBy

    costs: Array
    """A row for each instance and repeat, a column for each configuration; ∞ where unsolved."""

    configurations: Sequence[ComparedConfiguration]

    instances: Sequence[str]
    """The instance of each row. `problems`, `repeats` and `sizes` have an item for each too."""

    problems: Sequence[str]
    repeats: Sequence[int]

    sizes: Array
    """The number of variables, or NaN where an import does not give it."""

    left_out: int
    """How many more instances were asked for, which some configuration has not finished."""

    warnings: Sequence[str]

    unmeasured: frozenset[str]
    """The solvers that are left out, since their costs are not known."""

    sweeps: Mapping[int, SweepRecord]
    """By id, with the one that was asked for first."""

    plans: Mapping[int, SweepPlan]

    users_defaults: Mapping[tuple[int, str], Parameters]
    """The default parameters of users' solvers, by sweep and name."""

    tried: Callable[[], Tried]
    """Tabulates all that the first sweep tried. Few analyses need that, so it waits for a call."""

    read_holdout: "Callable[[], Comparison | None] | None" = None
    """Reads `holdout`, which few analyses need."""

    read_ablation: "Callable[[Configuration], Comparison | None] | None" = None
    """Compares again beside the finished sweep that ran the steps to a configuration, if any."""

    constraints: Mapping[str, int | None] = field(default_factory=dict)
    """The m of each instance that has general constraints; None if an import does not give it."""

    caveats: Sequence[str] = ()
    """Those of the warnings that change how a table or a figure must be read. Exports show them."""

    tuning_warning: str | None = None
    """The one of `caveats` that says that some of these problems tuned a configuration."""

    without_best_known: frozenset[str] = frozenset()
    """The instances on which the objective test wanted a best known value, and had none."""

    is_of_a_search: bool = False
    """Whether a search was asked for, and not a grid, an import or the whole store."""

    not_shown: int = 0
    """How many more configurations of these solvers were tried, but dropped or not selected."""

    is_steered: bool = False
    """Whether a search chose some of the columns by their costs on these very problems."""

    checks: int = 1
    """How many last checks of searches these problems have served, if they were held out."""

    @property
    def sweep(self) -> SweepRecord:
        """The sweep that was asked for."""
        return next(iter(self.sweeps.values()))

    @property
    def plan(self) -> SweepPlan:
        """The plan of the sweep that was asked for."""
        return self.plans[self.sweep.id]

    @property
    def metric(self) -> str:
        """The name of the metric that the costs are in."""
        return self.measure.metric

    @property
    def feasibility(self) -> Feasibility:
        """The test of whether a run ended at a feasible point."""
        return Feasibility.of(self.measure, self.sweeps.values())

    @cached_property
    def labels(self) -> list[str]:
        """The label of each column."""
        return [configuration.label for configuration in self.configurations]

    @cached_property
    def starts(self) -> list[Start]:
        """The instance and the repeat of each row."""
        return list(zip(self.instances, self.repeats, strict=True))

    @cached_property
    def families(self) -> list[str]:
        """The family of related problems that each row belongs to."""
        return [family(problem) for problem in self.problems]

    @property
    def solves_anything(self) -> bool:
        """Whether any of its runs is solved."""
        return bool(np.isfinite(self.costs).any())

    @cached_property
    def solved_percent(self) -> Array:
        """The share of its runs that each column solves."""
        return 100 * np.isfinite(self.costs).mean(axis=0)

    @cached_property
    def holdout(self) -> "Comparison | None":
        """A finished search's defaults and winner on the problems that it held out, if any."""
        return self.read_holdout() if self.read_holdout else None

    @cached_property
    def distances(self) -> list[Distance]:
        """How far each column is from its solver's defaults."""
        compared = self.configurations
        return [distance(found.parameters, self._defaults_of(found)) for found in compared]

    @cached_property
    def nearest_first(self) -> list[int]:
        """The columns in the order of `distances`."""
        return sorted(range(len(self.labels)), key=self.distances.__getitem__)

    @cached_property
    def best_first(self) -> list[int]:
        """The columns in the order of the ranking, which is quicker to find than `standings`."""
        return statistics.best_first(self.costs, self.scale, self.by, self.nearest_first)

    @cached_property
    def varied_in_the_leader(self) -> set[str]:
        """The parameters that differ among the columns of the solver that ranks first."""
        return differing([self.configurations[k].parameters for k in self._leaders_columns])

    @cached_property
    def defaults_column(self) -> int | None:
        """The leading solver with all that varies at its default; None if there is no such run."""
        varied = self.varied_in_the_leader
        for column in self._leaders_columns if varied else []:
            found = self.configurations[column]
            defaults = self._defaults_of(found)
            if defaults and _are_at_defaults(found, varied, defaults):
                return column
        return None

    @cached_property
    def test(self) -> SignFlipTest:
        """The test that tells the columns apart, by the score that ranks."""
        return self.test_by(self.by)

    def test_by(self, by: RankBy) -> SignFlipTest:
        """Return the test that tells the columns apart by a score.

        The flips allow for choosing among the columns. Two more choices lower the level, as in
        Bonferroni's rule: that of the columns among all that were tried, and that of the baseline,
        unless it is the defaults of the only solver.

        A search climbs towards luck, and keeps near copies of one configuration. So its columns
        earn no share of the level for their number, and each trial counts twice.

        The k-th check on one holdout gets 1/2k(k − 1) of the level, so that all the checks after
        the first add at most half to the chance of a false claim.
        """
        tried = len(self.labels) + self.not_shown
        level = LEVEL / (2 * tried) if self.is_steered else LEVEL * len(self.labels) / tried
        if self.defaults_column is None or len(self._leaders_columns) < len(self.labels):
            level /= 2
        level /= max(1, 2 * self.checks * (self.checks - 1))
        scores = self.scale.scores(self.costs, by)
        return SignFlipTest(scores, self.families, level, self.query.seed)

    @cached_property
    def standings(self) -> list[RankedColumn]:
        """The ranking with its intervals and its ties; empty if no problem is finished."""
        if not self.costs.size:
            return []
        order = self.best_first
        defaults_first = sorted(order, key=lambda column: column != self.defaults_column)
        is_behind = self.test.behind(defaults_first)
        seed = self.query.seed
        return statistics.standings(self.costs, self.scale, self.families, seed, order, is_behind)

    @cached_property
    def _leaders_columns(self) -> list[int]:
        """The columns of the solver that ranks first, in that version of it, the best first."""
        solvers = [(found.variant, found.code) for found in self.configurations]
        order = self.best_first
        return [k for k in order if solvers[k] == solvers[order[0]]]

    def _defaults_of(self, configuration: ComparedConfiguration) -> Parameters:
        """Return the defaults of a configuration's solver, which are empty if they are unknown."""
        if variant := built_in(configuration.variant):
            return variant.defaults_given(configuration.parameters)
        return self.users_defaults.get((configuration.sweep_id, configuration.variant), {})

    def header(self) -> ReportFields:
        """Return what every analysis says about the runs that it compared."""
        return ReportFields(
            metric=self.metric,
            problems=len(set(self.instances)),
            problems_left_out=self.left_out,
            constrained_problems=len(self.constraints),
            by=self.by,
            test=self.measure.test,
            tolerance=self.measure.tolerance,
            reference=self.measure.reference,
            runs=self.costs.size,
            runs_solved=int(np.isfinite(self.costs).sum()),
            repeats=len(set(self.repeats)),
            warnings=list(self.warnings),
        )

    def column(self, label: str, field: str) -> int:
        """Return the column with this label, or refuse the query's `field` that gave it."""
        if label not in self.labels:
            raise not_among(label, self.labels, field)
        return self.labels.index(label)

    def is_default(self, configuration: ComparedConfiguration) -> bool:
        """Return whether a configuration has its solver's default parameters."""
        parameters = configuration.parameters
        if variant := built_in(configuration.variant):
            defaults = variant.settings({})  # which may have grown since the sweep was stored
            return all(defaults.get(name) == value for name, value in parameters.items())
        key = (configuration.sweep_id, configuration.variant)
        known = self.users_defaults.get(key)
        return known is not None and parameters.items() <= known.items()

    def tuned_from(self, column: int) -> str | None:
        """Return the label of this column's solver at its defaults, if it has other values too."""
        variant = self.configurations[column].variant
        own = [found for found in self.configurations if found.variant == variant]
        if len(own) == 1:
            return None
        return next((found.label for found in own if self.is_default(found)), None)

    def names(self, legend: Sequence[str]) -> dict[str, str]:
        """Return the names that a query's `legend` gives to labels."""
        return names_in_legend(legend, self.labels, self.query.config)


def _are_at_defaults(found: ComparedConfiguration, names: set[str], defaults: Parameters) -> bool:
    """Return whether each of these parameters is at its default, or is inactive."""
    return all(found.parameters.get(n, defaults.get(n)) == defaults.get(n) for n in names)


def not_among(given: str, known: Iterable[str], field: str) -> Invalid:
    """Return the refusal of a solver or a label that the compared sweeps do not have."""
    message = f"these sweeps have no {given!r}{hint(given, known, quoted=True)}"
    return Invalid(message, "query", field)
