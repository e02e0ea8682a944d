"""Runs a batch's configurations one after another, in this process."""

from functools import cached_property
from time import perf_counter

from an2c.model.configurations import Configuration
from an2c.model.runs import REPEATABLE, RunRecord, Status
from an2c.problems.base import Problem
from an2c.problems.spec import resolve
from an2c.solver.core.box import Box
from an2c.solver.core.point import Point
from an2c.solver.core.repeats import Randomness
from an2c.solver.core.result import Iteration, Limits, SolverResult, Vector
from an2c.solver.driver import SolveOptions, implementation, judged_start, solve
from an2c.solver.linalg import envelope
from an2c.solver.registry import find_variant, is_built_in, is_ours
from an2c.solver.variant import Variant
from an2c.workers.messages import Batch, BatchOutcome, ReusableRun
from an2c.workers.runner.channels import Reporter
from an2c.workers.runner.failures import Failure
from an2c.workers.runner.identities import SolverIdentity, identify_solver, version_of_problem
from an2c.workers.runner.loaded import LoadedProblems, LoadedUserCode
from an2c.workers.runner.records import failed_run, finished_run
from an2c.workers.runner.reuse import ReuseIndex, binding_limits
from an2c.workers.usercode.records import Code
from an2c.workers.usercode.unpacking import CodeChanged

QUICK = 100  # up to this n our own solvers on CUTEst cannot hang, and publish no progress
HAS_NO_VERSION = "its sweep is from a release that took no version of its code"

_problems = LoadedProblems()
_user_code = LoadedUserCode()


def run_batch(batch: Batch, reporter: Reporter | None = None) -> BatchOutcome:
    """Run or reuse each configuration in turn, until the batch's time slice ends.

    A child passes the `reporter` through which its supervisor follows the runs.
    """
    reporter = reporter or Reporter()
    outcome = BatchOutcome()
    try:
        _BatchRunner(batch, reporter, outcome).run()
    except CodeChanged as error:
        outcome.refusal = f"its code cannot be run as it was submitted: {error}"
    except (Exception, SystemExit) as error:  # this worker lacks the problem, or cannot build it
        outcome.has_raised = True
        failure = Failure.of_exception(Status.PROBLEM_ERROR, error, reporter.output)
        reached = len(outcome.computed) + len(outcome.copies)
        for configuration in batch.configurations[reached:]:
            run = failed_run(batch, configuration, failure)
            outcome.computed.append(run)
            reporter.keep(run)
    return outcome


class _BatchRunner:
    """Fills in the outcome of one batch. It loads the problem only if some run needs it."""

    def __init__(self, batch: Batch, reporter: Reporter, outcome: BatchOutcome) -> None:
        self._batch = batch
        self._reporter = reporter
        self._outcome = outcome
        self._limits = Limits.of(batch.conditions)
        self._randomness = Randomness.of(batch.conditions)
        self._reusable = ReuseIndex(batch.reusable or ())
        self._variants: dict[str, Variant] = {}
        self._identities: dict[str, SolverIdentity] = {}

        own = batch.own_problem
        own_entries = {own.name.upper(): own.entry} if own else None
        backend = batch.conditions.backend
        self._spec = resolve(batch.problem, backend, batch.ignore_bounds, own_entries)
        self._instance = self._spec.instance
        self._problem_code = own.code if own else None
        self._problem_version = version_of_problem(self._spec, batch)
        if self._problem_version is None:
            outcome.why_not_reusable[self._spec.entry.name] = HAS_NO_VERSION

    def run(self) -> None:
        """Add a copy or a run for each configuration. An error in loading passes through."""
        outcome = self._outcome
        started = perf_counter()
        for position, configuration in enumerate(self._batch.configurations):
            identities = self._identity(configuration.variant).by_binding.values()
            reusable = self._reusable.find(configuration, identities)
            if reusable and self._allows_reuse(configuration.variant):
                outcome.copies.append((configuration.id, reusable))
                continue
            if outcome.computed and perf_counter() - started > self._batch.time_slice:
                break
            self._reporter.clear_output()
            problem = self._problem
            run_started = perf_counter()
            run = self._attempt(position, configuration, problem)
            outcome.computed.append(run)
            self._reporter.keep(run)
            outcome.seconds += perf_counter() - run_started

    @cached_property
    def _problem(self) -> Problem:
        self._reporter.begin_loading()
        if self._batch.own_problem:
            return _user_code.problem(self._batch.own_problem, self._spec)
        return _problems.get(self._spec)

    @cached_property
    def _box(self) -> Box | None:
        return Box.of(self._problem.lower, self._problem.upper)

    @cached_property
    def _x0(self) -> Vector:
        return self._batch.conditions.start_scale * self._problem.x0

    @cached_property
    def _shared_start(self) -> Point | None:
        """The start, judged once for all runs of outside solvers.

        There is none if it moves, or if a user's problem might answer otherwise next time.
        """
        if self._spec.entry.is_own or self._randomness.moves_start:
            return None
        return judged_start(self._problem, self._x0, self._box)

    def _attempt(self, position: int, configuration: Configuration, problem: Problem) -> RunRecord:
        """Return the record of a run, which is a crash if the solver or the problem raises."""
        name = configuration.variant
        try:
            return self._compute(position, configuration, problem)
        except CodeChanged:
            raise
        except (Exception, SystemExit) as error:
            self._outcome.has_raised = True
            failure = Failure.of_exception(Status.CRASHED, error, self._reporter.output)
            run = failed_run(self._batch, configuration, failure)
            run = run._replace(n=problem.n, code=self._identity(name).version)
            status = self._reporter.status
            return status.with_progress(run, is_ours(name)) if status else run

    def _compute(self, position: int, configuration: Configuration, problem: Problem) -> RunRecord:
        variant = self._variant(configuration.variant, problem)
        history: list[Iteration] | None = [] if self._batch.history else None
        self._reporter.begin_run(position, problem.n)
        result = self._solve(configuration, variant, problem, history)
        identity = self._identify_and_offer(configuration, variant, result)
        return finished_run(
            self._batch,
            configuration,
            result,
            n=problem.n,
            is_ours=bool(variant.method),
            code=self._identity(configuration.variant).version,
            identity=identity,
            history=history,
        )

    def _variant(self, name: str, problem: Problem) -> Variant:
        """Return a solver, with all imported and compiled that its run should not pay for."""
        code = self._batch.own_solvers.get(name)
        earlier = self._variants.get(name)
        # One that came by value is unpacked for each run, so that no run sees another's state.
        is_by_value = code is not None and code.sources is None
        if earlier and not is_by_value:
            return earlier
        self._reporter.begin_loading()
        variant = _user_code.solver(name, code, earlier) if code else find_variant(name)
        if earlier is None:
            self._variants[name] = variant
            _rehearse(variant, problem)
        return variant

    def _solve(
        self,
        configuration: Configuration,
        variant: Variant,
        problem: Problem,
        history: list[Iteration] | None,
    ) -> SolverResult:
        randomness = self._randomness
        repeat = configuration.repeat
        watched_code = self._watched_code(configuration.variant)
        is_quick = variant.method and problem.n <= QUICK and not watched_code
        status = self._reporter.status
        options = SolveOptions(
            box=self._box,
            seed=randomness.solvers_seed(self._instance, repeat) if variant.random else 0,
            observe=None if history is None else lambda x, step: history.append(step),
            publish=status.publish if status and not is_quick else None,
            start=None if variant.method else self._shared_start,
        )
        objective = randomness.objective(problem, self._instance, repeat)
        x0 = randomness.start(self._x0, self._instance, repeat)
        settings = {**variant.defaults, **configuration.parameters}  # an old sweep may lack some
        if watched_code is None:
            return solve(objective, x0, variant, settings, self._limits, options)
        with _user_code.watching(watched_code):
            return solve(objective, x0, variant, settings, self._limits, options)

    def _watched_code(self, solver: str) -> Code | None:
        """Return the user's code that answers for what a run of this solver takes from outside."""
        return self._batch.own_solvers.get(solver) or self._problem_code

    def _identity(self, solver: str) -> SolverIdentity:
        if solver not in self._identities:
            if is_built_in(solver):
                find_variant(solver)  # which raises if this worker lacks the solver's package
            identity = identify_solver(solver, self._batch, self._problem_version, self._limits)
            if identity.version is None:
                self._outcome.why_not_reusable[solver] = HAS_NO_VERSION
            self._identities[solver] = identity
        return self._identities[solver]

    def _identify_and_offer(
        self, configuration: Configuration, variant: Variant, result: SolverResult
    ) -> str | None:
        """Return a run's identity if it may be reused, and offer it to the batch's later runs."""
        name = configuration.variant
        if not self._allows_reuse(name):
            return None
        is_users = name in self._batch.own_solvers
        users_solve = variant.solve if is_users and callable(variant.solve) else None
        identity = self._identity(name).by_binding[binding_limits(result, users_solve)]
        if self._batch.reusable is not None and result.status in REPEATABLE:
            run = ReusableRun(
                reuse_key=configuration.reuse_key,
                identity=identity,
                kappa_C=configuration.kappa_C,
                curvature_ratio=result.curvature_ratio,
                config_id=configuration.id,
            )
            self._reusable.add(run)
        return identity

    def _allows_reuse(self, solver: str) -> bool:
        """Return whether this solver's runs on the problem may be reused. If not, note why."""
        reasons = self._outcome.why_not_reusable
        problem = self._spec.entry.name
        codes = ((solver, self._batch.own_solvers.get(solver)), (problem, self._problem_code))
        for name, code in codes:
            if code and (reason := _user_code.why_not_reusable(code)):
                reasons[name] = reason
        return solver not in reasons and problem not in reasons


def _rehearse(variant: Variant, problem: Problem) -> None:
    """Import and compile what a solver needs, or its first run would be charged with that."""
    implementation(variant)
    if problem.n > QUICK:
        problem.rehearse(variant.needs in ("hess", "hessp"))
        if variant.method:
            envelope.kernels()
