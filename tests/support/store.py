"""Takes sweeps through a store in this process, one step at a time, with no Dask."""

import math
from dataclasses import replace

from an2c.db import runs, sweeps
from an2c.db.filters import RunFilter
from an2c.service.dispatch.claiming import Claimer
from an2c.service.dispatch.in_flight import Returned
from an2c.service.dispatch.storing import store_runs
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings
from an2c.workers.runner.running import run_batch
from an2c.workers.usercode.registry import Available

SETTINGS = Settings()
REQUEST = {"kappa_C": ["inf", 10], "kappa_a": [100, 10], "problems": ["ROSENBR", "WOODS:2"]}


def planned(**fields):
    return plan(SweepRequest(**REQUEST | fields), SETTINGS)


def add(store, key=None, **fields):
    """Submits a sweep, of eight runs unless the fields say otherwise, and returns its id."""
    return Lifecycle(store).submit(planned(**fields), key)


def claim_bundle(store, sweep, most):
    """Claims up to `most` batches. They have no slice, or a slow build would leave runs over."""
    claimer = Claimer(store, sweep, SETTINGS, Lifecycle(store))
    claimer.pace.most_batches = most
    bundle = next(iter(claimer.claim(Available())), [])
    return [item._replace(batch=replace(item.batch, time_slice=math.inf)) for item in bundle]


def claim_one(store, sweep):
    return next(iter(claim_bundle(store, sweep, 1)), None)


def run(claimed):
    return Returned(claimed.claim, run_batch(claimed.batch))


def keep(store, returned, unreached=()):
    """Stores returned batches, and gives the count of each status."""
    return store_runs(store, Lifecycle(store), returned, unreached)


def changing(place=None, **fields):
    """An `edit` for `drain`, which gives these fields to one run of each batch, or to all."""

    def edit(outcome):
        for k, record in enumerate(outcome.computed):
            if place in (None, k):
                outcome.computed[k] = record._replace(**fields)

    return edit


def drain(store, sweep, edit=lambda outcome: None):
    """Runs all of a sweep's batches, and returns its id. `edit` may change each outcome."""
    while claimed := claim_one(store, sweep):
        returned = run(claimed)
        edit(returned.outcome)
        keep(store, [returned])
    return sweep


def read(store, function, *arguments, **options):
    with store.read() as connection:
        return function(connection, *arguments, **options)


def record_of(store, sweep):
    return read(store, sweeps.get, sweep)


def stored(store, **wanted):
    return read(store, runs.page, RunFilter(**wanted), 1000)
