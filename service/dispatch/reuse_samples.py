"""Chooses the stored runs that are computed again before a sweep reuses runs of users' code."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import sqlalchemy as sa

from an2c.db import reuse, sweeps
from an2c.db.reuse import Sample
from an2c.model.plans import CodeVersions, SweepPlan

FOR_EACH_SOLVER = 3
FOR_EACH_PROBLEM = 1


def _by_name(versions: CodeVersions | None) -> Mapping[str, str]:
    """Return the versions of users' problems under the names that runs store."""
    problems = versions.problems if versions else {}
    return {name.upper(): version for name, version in problems.items()}


def _cheapest(samples: Sequence[Sample], count: int) -> list[Sample]:
    """Return the cheapest runs, but put last those that ended at once and so show little."""
    return sorted(samples, key=lambda sample: (sample.is_trivial, sample.seconds))[:count]


def _of_one_sweep(
    samples: Sequence[Sample], plan: SweepPlan, earlier: SweepPlan
) -> Iterator[Sample]:
    """Yield a few runs of each user's solver, and of each user's problem, that both plans have."""
    instances = {problem.instance for problem in plan.problems}
    own_problems = _by_name(plan.code)
    earlier_problems = _by_name(earlier.code)
    by_solver: dict[str, list[Sample]] = defaultdict(list)
    by_problem: dict[str, list[Sample]] = defaultdict(list)
    for sample in samples:
        name = sample.instance.partition(":")[0].upper()
        is_same_problem = own_problems.get(name) == earlier_problems.get(name)
        if sample.instance not in instances or not is_same_problem:
            continue
        if sample.code:
            by_solver[sample.code].append(sample)
        if name in own_problems:
            by_problem[name].append(sample)
    for alike in by_solver.values():
        yield from _cheapest(alike, FOR_EACH_SOLVER)
    for alike in by_problem.values():
        yield from _cheapest(alike, FOR_EACH_PROBLEM)


def runs_to_check(connection: sa.Connection, sweep_id: int, plan: SweepPlan) -> list[int]:
    """Return the ids of a few cheap runs from each earlier sweep whose runs this one may reuse.

    Each sweep is sampled by itself, since an unseen input may have changed between any two.
    """
    if plan.search:  # its configurations are not known yet, so any of its solvers' may serve
        versions = plan.code.solvers if plan.code else {}
        names = [searched.variant for searched in plan.search.variants]
        related = sa.or_(*(reuse.of_solver(name, versions.get(name)) for name in names))
    else:
        related = reuse.sharing_keys_with(sweep_id)
    ids = set()
    for earlier_id in reuse.sweeps_of_users_code(connection, related):
        if earlier_id != sweep_id:
            samples = reuse.samples(connection, earlier_id, related)
            earlier = sweeps.plan(connection, earlier_id)
            ids |= {sample.run_id for sample in _of_one_sweep(samples, plan, earlier)}
    return sorted(ids)
