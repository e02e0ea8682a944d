"""Fills the sweep that retries another: the solved runs are copied, and the rest are queued."""

from collections.abc import Collection, Sequence

import sqlalchemy as sa

from an2c.db import queue, recording, reuse
from an2c.db.reuse import RunKey
from an2c.model.configurations import Configuration
from an2c.model.plans import PlannedProblem
from an2c.model.sweeps import SweepRecord
from an2c.model.values import Setting
from an2c.service.dispatch.queueing import batches_of, split

FAILURE_EFFORT = 100
"""A run that has failed before is expected to take this many times as long as a typical one."""


def _predecessors(
    earlier: Sequence[Configuration], later: Sequence[Configuration]
) -> dict[int, int]:
    """Return, by the id of each later configuration, that of the earlier one that it repeats.

    A parameter that the earlier one lacks takes no part. It was inactive, or a later release has
    added it, so it is at its default.
    """
    later_ids: dict[tuple[str, ...], dict[tuple[Setting, ...], int]] = {}
    predecessors = {}
    for configuration in earlier:
        names = tuple(configuration.parameters)
        if names not in later_ids:
            later_ids[names] = {_key(one, names): one.id for one in later}
        predecessors[later_ids[names][_key(configuration, names)]] = configuration.id
    return predecessors


def _key(configuration: Configuration, names: Sequence[str]) -> tuple[Setting, ...]:
    return configuration.variant, configuration.repeat, *map(configuration.parameters.get, names)


def carry_over(
    connection: sa.Connection,
    sweep: SweepRecord,
    configurations: Sequence[Configuration],
    earlier: Sequence[Configuration],
    problems: Sequence[PlannedProblem],
    only: Collection[RunKey] | None,
) -> None:
    """Copy the solved runs of the `earlier` configurations to a new sweep, and queue the rest.

    If `only` is given, the new sweep has just the successors of those earlier runs.
    """
    predecessors = _predecessors(earlier, configurations)
    solved = reuse.solved_run_ids(connection, earlier[0].sweep_id)
    # A user's solver may steer by its budget, so its old runs must not be reused under a new one.
    old_keys = {configuration.reuse_key for configuration in earlier}
    steered = {new.id for new in configurations if new.code and new.reuse_key not in old_keys}
    for problem in problems:
        source_ids = {}
        unsolved = []
        for configuration in configurations:
            key = RunKey(predecessors.get(configuration.id, 0), problem.instance)
            if key in solved:
                source_ids[configuration.id] = solved[key]
            elif only is None or key in only:
                unsolved.append(configuration)
        sources = reuse.records(connection, source_ids.values())
        copies = [
            sources[run_id].copied(run_id, config_id, sources[run_id].problem)
            for config_id, run_id in source_ids.items()
        ]
        copies = [
            run._replace(identity=None) if run.config_id in steered else run for run in copies
        ]
        recording.insert(connection, sweep.id, copies)
        parts = list(split(unsolved, sweep.reuse))
        queue.add(connection, sweep.id, batches_of(problem, parts, FAILURE_EFFORT * problem.effort))
