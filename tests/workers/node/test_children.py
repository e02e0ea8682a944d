"""The pool lends the child that suits a batch, and replaces what has died or gone stale."""

from dataclasses import replace

import psutil
import pytest

from an2c.workers.node.children import ChildPool
from an2c.workers.usercode.packing import pack
from an2c.workers.usercode.sources import ModuleSources, SourceFile
from tests.support.processes import alive, until
from tests.workers.batches import batch, configuration, unruly

PLAIN = batch(configuration(1))


def run_in(child, wanted):
    child.send(wanted)
    until(lambda: child.wait(100))
    return child.receive(wanted)


@pytest.fixture
def child(pool):
    child = pool.take_fresh()
    yield child
    child.close()


@pytest.fixture
def own_pool():
    pool = ChildPool()
    yield pool
    pool.stop()


def test_a_batch_goes_to_the_child_that_has_its_problem(pool):
    rosenbrock = batch(configuration(1), problem="ROSENBR")
    children = [pool.take_fresh(), pool.take_fresh()]
    for child, wanted in zip(children, [rosenbrock, PLAIN], strict=True):
        run_in(child, wanted)
        pool.give_back(child)
    taken = pool.take(rosenbrock)
    pool.give_back(taken)
    assert taken is children[0]


def test_after_users_code_has_raised_a_child_runs_no_other_sweeps_code(child):
    raising = batch(configuration(1, "unruly", fault="raise"), solvers=[unruly], sweep="first")
    assert child.can_run(replace(raising, sweep="second"))
    run_in(child, raising)
    assert child.can_run(raising)
    assert child.can_run(PLAIN)
    assert not child.can_run(replace(raising, sweep="second"))


def test_another_version_of_an_imported_module_needs_another_child(child):
    def with_source(text):
        sources = ModuleSources({"mine": SourceFile("mine.py", text)})
        return replace(PLAIN, own_solvers={"unruly": replace(pack(unruly), sources=sources)})

    run_in(child, with_source("STEP = 1"))
    assert child.can_run(with_source("STEP = 1"))
    assert not child.can_run(with_source("STEP = 2"))


@pytest.mark.slow
def test_children_die_with_their_fork_server_and_the_pool_starts_another(own_pool):
    first = own_pool.take(PLAIN)
    run_in(first, PLAIN)
    own_pool.give_back(first)
    process = psutil.Process(first.status.process().pid)
    psutil.Process(first.server.pid).kill()
    until(lambda: not first.server.is_alive())
    until(lambda: not alive([process]))

    second = own_pool.take(PLAIN)
    own_pool.give_back(second)
    assert run_in(second, PLAIN).computed[0].status == "solved"


def test_warming_up_replaces_the_fork_server_only_if_the_environment_differs(own_pool, monkeypatch):
    child = own_pool.take(PLAIN)
    own_pool.give_back(child)
    own_pool.warm_up()
    assert child.server.is_alive()
    monkeypatch.setenv("A_NEW_VARIABLE", "1")
    own_pool.warm_up()
    assert not child.server.is_alive()
