"""Takes sweeps of a user's own solvers through a store in this process, with no Dask."""

import math
import os
import shutil
from dataclasses import replace

import pytest

from an2c.service.dispatch.claiming import Claimer
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.workers.usercode.naming import name_own_code
from an2c.workers.usercode.registry import Available
from tests.support.store import SETTINGS, keep, run

needs_git = pytest.mark.skipif(
    not shutil.which("git") and not os.environ.get("CI"), reason="git is not installed"
)


def planned_with_code(**fields):
    """Returns the plan of a sweep whose fields may hold functions, and the code that it needs."""
    named = name_own_code(fields)
    available = Available().plus(named.own_code)
    return plan(SweepRequest(**named.fields), SETTINGS, available), available


def swept(store, revisions=None, **fields):
    """Runs such a sweep to its end, as if git had given any `revisions`, and returns its id."""
    planned, available = planned_with_code(**fields)
    if revisions:
        planned = replace(planned, sweep=replace(planned.sweep, revisions=revisions))
    sweep = Lifecycle(store).submit(planned)
    claimer = Claimer(store, sweep, SETTINGS, Lifecycle(store))
    while claimed := [item for bundle in claimer.claim(available) for item in bundle]:
        for item in claimed:
            keep(store, [run(item._replace(batch=replace(item.batch, time_slice=math.inf)))])
    return sweep
