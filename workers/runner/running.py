"""Runs a batch's configurations one after another, in this process."""

import os
from collections.abc import Sequence
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

from an2c.model.configurations import Configuration
from an2c.model.runs import REPEATABLE, RunRecord, Status
from an2c.problems.base import Problem
from an2c.problems.spec import resolve
from an2c.solver.constraints.clock import JudgingClock
from an2c.solver.core.box import Box
from an2c.solver.core.point import Point
from an2c.solver.core.repeats import Randomness
from an2c.solver.core.result import Limits, SolverResult, Vector
from an2c.solver.driver import SolveOptions, UnfitProblemError, implementation, judged_start, solve
from an2c.solver.linalg import envelope
from an2c.solver.outside.escaping import has_left_a_solver
from an2c.solver.outside.recording import Recording
from an2c.solver.registry import find_variant, is_built_in, is_ours
from an2c.solver.variant import Variant
from an2c.workers.messages import Batch, BatchOutcome, ReusableRun
from an2c.workers.runner.capping import capped
from an2c.workers.runner.channels import Reporter, buffer_c_output_by_line
from an2c.workers.runner.failures import Failure
from an2c.workers.runner.identities import SolverIdentity, identify_solver, version_of_problem
from an2c.workers.runner.loaded import LoadedProblems, LoadedUserCode
from an2c.workers.runner.records import RunNotes, failed_run, finished_run, packed_point
from an2c.workers.runner.reuse import ReuseIndex, binding_limits
from an2c.workers.usercode.generators import SeededGenerators, seed_of_repeat
from an2c.workers.usercode.records import Code
from an2c.workers.usercode.unpacking import CodeChanged

QUICK = 100  # up to this n our own solvers on CUTEst cannot hang
QUIET_SECONDS = 0.05  # for which such a run publishes no progress, unless it has a cap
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


class _Start(NamedTuple):
    x0: Vector
    box: Box | None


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
        self._start: _Start | None = None
        self._best_points: list[Vector] = []  # of an outside solver's run that has raised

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
        _user_code.begin_batch(self._batch)
        if self._batch.keep_output and self._reporter.output:
            buffer_c_output_by_line()
        for position, configuration in enumerate(self._batch.configurations):
            identities = self._identity(configuration.variant).possible(self._seed(configuration))
            reusable = self._reusable.find(configuration, identities)
            if reusable and self._allows_reuse(configuration.variant):
                outcome.copies.append((configuration.id, reusable))
                continue
            is_slice_over = perf_counter() - started > self._batch.time_slice
            if outcome.computed and (is_slice_over or self._reporter.has_leftovers()):
                break
            self._reporter.clear_output()
            problem = self._begin_run(configuration.variant)
            run_started = perf_counter()
            run = self._attempt(position, configuration, problem)
            outcome.computed.append(run)
            self._reporter.keep(run)
            if self._reporter.journal and has_left_a_solver():
                os._exit(0)  # the supervisor reads the journal, and goes on in a new child
            outcome.seconds += perf_counter() - run_started

    def _begin_run(self, solver: str) -> Problem:
        """Return the problem for the next run, having undone what runs did to users' code."""
        if codes := self._codes(solver):
            self._reporter.begin_loading()
            _user_code.begin_run(codes)
        if self._batch.own_problem:
            return _user_code.problem(self._batch.own_problem, self._spec)
        return self._cutest_problem

    @cached_property
    def _cutest_problem(self) -> Problem:
        self._reporter.begin_loading()
        return _problems.get(self._spec)

    def _start_of(self, problem: Problem) -> _Start:
        """Return the start, which runs share unless a user's problem might give another."""
        if self._start is None or self._spec.entry.is_own:
            x0 = self._batch.conditions.start_scale * problem.x0
            self._start = _Start(x0, Box.of(problem.lower, problem.upper))
        return self._start

    @cached_property
    def _judged_start(self) -> Point | None:
        """The start, judged once for all runs of outside solvers.

        There is none if it moves, or if a user's problem might answer otherwise next time.
        """
        if self._spec.entry.is_own or self._randomness.moves_start:
            return None
        problem = self._cutest_problem
        return judged_start(problem, *self._start_of(problem))

    def _attempt(self, position: int, configuration: Configuration, problem: Problem) -> RunRecord:
        """Return the record of a run, which is a crash if the solver or the problem raises."""
        name = configuration.variant
        self._best_points.clear()
        has_history = self._batch.history
        recording = Recording(has_history) if name in self._batch.own_solvers else None
        notes = RunNotes([] if has_history else None, recording)
        try:
            return self._compute(position, configuration, problem, notes)
        except CodeChanged:
            raise
        except (Exception, SystemExit) as error:
            self._outcome.has_raised = True
            is_unfit = isinstance(error, UnfitProblemError)
            ending = Status.PROBLEM_ERROR if is_unfit else Status.CRASHED
            failure = Failure.of_exception(ending, error, self._reporter.output)
            run = failed_run(self._batch, configuration, failure)
            run = run._replace(n=problem.n, m=problem.m or None, code=self._identity(name).version)
            run = run._replace(history=notes.packed_history(), recorded=notes.packed_values())
            if self._best_points:
                run = run._replace(x=packed_point(self._best_points[-1]))
            status = self._reporter.status
            return status.with_progress(run, is_ours(name)) if status else run

    def _compute(
        self, position: int, configuration: Configuration, problem: Problem, notes: RunNotes
    ) -> RunRecord:
        variant = self._variant(configuration.variant, problem)
        self._reporter.begin_run(position, problem.n, problem.m)
        seed = self._seed(configuration)
        if seed is None:
            result = self._solve(configuration, variant, problem, notes)
        else:
            generators = SeededGenerators(seed)
            with _user_code.running(self._codes(configuration.variant)), generators:
                result = self._solve(configuration, variant, problem, notes)
            seed = seed if generators.has_drawn else None
        identity = self._identify_and_offer(configuration, result, drawn_from=seed)
        return finished_run(
            self._batch,
            configuration,
            result,
            n=problem.n,
            m=problem.m,
            is_ours=bool(variant.method),
            code=self._identity(configuration.variant).version,
            identity=identity,
            notes=notes,
            output=self._reporter.printed() if self._batch.keep_output else None,
        )

    def _variant(self, name: str, problem: Problem) -> Variant:
        """Return a solver, with all imported and compiled that its run should not pay for."""
        code = self._batch.own_solvers.get(name)
        earlier = self._variants.get(name)
        if earlier and not code:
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
        notes: RunNotes,
    ) -> SolverResult:
        history = notes.history
        randomness = self._randomness
        repeat = configuration.repeat
        start = self._start_of(problem)
        is_quick = variant.method and problem.n <= QUICK and not self._problem_code
        status = self._reporter.status
        publish = status.publish if status else None
        clock = JudgingClock(status.excuse if status else None)
        options = SolveOptions(
            clock=clock,
            box=start.box,
            keep_point=self._best_points.append,
            recording=notes.recording,
            seed=randomness.solvers_seed(self._instance, repeat) if variant.random else 0,
            observe=None if history is None else lambda x, step: history.append(step),
            start=None if variant.method else self._judged_start,
            quiet_seconds=QUIET_SECONDS if is_quick and not self._batch.caps else 0.0,
            publish=capped(publish, self._batch.caps, configuration, clock),
        )
        objective = randomness.objective(problem, self._instance, repeat)
        x0 = randomness.start(start.x0, self._instance, repeat)
        settings = {**variant.defaults, **configuration.parameters}  # an old sweep may lack some
        return solve(objective, x0, variant, settings, self._limits, options)

    def _codes(self, solver: str) -> Sequence[Code]:
        """Return the users' code in a run of this solver: the problem's, and then the solver's."""
        return [code for code in (self._problem_code, self._batch.own_solvers.get(solver)) if code]

    def _seed(self, configuration: Configuration) -> int | None:
        """Return a run's seed for the global generators, from which only users' code may draw."""
        if not (self._problem_code or configuration.variant in self._batch.own_solvers):
            return None
        return seed_of_repeat(self._batch.conditions.seed, self._instance, configuration.repeat)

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
        self, configuration: Configuration, result: SolverResult, drawn_from: int | None
    ) -> str | None:
        """Return a run's identity if it may be reused, and offer it to the batch's later runs."""
        name = configuration.variant
        if not self._allows_reuse(name):
            return None
        binding = binding_limits(result, is_users=name in self._batch.own_solvers)
        identity = self._identity(name).of_run(binding, drawn_from)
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
