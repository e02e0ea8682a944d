"""Stops a solver that only crashes, so that a typing error does not cost a whole sweep's time."""

from collections.abc import Sequence

import sqlalchemy as sa

from an2c.db import configurations, failures, sweeps
from an2c.model.configurations import Standing
from an2c.model.runs import Status
from an2c.model.sweeps import SweepRecord
from an2c.service.dispatch.in_flight import Returned
from an2c.service.dispatch.transitions import Transitions

FIRST_PROBLEMS = 5
"""A solver that crashes alike on so many problems, and does nothing else, is taken to be broken."""


def _crashed_variants(returned: Sequence[Returned]) -> set[str]:
    variants = set()
    for claim, outcome in returned:
        crashed = {run.config_id for run in outcome.computed if run.status == Status.CRASHED}
        variants |= {c.variant for c in claim.configurations if c.id in crashed}
    return variants


def stop_broken_solvers(
    connection: sa.Connection,
    sweep: SweepRecord,
    returned: Sequence[Returned],
    transitions: Transitions,
) -> None:
    """Stop each solver that these stored runs show to be broken; fail the sweep if none is left."""
    errors = [sweep.error] if sweep.error else []
    stopped = configurations.stopped_ids(connection, sweep.id)
    for variant in sorted(_crashed_variants(returned)):
        broken = failures.broken_solver(connection, sweep.id, variant)
        if broken is None or broken.crashes.problems < FIRST_PROBLEMS:
            continue
        if not stopped.isdisjoint(broken.config_ids):
            continue
        where = f"on each of its first {broken.crashes.problems} problems"
        cause = broken.crashes.in_a_line()
        errors.append(f"{variant} was stopped, having crashed {where} with {cause}")
        stopped.update(broken.config_ids)
        if len(stopped) == configurations.count(connection, sweep.id):
            transitions.fail(connection, sweep.id, "; ".join(errors))
        else:
            configurations.set_standing(connection, broken.config_ids, Standing.STOPPED)
            sweeps.set_error(connection, sweep.id, "; ".join(errors))
