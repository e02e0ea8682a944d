"""Finds the very solvers and problems that made stored runs, or says why they cannot run here."""

from functools import cached_property
from typing import NamedTuple

from an2c.model.conditions import Conditions
from an2c.model.plans import CodeVersions, PlannedProblem
from an2c.model.sweeps import SweepKind
from an2c.problems.errors import ProblemError
from an2c.problems.spec import Spec, resolve
from an2c.service.configuring import ConfiguredVariant, configure
from an2c.service.errors import Invalid
from an2c.service.planning import checks
from an2c.service.planning.grids import VariantGrid
from an2c.service.results.comparison import ComparedConfiguration
from an2c.service.results.store.forms import ProblemForm
from an2c.service.results.store.table import StoreTable
from an2c.service.settings import Settings
from an2c.solver.parameters import ParameterError
from an2c.solver.registry import built_in
from an2c.solver.variant import Variant
from an2c.workers.usercode.records import UserProblem, UserSolver
from an2c.workers.usercode.registry import Available, CodeRegistry, CodeUnavailable
from an2c.workers.versions import solver_version


class CannotRun(Exception):
    """A solver or a problem cannot run here as it once did. The message says why."""


class RunnableSolver(NamedTuple):
    """A stored configuration, checked as a request's would be."""

    configured: ConfiguredVariant

    grid: VariantGrid
    """It alone."""

    own: UserSolver | None


class RunnableProblem(NamedTuple):
    """A stored instance, checked as a request's would be."""

    spec: Spec
    planned: PlannedProblem
    own: UserProblem | None


class Rerunner:
    """Looks up the solvers and problems of one table, each of them once."""

    def __init__(self, table: StoreTable, settings: Settings, code: CodeRegistry) -> None:
        self._table = table
        self._settings = settings
        self._code = code
        code.current()  # which reads any file that has been edited
        self._solvers: dict[tuple[str, str | None], Variant | UserSolver] = {}
        self._problems: dict[str, RunnableProblem] = {}
        self._settled: dict[str, str | None] = {}
        self._obstacles: dict[tuple[str, bool, str], str | None] = {}

    @cached_property
    def conditions(self) -> Conditions:
        """Those of the table's newest sweep that was run, which is so for any `solver`."""
        ran = (sweep for sweep in self._table.sweeps.values() if sweep.kind is not SweepKind.IMPORT)
        conditions = max(ran, key=lambda sweep: sweep.id).conditions.complete()
        checks.granted_memory(conditions.memory_limit, self._settings)
        return conditions

    def solver(self, compared: ComparedConfiguration) -> RunnableSolver:
        """Return a configuration as it can be run, or raise `CannotRun`."""
        name = compared.variant
        if not (compared.ran_here and self._table.sweeps[compared.sweep_id].trusted):
            raise CannotRun(f"{name} was imported, in sweep {compared.sweep_id}")
        key = (name, compared.code)
        if key not in self._solvers:
            self._solvers[key] = self._find_solver(compared)
        found = self._solvers[key]
        own = found if isinstance(found, UserSolver) else None
        variant = found.variant if isinstance(found, UserSolver) else found
        given = {
            parameter: value
            for parameter, value in compared.parameters.items()
            if value is not None or variant.defaults.get(parameter) is not None
        }
        try:
            label = configure(variant, given).label
        except ParameterError as error:
            raise CannotRun(f"{name} no longer takes its parameters ({error})") from None
        # Its parameters stay as they are stored, without any that its own sweep left inactive.
        configured = ConfiguredVariant(label, variant, compared.parameters)
        values = {parameter: [value] for parameter, value in given.items()}
        return RunnableSolver(configured, VariantGrid(variant, values, (), variant.rules), own)

    def _find_solver(self, compared: ComparedConfiguration) -> Variant | UserSolver:
        name = compared.variant
        version = compared.code
        if version is None:
            raise CannotRun(f"the version of {name} in sweep {compared.sweep_id} is not known")
        if compared.stored.first.code:
            return self._loaded(CodeVersions(solvers={name: version})).own_solvers[name]
        variant = built_in(name)
        if variant is None or variant.version is None:
            raise CannotRun(f"{name} is not installed here")
        if solver_version(variant) != version:
            raise CannotRun(f"version {version} of {name} is gone, since it has been updated")
        return variant

    def _loaded(self, versions: CodeVersions) -> Available:
        """Return the one solver or problem in `versions`, as a user's file or plugin has it."""
        try:
            return self._code.at_versions(versions)
        except CodeUnavailable:
            ((_, name, version),) = versions
            raise CannotRun(f"version {version} of {name} is not loaded here") from None

    def settle_version(self, solver: RunnableSolver) -> None:
        """Note that this version of a solver is to run, since a sweep can hold no second one."""
        variant = solver.configured.variant
        self._settled[variant.name] = variant.code

    def why_not_on(self, solver: RunnableSolver, instance: str) -> str | None:
        """Return why a solver cannot run on an instance, or None if it can."""
        grid = solver.grid
        if self._settled.get(grid.variant.name, grid.variant.code) != grid.variant.code:
            return f"one sweep runs one version of {grid.variant.name}, so the other must follow"
        key = (grid.variant.name, grid.variant.takes_bounds(grid.values), instance)
        if key not in self._obstacles:
            self._obstacles[key] = None
            try:
                specs = [self.problem(instance).spec]
                checks.check_solvers_suit_problems([grid], specs)
                checks.check_conditions_suit_problems(self.conditions, specs)
            except (CannotRun, Invalid) as error:
                # What a request is advised to do instead does not apply here.
                message = str(error).removeprefix("problems: ").removeprefix("stop: ")
                reason, _, _ = message.partition("; choose")
                self._obstacles[key] = reason
        return self._obstacles[key]

    def problem(self, instance: str) -> RunnableProblem:
        """Return an instance in the table's form of it, or raise `CannotRun` or `Invalid`."""
        if instance not in self._problems:
            self._problems[instance] = self._find_problem(instance)
        return self._problems[instance]

    def _find_problem(self, instance: str) -> RunnableProblem:
        form = self._table.forms.get(instance, ProblemForm())
        available = Available()
        if form.version:
            name = self._own_names[instance.partition(":")[0]]
            available = self._loaded(CodeVersions(problems={name: form.version}))
        typed = self._names.get(instance, instance)
        try:
            backend = self.conditions.backend
            spec = resolve(typed, backend, not form.keeps_bounds, available.problems)
        except ProblemError:
            raise CannotRun(f"{instance} is not a problem that can be built here") from None
        if spec.instance != instance:
            raise CannotRun(f"{instance} would be built as {spec.instance} here")
        if spec.entry.has_bounds and instance not in self._names:
            raise CannotRun(f"no import says whether it kept the bounds of {instance}")
        own = available.own_problems.get(spec.entry.name)
        return RunnableProblem(spec, checks.admit_problem(spec, self._settings), own)

    @cached_property
    def _names(self) -> dict[str, str]:
        """The name that a sweep has given to each instance."""
        plans = self._table.plans.values()
        return {planned.instance: planned.problem for plan in plans for planned in plan.problems}

    @cached_property
    def _own_names(self) -> dict[str, str]:
        """The exact name of each user's problem, by its name in an instance."""
        versions = (plan.code for plan in self._table.plans.values() if plan.code)
        return {name.upper(): name for own in versions for name in own.problems}
