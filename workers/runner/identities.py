"""Works out the identities of a batch's runs: digests of the code and the limits that make them."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

from an2c.problems.loading import fingerprint
from an2c.problems.spec import Spec
from an2c.solver.core.result import Limits
from an2c.solver.registry import built_in
from an2c.workers import versions
from an2c.workers.messages import Batch

BINDINGS: tuple[frozenset[str], ...] = (
    frozenset(),
    frozenset({"max_iterations"}),
    frozenset({"time_limit"}),
    frozenset({"max_iterations", "time_limit"}),
)
"""Each set of limits that can bind a run. Only those that do are part of its identity."""


class ProblemVersion(NamedTuple):
    """All that decides the values of a problem."""

    definition: str

    evaluator: str
    """The version of our code that evaluates it, or that wraps it if it is a user's."""


class SolverIdentity(NamedTuple):
    """What one solver's runs in a batch are stored with."""

    version: str | None
    """None for a plugin of which the sweep took no version."""

    by_binding: Mapping[frozenset[str], str]
    """A run's identity, for each of the `BINDINGS`."""

    def of_run(self, binding: frozenset[str], drawn_from: int | None) -> str:
        """Return a run's identity, given the seed of the global generators if it drew from them."""
        identity = self.by_binding[binding]
        return identity if drawn_from is None else _with_seed(identity, drawn_from)

    def possible(self, seed: int | None) -> Collection[str]:
        """Return all the identities that a run can have, if the global generators get this seed."""
        plain = self.by_binding.values()
        if seed is None:
            return plain
        return [*plain, *(_with_seed(identity, seed) for identity in plain)]


@lru_cache(maxsize=1024)
def _with_seed(identity: str, seed: int) -> str:
    return versions.identity(identity, seed)


def version_of_problem(spec: Spec, batch: Batch) -> ProblemVersion | None:
    """Return the version of a batch's problem, or None for a plugin that came without one."""
    if batch.own_problem:
        return ProblemVersion(batch.own_problem.code.version, versions.problem_wrapper_version())
    if spec.entry.is_own:
        return None
    return ProblemVersion(fingerprint(spec), versions.evaluator_version(batch.conditions.backend))


def version_of_solver(name: str, batch: Batch) -> str | None:
    """Return the version of a batch's solver, or None for a plugin that came without one."""
    if code := batch.own_solvers.get(name):
        return code.version
    return _built_in_version(name)


@lru_cache(maxsize=256)
def _built_in_version(name: str) -> str | None:
    variant = built_in(name)
    return versions.solver_version(variant) if variant else None


def identify_solver(
    name: str, batch: Batch, problem: ProblemVersion | None, limits: Limits
) -> SolverIdentity:
    """Return a solver's version, and the identities that its runs in this batch can have."""
    version = version_of_solver(name, batch)
    wrapper = versions.solver_wrapper_version() if name in batch.own_solvers else None
    if batch.keep_output and (wrapper or batch.own_problem):  # our own code prints nothing
        wrapper = f"{wrapper} with its output"
    by_binding = _identities(limits, problem, batch.ignore_bounds, version, wrapper)
    return SolverIdentity(version, by_binding)


@lru_cache(maxsize=1024)
def _identities(
    limits: Limits,
    problem: ProblemVersion | None,
    ignore_bounds: bool,
    solver: str | None,
    wrapper: str | None,
) -> dict[frozenset[str], str]:
    identities = {}
    for binding in BINDINGS:
        values = [(name, getattr(limits, name)) for name in sorted(binding)]
        identities[binding] = versions.identity(problem, ignore_bounds, solver, wrapper, values)
    return identities
