"""Puts the runs of some configurations on some problems in the queue, as batches."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import sqlalchemy as sa

from an2c.db import queue
from an2c.model.batches import NewBatch
from an2c.model.configurations import Configuration
from an2c.model.plans import PlannedProblem
from an2c.model.sweeps import SweepRecord

BATCH_SIZE = 256
LARGEST_BATCH = 16 * BATCH_SIZE


def _groups(configurations: Sequence[Configuration], reuse: bool) -> Iterator[list[int]]:
    """Yield the ids of configurations that belong in one batch.

    With reuse, these are the ones with the same reuse key. The largest κ_C comes first, since its
    run often stands in for all the others.
    """
    if not reuse:
        for config_id in sorted(configuration.id for configuration in configurations):
            yield [config_id]
        return
    ordered = sorted(configurations, key=lambda c: (c.reuse_key, -(c.kappa_C or 0)))
    for _, group in groupby(ordered, lambda configuration: configuration.reuse_key):
        yield [configuration.id for configuration in group]


def split(configurations: Sequence[Configuration], reuse: bool) -> Iterator[list[int]]:
    """Yield the configurations' ids in lists of about `BATCH_SIZE`, parting only a huge group."""
    ids: list[int] = []
    for group in _groups(configurations, reuse):
        ids += group
        while len(ids) > LARGEST_BATCH:
            yield ids[:LARGEST_BATCH]
            ids = ids[LARGEST_BATCH:]
        if len(ids) >= BATCH_SIZE:
            yield ids
            ids = []
    if ids:
        yield ids


def batches_of(
    problem: PlannedProblem, parts: Sequence[list[int]], seconds: float, in_round: int | None = None
) -> list[NewBatch]:
    """Return a batch on one problem for each list of ids, given the seconds of one run."""
    return [
        NewBatch(
            problem=problem.problem,
            instance=problem.instance,
            config_ids=ids,
            cost=seconds * len(ids),
            round=in_round,
        )
        for ids in parts
    ]


def enqueue(
    connection: sa.Connection,
    sweep: SweepRecord,
    configurations: Sequence[Configuration],
    problems: Sequence[PlannedProblem],
) -> None:
    """Queue a run of each configuration on each problem."""
    parts = list(split(configurations, sweep.reuse))
    if not parts:
        return
    batches = []
    for problem in problems:
        stored = queue.recent_seconds(connection, problem.instance)
        batches += batches_of(problem, parts, stored or problem.effort)
    queue.add(connection, sweep.id, batches)
