"""The journal and the output can be read whenever a child is killed."""

import os

import pytest

from an2c.model.runs import RunRecord
from an2c.workers.runner.channels import MOST_PRINTED, Journal, Output


@pytest.fixture
def file(tmp_path):
    with (tmp_path / "scratch").open("a+b") as opened:
        yield opened.fileno()


def test_the_journal_leaves_out_a_run_that_was_half_written(file):
    journal = Journal(file)
    runs = [RunRecord(number, "BEALE", "BEALE", "solved") for number in (1, 2)]
    for run in runs:
        journal.append(run)
    assert journal.read() == runs
    os.ftruncate(file, os.fstat(file).st_size - 20)
    assert journal.read() == runs[:1]


def test_a_flood_of_output_is_cut_down_to_its_end(file):
    os.write(file, b"." * MOST_PRINTED + b"the end")
    Output(file).trim()
    assert os.fstat(file).st_size < MOST_PRINTED / 10
    assert Output(file).tail().endswith("...the end")


def test_a_journal_with_no_room_fails_no_run():
    with open("/dev/full", "wb") as full:
        Journal(full.fileno()).append(RunRecord(1, "BEALE", "BEALE", "solved"))
