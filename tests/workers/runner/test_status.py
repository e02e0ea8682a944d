"""What a child writes into its status, another mapping of the same file reads."""

import tempfile

import pytest

from an2c.model.runs import RunRecord
from an2c.solver import Counts
from an2c.workers.runner.status import ChildStatus

CRASH = RunRecord(1, "BEALE", "BEALE", "crashed")


@pytest.fixture
def ends():
    with tempfile.TemporaryFile() as file:
        return ChildStatus.create(file.fileno()), ChildStatus(file.fileno())


def test_an_exit_code_of_zero_differs_from_none(ends):
    writer, reader = ends
    assert reader.process().pid == 0
    writer.set_process(7)
    assert reader.process().pid == 7
    assert reader.process().exit_code is None
    writer.set_process(7, 0)
    assert reader.process().exit_code == 0


def test_it_tells_loading_from_the_first_run(ends):
    writer, reader = ends
    writer.begin_loading()
    assert reader.activity().is_loading
    writer.begin_run(0, 10)
    assert not reader.activity().is_loading
    assert reader.activity().n == 10


def test_a_failed_run_gets_the_counts_that_its_kind_of_solver_keeps(ends):
    writer, reader = ends
    writer.begin_run(0, 2)
    writer.publish(Counts(iterations=3, factorisations=5), 0.25, 0.5)
    ours = reader.with_progress(CRASH, is_ours=True)
    assert ours.iterations == 3
    assert ours.factorisations == 5
    assert ours.f == 0.25
    assert reader.progress().f == 0.5
    assert reader.with_progress(CRASH, is_ours=False) == ours._replace(factorisations=None)


def test_a_new_run_forgets_the_progress_of_the_last(ends):
    writer, reader = ends
    writer.publish(Counts(iterations=3), 0.25, 0.5)
    writer.begin_run(1, 2)
    assert reader.with_progress(CRASH, is_ours=True) == CRASH
