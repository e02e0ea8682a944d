"""Fills a store with sweeps whose runs are made up, which takes no solver and little time."""

from dataclasses import replace

from an2c.db import configurations, recording, tables
from an2c.model.runs import RunRecord
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings
from an2c.solver.registry import built_in
from an2c.workers.versions import solver_version

SETTINGS = Settings()


def fill(store, outcome=lambda configuration, problem: {}, sweep=None, code=None, **fields):
    """Stores a finished grid, and returns its id.

    `outcome` gives the fields in which a run differs from one that is solved in ten iterations, or
    None for no run. `sweep` has fields of the sweep's record, and `code` the users' own code.
    """
    planned = plan(SweepRequest(**fields), SETTINGS, code)
    planned = replace(planned, sweep=replace(planned.sweep, **sweep or {}))
    lifecycle = Lifecycle(store)
    sweep_id = lifecycle.submit(planned)
    with store.write() as connection:
        connection.execute(tables.batches.delete().where(tables.batches.c.sweep_id == sweep_id))
        stored = configurations.of_sweeps(connection, [sweep_id])
        versions = {c.variant: c.code for c in stored}
        versions = {name: own or solver_version(built_in(name)) for name, own in versions.items()}
        for problem, instance, _ in planned.stored.problems:
            usual = RunRecord(0, problem, instance, "solved", n=2, iterations=10, f=0.0)
            runs = [
                usual._replace(**{"config_id": c.id, "code": versions[c.variant]} | changes)
                for c in stored
                if (changes := outcome(c, problem)) is not None
            ]
            recording.insert(connection, sweep_id, runs)
        lifecycle.finish(connection, sweep_id)
    return sweep_id


def all_with(**fields):
    """An `outcome` that gives these fields to every run."""
    return lambda configuration, problem: fields
