"""What a solver starts counts in its memory, and ends with its run, however that ends."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from an2c.model.conditions import Conditions
from an2c.workers.node.children import ChildPool
from an2c.workers.node.supervisor import Cancelled, supervise
from an2c.workers.runner import lifetime
from tests.support.processes import ROOT, alive, until
from tests.workers.batches import batch, configuration, statuses, unruly

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("ledger")]

LIMITED = Conditions(memory_limit=400)
DOUBLES_IN_A_MEGABYTE = 125_000

NOT_LINUX = """
from an2c.workers import environment
from an2c.workers.runner import lifetime
lifetime.IS_LINUX = False
environment._file_in_memory = lambda: None
"""


@pytest.fixture(scope="module")
def pool_of_another_system(tmp_path_factory):
    """A pool whose fork server takes the paths that are meant for macOS."""
    site = tmp_path_factory.mktemp("site")
    (site / "sitecustomize.py").write_text(NOT_LINUX)
    pool = ChildPool()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        pool.warm_up()
    yield pool
    pool.stop()


@pytest.fixture(params=["Linux", "elsewhere"])
def any_pool(request, monkeypatch):
    if request.param == "Linux":
        return request.getfixturevalue("pool")
    monkeypatch.setattr(lifetime, "IS_LINUX", False)
    monkeypatch.setattr("an2c.workers.environment._file_in_memory", lambda: None)
    return request.getfixturevalue("pool_of_another_system")


def breeder(fun, x0, fault="none", register=""):
    """Start a program, a fork, a session and an orphaned session; note their ids; misbehave."""
    fork = os.fork()
    if not fork:
        time.sleep(600)
        os._exit(0)
    program = subprocess.Popen(["sleep", "600"], env={})
    session = subprocess.Popen(["sleep", "600"], start_new_session=True)
    orphaning = "sleep 600 >/dev/null & echo $!"
    orphan = int(subprocess.check_output(orphaning, shell=True, start_new_session=True))
    with open(register, "a") as file:
        print(fork, program.pid, session.pid, orphan, file=file)
    return unruly(fun, x0, fault)


class Brood:
    """The processes that `breeder` has started."""

    def __init__(self, register):
        self._register = register
        register.touch()

    def batch(self, fault, runs=1, **more):
        parameters = {"fault": fault, "register": str(self._register)}
        each = [configuration(number, "breeder", **parameters) for number in range(1, runs + 1)]
        return batch(*each, solvers=[breeder], **more)

    def ids(self):
        return [int(pid) for pid in self._register.read_text().split()]

    def living(self):
        processes = []
        for pid in self.ids():
            with suppress(psutil.NoSuchProcess):
                processes.append(psutil.Process(pid))
        return alive(processes)

    def await_its_end(self):
        assert self.ids()
        until(lambda: not self.living(), 10, "the end of the solver's subprocesses")


@pytest.fixture
def brood(tmp_path):
    brood = Brood(tmp_path / "register")
    yield brood
    for process in brood.living():
        process.kill()


@pytest.mark.parametrize("fault", ["segfault", "none"])
def test_they_end_with_a_run_that_crashes_or_returns(any_pool, brood, fault):
    (run,) = supervise(brood.batch(fault), pool=any_pool).computed
    assert (run.status == "crashed") == (fault != "none")
    brood.await_its_end()


def test_they_end_at_the_time_limit(pool, brood):
    hanging = brood.batch("hang", conditions=Conditions(time_limit=0.1))
    assert statuses(supervise(hanging, pool=pool)) == {1: "time_limit"}
    brood.await_its_end()


def test_they_end_at_a_cancel(any_pool, brood):
    def cancel_once_they_run():
        if brood.ids():
            raise Cancelled

    with pytest.raises(Cancelled):
        supervise(brood.batch("hang"), cancel_once_they_run, any_pool)
    brood.await_its_end()


def test_the_end_of_one_run_spares_the_subprocesses_of_another(any_pool, brood, tmp_path):
    other = Brood(tmp_path / "other")

    def crash_beside_it():
        if brood.ids():
            supervise(other.batch("exit"), pool=any_pool)
            other.await_its_end()
            assert len(brood.living()) == 4
            raise Cancelled

    with pytest.raises(Cancelled):
        supervise(brood.batch("hang"), crash_beside_it, any_pool)


def test_they_end_when_the_fork_server_is_killed(brood):
    pool = ChildPool()
    child = pool.take_fresh()
    child.send(brood.batch("hang"))
    until(lambda: child.wait(10) or brood.ids())
    psutil.Process(child.server.pid).kill()
    with pytest.raises(EOFError):
        until(lambda: child.wait(10))
    child.close()
    brood.await_its_end()


@pytest.mark.parametrize("site", ["", NOT_LINUX], ids=["Linux", "elsewhere"])
def test_they_end_when_the_worker_is_killed(brood, tmp_path, monkeypatch, site):
    (tmp_path / "sitecustomize.py").write_text(site)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    code = (
        "import pickle, sys; from an2c.workers.node.supervisor import supervise\n"
        "supervise(pickle.load(sys.stdin.buffer))"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, cwd=ROOT) as worker:
        try:
            pickle.dump(brood.batch("hang"), worker.stdin)
            worker.stdin.close()
            until(brood.ids)
            family = psutil.Process(worker.pid).children(recursive=True)
        finally:
            worker.kill()
    brood.await_its_end()
    until(lambda: not alive(family), 10)


def test_the_fork_server_has_one_thread(any_pool):
    supervise(batch(configuration(1)), pool=any_pool)
    child = any_pool.take_fresh()
    child.close()
    assert psutil.Process(child.server.pid).num_threads() == 1


def test_a_childs_socket_stays_open_until_the_child_has_it(pool):
    def sockets():
        links = []
        for path in Path("/proc/self/fd").iterdir():
            with suppress(OSError):
                links.append(str(path.readlink()))
        return {link for link in links if link.startswith("socket:")}

    pool.warm_up()
    before = sockets()
    child = pool.take_fresh()
    assert len(sockets() - before) == 2
    child.send(batch(configuration(1)))
    until(lambda: child.wait(100))
    assert len(sockets() - before) == 1
    child.close()


def test_a_solver_can_terminate_its_own_forks(pool):
    def terminator(fun, x0):
        fork = multiprocessing.get_context("fork").Process(target=time.sleep, args=(600,))
        fork.start()
        fork.terminate()
        fork.join(10)
        raise RuntimeError(fork.exitcode)

    (run,) = supervise(
        batch(configuration(1, "terminator"), solvers=[terminator]), pool=pool
    ).computed
    assert run.message == f"RuntimeError: {-signal.SIGTERM}"


def hoarder(fun, x0, how=""):
    """Have three subprocesses hold 150 MB each, or share 200 MB."""
    shared = np.ones(200 * DOUBLES_IN_A_MEGABYTE if how == "shared" else 0)
    program = [sys.executable, "-c", "import time; hoard = b'1' * 150_000_000; time.sleep(600)"]
    for _ in range(3):
        if how == "programs":
            subprocess.Popen(program)
        elif how == "orphans":
            subprocess.run(["setsid", "--fork", *program], check=True)
        elif not os.fork():
            own = np.ones(150 * DOUBLES_IN_A_MEGABYTE if how == "forks" else 0)
            time.sleep(600 + len(own))
    time.sleep(0.4 if len(shared) else 600)
    return x0


def hoarding(how):
    return batch(configuration(1, "hoarder", how=how), solvers=[hoarder], conditions=LIMITED)


@pytest.mark.parametrize("how", ["forks", "orphans"])
def test_their_memory_counts(pool, how):
    assert statuses(supervise(hoarding(how), pool=pool)) == {1: "memory_limit"}


def test_the_memory_of_programs_counts_on_any_system(any_pool):
    assert statuses(supervise(hoarding("programs"), pool=any_pool)) == {1: "memory_limit"}


def test_pages_that_forks_share_count_once(any_pool):
    assert statuses(supervise(hoarding("shared"), pool=any_pool)) == {1: "stalled"}


def test_no_run_starts_beside_what_another_has_left(pool, brood):
    outcome = supervise(brood.batch("none", runs=2), pool=pool)
    assert statuses(outcome) == {1: "stalled"}
