"""The facts from which the paragraph on the method is written."""

from collections.abc import Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass

from an2c.analysis.statistics import Scale
from an2c.db.runs import Habits
from an2c.model.plans import Reference, SuccessTest, SweepPlan
from an2c.model.sweeps import SweepRecord
from an2c.service.exports.prose import listed


@dataclass(frozen=True, kw_only=True)
class ComparedSweep:
    """One of the sweeps in a comparison."""

    record: SweepRecord
    plan: SweepPlan

    variants: Sequence[str]
    """The solver of each of its configurations that is compared."""

    users: Mapping[str, Habits]
    """Those of these solvers that are users' own, by name."""

    second_order: Sequence[str]
    """Those that also test the curvature before they stop."""

    is_judged_by_checkpoints: bool
    """Whether the comparison's test is not the one by which its runs stopped."""

    @property
    def without_iterations(self) -> list[str]:
        """The solvers that never call back, and so cannot be held to a limit on iterations."""
        return [name for name, habits in self.users.items() if not habits.calls_back]

    @property
    def unwatched(self) -> list[str]:
        """The solvers that show neither iterates nor gradients, and so are not stopped on ‖g‖."""
        return [
            name
            for name, habits in self.users.items()
            if not (habits.calls_back or habits.evaluates_gradients)
        ]


@dataclass(frozen=True, kw_only=True)
class MethodFacts:
    """All that the paragraph says."""

    names: Sequence[str]
    """What to call each configuration."""

    variants: Sequence[str]
    """The solver of each configuration."""

    problems: AbstractSet[str]
    instances: AbstractSet[str]

    sizes: Sequence[float]
    """The problems' numbers of variables, where they are known."""

    constraints: Mapping[str, int | None]
    """The m of each instance that has general constraints; None if an import does not give it."""

    repeats: int

    sweeps: Sequence[ComparedSweep]
    """The one that was asked for comes first."""

    metric: str

    terms: Mapping[str, float]
    """The weight of each column of a run that counts towards its cost."""

    test: SuccessTest

    tolerance: float | None
    """That of the test, if it is not the sweeps' own."""

    reference: Reference | None

    without_best_known: int
    """On how many of the problems the objective test wanted a best known value, and had none."""

    caveats: Sequence[str]
    """The comparison's warnings that change how its results must be read."""

    scale: Scale

    same_minimum: bool
    """Whether only problems count on which all reached one minimum."""

    environments: Sequence[Mapping[str, str]]
    """The versions and the platform of each environment that made any of the runs."""

    @property
    def has_unconstrained(self) -> bool:
        """Whether any problem is without general constraints, as is assumed if there is none."""
        return not self.constraints or len(self.constraints) < len(self.instances)

    def called(self, solvers: Iterable[str]) -> str:
        """Return these solvers in words, each by its configuration's name if it has only one."""
        return listed(self._name_of(solver) for solver in solvers)

    def _name_of(self, solver: str) -> str:
        is_single = self.variants.count(solver) == 1
        return self.names[self.variants.index(solver)] if is_single else solver
