"""A child that crashes, hangs, swells or is cancelled loses no finished run."""

import pytest

from an2c.model.conditions import Conditions
from an2c.workers.node.supervisor import Cancelled, supervise
from an2c.workers.usercode.naming import name_own_code
from an2c.workers.versions import versions
from tests.workers.batches import Bowl, batch, configuration, statuses, unruly

pytestmark = pytest.mark.usefixtures("ledger")


def with_a_fault(fault, marker="", **more):
    """Return a batch whose second run of three misbehaves."""
    faulty = configuration(2, "unruly", fault=fault, marker=str(marker))
    return batch(configuration(1), faulty, configuration(3), solvers=[unruly], **more)


def test_an_outcome_comes_with_the_workers_versions(pool):
    outcome = supervise(batch(configuration(1)), pool=pool)
    assert statuses(outcome) == {1: "solved"}
    assert outcome.versions == versions()


def test_an_exception_keeps_the_output_and_the_counts(pool):
    outcome = supervise(with_a_fault("raise"), pool=pool)
    assert statuses(outcome) == {1: "solved", 2: "crashed", 3: "solved"}
    assert outcome.computed[1].output == "about to raise\n"
    assert outcome.computed[1].function_evaluations == 1


def test_a_segfault_fails_its_run_and_leaves_the_later_ones_pending(pool):
    faulty = with_a_fault("segfault")
    outcome = supervise(faulty, pool=pool)
    crash = outcome.computed[1]
    assert statuses(outcome) == {1: "solved", 2: "crashed"}
    assert crash.message == "the solver's process ended: Segmentation fault"
    assert " at batches.py:" in crash.cause
    assert crash.output == "last words\n"
    assert crash.code == faulty.own_solvers["unruly"].version


def test_an_exit_is_reported_with_its_code(pool):
    outcome = supervise(with_a_fault("exit"), pool=pool)
    assert outcome.computed[1].message == "the solver's process ended: exit code 3"


def test_a_crash_that_a_fresh_child_does_not_repeat_is_forgiven(pool, tmp_path):
    outcome = supervise(with_a_fault("exit once", tmp_path / "crashed"), pool=pool)
    assert [run.config_id for run in outcome.computed] == [1, 2, 3]
    assert outcome.computed[1].status != "crashed"


def test_a_run_that_hangs_is_killed_after_its_time_limit(pool):
    hanging = configuration(1, "unruly", fault="hang")
    limited = batch(hanging, solvers=[unruly], conditions=Conditions(time_limit=0.2))
    (run,) = supervise(limited, pool=pool).computed
    assert run.status == "time_limit"
    assert run.message == "it did not stop at its time limit, and was killed"
    assert run.seconds > 0.2


def test_a_build_that_hangs_fails_every_run(pool):
    def endless():
        unruly(len, Bowl.x0, "hang")

    (problem,) = name_own_code({"problems": endless}).own_code
    both = configuration(1), configuration(2)
    stuck = batch(*both, problem="ENDLESS", own_problem=problem, build_limit=0.2)
    outcome = supervise(stuck, pool=pool)
    assert statuses(outcome) == {1: "time_limit", 2: "time_limit"}
    assert outcome.computed[0].message == "building the problem passed 0.2 s"


def test_a_run_that_swells_is_killed_at_its_memory_limit(pool):
    outcome = supervise(with_a_fault("swell", conditions=Conditions(memory_limit=350)), pool=pool)
    assert statuses(outcome) == {1: "solved", 2: "memory_limit"}
    assert outcome.computed[1].message == "it passed 350 MB"


def test_a_cancel_stops_the_run_and_keeps_those_before_it(pool, tmp_path):
    marker = tmp_path / "hanging"

    def cancel_once_it_hangs():
        if marker.exists():
            raise Cancelled

    with pytest.raises(Cancelled) as raised:
        supervise(with_a_fault("hang", marker), cancel_once_it_hangs, pool)
    assert statuses(raised.value.outcome) == {1: "solved"}
