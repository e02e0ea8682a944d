"""Runs a batch's configurations one after another, in this process."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from time import perf_counter
from typing import Any

from an2c import problems
from an2c.model.spelling import folded
from an2c.problems.own import own_entry
from an2c.solver import Iteration, Limits, Status, Variant, find_variant
from an2c.solver.core.box import Box
from an2c.solver.core.point import Point
from an2c.solver.driver import Extras, implementation, judged_start, solve
from an2c.solver.linalg import envelope
from an2c.solver.outside.functions import Call, as_variant
from an2c.solver.registry import BUILT_IN, is_ours
from an2c.workers import versions
from an2c.workers.messages import Batch, Configuration, Run, Runs, Source, failure
from an2c.workers.runner.failures import Output, explained
from an2c.workers.runner.records import Draft, completed, draft
from an2c.workers.runner.reuse import REPEATABLE, Sources, binding_limits
from an2c.workers.runner.status import LOADING, Board
from an2c.workers.usercode.packing import Code
from an2c.workers.usercode.unpacking import CodeChanged, unpack
from an2c.workers.usercode.watching import Watching

BINDINGS = [
    frozenset(names)
    for names in ((), ["max_iterations"], ["time_limit"], ["max_iterations", "time_limit"])
]
FROM_ITS_PACKAGE = "its sweep is from a release that took no version of its code"

Keep = Callable[[Draft | Run], Any]
QUICK = 100  # up to this n our own solvers on CUTEst cannot hang, and publish nothing

MOST_KEPT, LARGEST_KEPT = 128, 200  # so many problems of up to this n stay loaded

_loaded: dict[tuple[str, str, bool], problems.Problem] = {}
_doubts: dict[str, str] = {}  # by the key of a code: what it took from outside, and may have kept
_users_variants: dict[tuple[str, str], Variant] = {}  # by the key of their code, and their name


@lru_cache(maxsize=1024)
def _identity_by_binding(limits: Limits, *parts: object) -> dict[frozenset[str], str]:
    return {
        binding: versions.identity(*parts, [(k, getattr(limits, k)) for k in sorted(binding)])
        for binding in BINDINGS
    }


def _users_variant(value: Any, name: str, code: Code) -> Variant:
    """An imported one stays the same object, so its signature is read only once."""
    if not code.sources:
        return as_variant(value, name)
    if (code.key, name) not in _users_variants:
        _users_variants[code.key, name] = as_variant(value, name)
    return _users_variants[code.key, name]


def _load(spec: problems.Spec) -> problems.Problem:
    if (key := (spec.label, spec.backend, spec.ignore_bounds)) not in _loaded:
        for old in [
            k
            for k, p in _loaded.items()
            if p.n > LARGEST_KEPT or p.spec.entry.is_own or k[1] != "compiled"
        ]:
            del _loaded[old]
        if len(_loaded) >= MOST_KEPT:
            del _loaded[next(iter(_loaded))]
        _loaded[key] = problems.load(spec)
    return _loaded[key]


def _failed(
    configuration: Configuration, error: BaseException, status: Status, output: Output
) -> Run:
    status = Status.MEMORY_LIMIT if isinstance(error, MemoryError) else status
    message = f"{type(error).__name__}: {error}"
    return failure(configuration, status, message, **explained(error), output=output.end())


class _Runner:
    def __init__(self, batch: Batch, board: Board | None, output: Output, keep: Keep) -> None:
        self.batch, self.board, self.output, self.keep = batch, board, output, keep
        self.runs, self.drafts, self.sources = (
            Runs(),
            list[Draft | Run](),
            Sources(batch.sources or ()),
        )
        self.announce = board.announce if board else lambda index, n: None
        self._variants: dict[str, Variant] = {}
        self.problem: problems.Problem | None = None
        self._identities: dict[str, tuple[str | None, dict[frozenset[str], str]]] = {}
        own = batch.own_problem and {batch.own_problem[0].name.upper(): batch.own_problem[0]}
        self.spec = problems.resolve(batch.problem, batch.backend, batch.ignore_bounds, own)
        self.instance = self.spec.instance
        if batch.own_problem:
            self.definition = batch.own_problem[1].version, versions.evaluator_version(None)
        elif self.spec.entry.is_own:
            self.definition, self.runs.doubts[self.spec.entry.name] = ("", ""), FROM_ITS_PACKAGE
        else:
            self.definition = (
                problems.fingerprint(self.spec),
                versions.evaluator_version(batch.backend),
            )

    def identities(self, name: str) -> tuple[str | None, dict[frozenset[str], str]]:
        """The solver's version, and a run's identity for each choice of limits that bind it."""
        if name not in self._identities:
            version: str | None = None
            if code := self.batch.solvers.get(name):
                version = code.version
            elif folded(name) in BUILT_IN:
                version = versions.solver_version(find_variant(name))
            else:
                self.runs.doubts[name] = FROM_ITS_PACKAGE
            parts = (
                self.definition,
                self.batch.ignore_bounds,
                version,
                code and versions.watcher_version(),
            )
            self._identities[name] = version, _identity_by_binding(self.batch.limits, *parts)
        return self._identities[name]

    def is_doubtful(self, name: str) -> bool:
        """Also notes why, for the sweep's owner."""
        own = self.batch.own_problem
        for whose, code in (
            (name, self.batch.solvers.get(name)),
            (self.spec.entry.name, own and own[1]),
        ):
            if code and (doubt := code.doubt or _doubts.get(code.key)):
                self.runs.doubts[whose] = doubt
        return name in self.runs.doubts or self.spec.entry.name in self.runs.doubts

    def _unpack(self, code: Any) -> Any:
        value, doubt = unpack(code)
        if doubt:
            _doubts[code.key] = doubt
        return value

    def load(self) -> problems.Problem:
        self.announce(LOADING, 0)  # imports and builds do not count against a time limit
        if self.batch.own_problem:
            entry, code = self.batch.own_problem
            made = own_entry(entry.name, self._unpack(code))
            with Watching() as taken:
                self.problem = problems.load(replace(self.spec, entry=made))
            for doubt in taken.values():
                _doubts.setdefault(code.key, doubt)
        self.problem = problem = self.problem or _load(self.spec)
        self.box, self.x0 = (
            Box.of(problem.lower, problem.upper),
            self.batch.start_scale * problem.x0,
        )
        return problem

    @cached_property
    def start(self) -> Point | None:
        """Judged once for all runs, unless it moves, or a user's problem might answer otherwise."""
        if self.spec.entry.is_own or self.batch.chance.start_perturbation or not self.problem:
            return None
        return judged_start(self.problem, self.x0, self.box)

    def _variant(self, name: str, problem: problems.Problem) -> Variant:
        """One that came by value is unpacked for each run, so that no run sees another's state."""
        code, known = self.batch.solvers.get(name), self._variants.get(name)
        if known is None or (code and not code.sources):
            self.announce(LOADING, 0)
            value = self._unpack(code) if code else find_variant(name)
            if (
                known
                and isinstance(known.solve, Call)
                and not (isinstance(value, Variant) or known.solve.members)
            ):
                return replace(known, solve=replace(known.solve, function=value))
            known = self._variants[name] = _users_variant(value, name, code) if code else value
            implementation(known)
            if problem.n > QUICK:  # or the first run would be charged with what the others use
                problem.rehearse(known.needs in ("hess", "hessp"))
                if known.method:
                    envelope.kernels()
        return known

    def _solve(self, index: int, configuration: Configuration, known: Run) -> Draft | Run:
        batch, name, problem = self.batch, configuration.variant, self.problem or self.load()
        code, variant = batch.solvers.get(name), self._variant(name, problem)
        settings = {**variant.defaults, **configuration.parameters}  # an old sweep may lack some
        history: list[Iteration] | None = [] if batch.history else None
        observe = None if history is None else (lambda x, step: history.append(step))
        suspect = code or (batch.own_problem and batch.own_problem[1])
        is_quick = variant.method and problem.n <= QUICK and not suspect
        publish = None if is_quick or not self.board else self.board.publish
        self.announce(index, problem.n)
        which, chance = (self.instance, configuration.repeat), batch.chance
        seed = chance.solvers_seed(*which) if variant.random else 0
        task = chance.objective(problem, *which), chance.start(self.x0, *which), variant, settings
        start = None if variant.method else self.start
        extras = Extras(self.box, seed, observe, publish=publish, start=start)
        if suspect:
            with Watching() as taken:
                result = solve(*task, batch.limits, extras)
            for doubt in taken.values():
                _doubts.setdefault(suspect.key, doubt)
        else:
            result = solve(*task, batch.limits, extras)
        if not ((suspect or self.runs.doubts) and self.is_doubtful(name)):
            binding = binding_limits(result, variant.solve if code else None)
            known["identity"] = identity = self.identities(name)[1][binding]
            if batch.sources is not None and result.status in REPEATABLE:
                source = identity, configuration.kappa_C, result.curvature_ratio
                self.sources.add(Source(configuration.family, *source, None, configuration.id))
        return draft(known, result, bool(variant.method), history)

    def run_all(self) -> None:
        batch, runs, started = self.batch, self.runs, perf_counter()
        for index, configuration in enumerate(batch.configurations):
            version, identities = self.identities(configuration.variant)
            source = self.sources.find(configuration, identities.values())
            if source and not self.is_doubtful(configuration.variant):
                runs.copies.append((configuration.id, source))
                continue
            if self.drafts and perf_counter() - started > batch.slice:
                break
            self.output.clear()
            problem, loaded = self.problem or self.load(), perf_counter()
            known = {"config_id": configuration.id, "n": problem.n, "code": version}
            try:
                run = self._solve(index, configuration, known)
            except CodeChanged:
                raise
            except (Exception, SystemExit) as error:
                run = known | _failed(configuration, error, Status.CRASHED, self.output)
                run |= self.board.reached(is_ours(configuration.variant)) if self.board else {}
                runs.has_raised = True
            self.drafts.append(run)
            self.keep(run)
            runs.seconds += perf_counter() - loaded


def run_batch(
    batch: Batch, board: Board | None = None, output: Output | None = None, keep: Keep = id
) -> Runs:
    """`board` is told what is going on, and `keep` gets each run as it ends."""
    runs, drafts, output = Runs(), list[Draft | Run](), output or Output()
    try:
        runner = _Runner(batch, board, output, keep)
        runs, drafts = runner.runs, runner.drafts
        runner.run_all()
    except CodeChanged as error:
        runs.refusal = f"its code cannot be run as it was submitted: {error}"
    except (Exception, SystemExit) as error:  # this worker lacks the problem, or cannot build it
        runs.has_raised = True
        for item in batch.configurations[len(drafts) + len(runs.copies) :]:
            drafts.append(_failed(item, error, Status.PROBLEM_ERROR, output))
            keep(drafts[-1])
    runs.computed = [completed(run) for run in drafts]
    return runs
