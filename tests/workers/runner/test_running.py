"""A batch is run in this process."""

import json
import zlib
from dataclasses import replace

import numpy as np
import pytest

from an2c.model.conditions import Conditions
from an2c.workers.messages import ReusableRun
from an2c.workers.runner.running import run_batch
from an2c.workers.usercode.naming import name_own_code
from an2c.workers.usercode.packing import pack
from tests.workers.batches import Bowl, batch, configuration, statuses, unruly


def test_a_run_is_a_whole_record():
    (run,) = run_batch(batch(configuration(7), history=True)).computed
    assert run.config_id == 7
    assert run.instance == "BEALE"
    assert run.status == "solved"
    assert np.frombuffer(run.x) == pytest.approx([3, 0.5], abs=1e-5)
    assert run.factorisations > 0
    assert len(json.loads(zlib.decompress(run.history))) == run.iterations + 1


def test_counts_inside_an_outside_solver_are_unknown():
    (run,) = run_batch(batch(configuration(1, "scipy-bfgs"))).computed
    assert run.gradient_evaluations > 0
    assert run.factorisations is None


def test_when_the_slice_is_over_only_the_first_run_is_made():
    outcome = run_batch(batch(configuration(1), configuration(2), time_slice=0))
    assert statuses(outcome) == {1: "solved"}


def test_a_run_stands_in_for_a_later_one_only_if_reuse_is_on():
    twins = [configuration(number, reuse_key="same") for number in (1, 2)]
    assert not run_batch(batch(*twins)).copies
    outcome = run_batch(batch(*twins, reusable=[]))
    assert statuses(outcome) == {1: "solved"}
    assert [(copy, source.config_id) for copy, source in outcome.copies] == [(2, 1)]


def test_a_stored_run_stands_in():
    wanted = configuration(1)
    (run,) = run_batch(batch(wanted)).computed
    stored = ReusableRun(wanted.reuse_key, run.identity, None, run.curvature_ratio, run_id=9)
    outcome = run_batch(batch(wanted, reusable=[stored]))
    assert outcome.copies == [(1, stored)]
    assert outcome.computed == []


def test_repeats_differ_from_each_other_but_not_from_themselves():
    repeats = [configuration(number, repeat=number) for number in (0, 1)]
    noisy = batch(*repeats, conditions=Conditions(noise=0.01, max_iterations=3))
    first, second = run_batch(noisy).computed
    assert first.x != second.x
    assert run_batch(noisy).computed[1].x == second.x


def test_an_exception_fails_only_its_own_run_and_is_traced_to_the_users_line():
    raising = configuration(1, "unruly", fault="raise")
    outcome = run_batch(batch(raising, configuration(2), solvers=[unruly]))
    crash = outcome.computed[0]
    assert statuses(outcome) == {1: "crashed", 2: "solved"}
    assert outcome.has_raised
    assert crash.message == "RuntimeError: boom"
    assert crash.cause.startswith("RuntimeError at batches.py:")
    assert "running.py" not in crash.traceback


def test_a_problem_that_is_not_here_fails_every_run():
    outcome = run_batch(batch(configuration(1), configuration(2), problem="NO_SUCH_PROBLEM"))
    assert statuses(outcome) == {1: "problem_error", 2: "problem_error"}


def test_a_users_problem_is_solved():
    (bowl,) = name_own_code({"problems": Bowl()}).own_code
    outcome = run_batch(batch(configuration(1, "scipy-bfgs"), problem="BOWL", own_problem=bowl))
    assert statuses(outcome) == {1: "solved"}


def test_no_run_sees_the_state_that_another_has_left():
    calls = []

    def forgetful(fun, x0):
        calls.append(x0)
        return x0 * len(calls)

    twice = [configuration(number, "forgetful") for number in (1, 2)]
    first, second = run_batch(batch(*twice, solvers=[forgetful])).computed
    assert first.x is not None
    assert first.x == second.x


def test_a_solver_that_reads_a_file_is_not_reused(tmp_path):
    table = tmp_path / "table.txt"
    table.write_text("2")

    def reading(fun, x0):
        return x0 * float(table.read_text())

    twins = [configuration(number, "reading", reuse_key="same") for number in (1, 2)]
    outcome = run_batch(batch(*twins, solvers=[reading], reusable=[]))
    assert outcome.why_not_reusable == {"reading": "it reads table.txt as it runs"}
    assert [run.identity for run in outcome.computed] == [None, None]


def test_code_that_cannot_run_here_is_refused_and_fails_no_run():
    foreign = replace(pack(unruly), python=(2, 7), folder="/elsewhere")
    outcome = run_batch(batch(configuration(1, "unruly"), own_solvers={"unruly": foreign}))
    assert "it is for Python 2.7" in outcome.refusal
    assert outcome.computed == []


def test_a_run_that_raises_keeps_its_best_point():
    def gives_up(fun, x0):
        fun(np.array([3.0, 0.4]))
        raise RuntimeError

    (run,) = run_batch(batch(configuration(1, "gives_up"), solvers=[gives_up])).computed
    assert list(np.frombuffer(run.x)) == [3.0, 0.4]
