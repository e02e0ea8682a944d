"""What a user's code takes from outside itself is noticed."""

import subprocess
from pathlib import Path

import numpy as np

from an2c.workers.usercode.watching import OutsideInputs


def test_reading_a_users_file_is_noticed(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text("1")
    with OutsideInputs() as inputs:
        table.read_text()
    assert inputs == {str(table): "it reads table.csv as it runs"}


def test_writing_a_file_or_reading_a_librarys_is_not(tmp_path):
    log = tmp_path / "log.txt"
    log.touch()
    with OutsideInputs() as inputs:
        log.write_text("1")
        Path(np.__file__).read_text()
    assert inputs == {}


def test_starting_a_program_is_noticed():
    with OutsideInputs() as inputs:
        subprocess.run(["true"], check=True)
    assert list(inputs.values()) == ["it starts another program"]
