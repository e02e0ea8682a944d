"""A sweep of users' code runs only where that very code is, and fails once it is nowhere."""

import time

import pytest

from an2c.db import queue, sweeps, tables
from an2c.service.dispatch.code_leases import CodeLeases
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.store import SETTINGS, add, read, record_of


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text("def mine(fun, x0):\n    return x0\n")
    return path


@pytest.fixture
def code(file):
    return CodeRegistry([file])


@pytest.fixture
def sweep(store, code):
    planned = plan(SweepRequest(variant="mine", problems="BEALE"), SETTINGS, code.current())
    code.keep(planned.own_code)
    return Lifecycle(store).submit(planned)


def leases_of(store, code):
    return CodeLeases(store, code, Lifecycle(store))


def active(store, seconds_left):
    """The active sweeps, once their leases have been set to end in so many seconds."""
    with store.write() as connection:
        connection.execute(tables.sweeps.update().values(held_until=time.time() + seconds_left))
    return read(store, queue.active_sweeps)


def test_a_sweep_of_built_in_solvers_runs_anywhere_and_has_no_lease(store):
    sweep = add(store)
    leases = leases_of(store, CodeRegistry())
    (pending,) = read(store, queue.active_sweeps)
    leases.renew([pending])
    assert leases.code_of(pending) is not None
    assert record_of(store, sweep).held_until is None


def test_a_service_that_has_the_code_renews_even_a_lease_that_has_run_out(store, code, sweep):
    before = time.time()
    leases_of(store, code).renew(active(store, seconds_left=-1))
    assert record_of(store, sweep).held_until > before + sweeps.CODE_LEASE - 0.01
    assert record_of(store, sweep).state == "queued"


def test_a_service_without_the_code_leaves_the_sweep_to_the_one_with_the_lease(store, sweep):
    leases = leases_of(store, CodeRegistry())
    (pending,) = active(store, seconds_left=600)
    leases.renew([pending])
    assert leases.code_of(pending) is None
    assert leases.notice(sweep).startswith("this service runs none of it")
    assert record_of(store, sweep).state == "queued"
    assert record_of(store, sweep).held_until == pending.held_until


def test_a_sweep_fails_when_its_lease_runs_out_and_the_code_has_changed(
    store, file, sweep, monkeypatch
):
    file.write_text("def mine(fun, x0):\n    return 2 * x0\n")
    leases = leases_of(store, CodeRegistry([file]))
    leases.renew(active(store, seconds_left=-1))
    assert record_of(store, sweep).state == "queued"  # its holder may be starting too
    monkeypatch.setattr(sweeps, "CODE_LEASE", 0)
    leases.renew(active(store, seconds_left=-1))
    assert record_of(store, sweep).state == "failed"
    assert "its code is gone" in record_of(store, sweep).error
    assert "has changed to" in record_of(store, sweep).error


def test_the_service_that_began_a_sweep_keeps_its_version_after_an_edit(store, file, code, sweep):
    began_with = code.current().own_solvers["mine"].code.version
    file.write_text("def mine(fun, x0):\n    return 2 * x0\n")
    assert code.current().own_solvers["mine"].code.version != began_with
    leases = leases_of(store, code)
    (pending,) = read(store, queue.active_sweeps)
    assert leases.code_of(pending).own_solvers["mine"].code.version == began_with
    assert leases.notice(sweep).startswith("mine has changed")
