"""What a user's code takes from outside itself is noticed."""

import sqlite3
import subprocess
from contextlib import closing, suppress
from pathlib import Path

import h5py
import numpy as np
import pyarrow.parquet
import pytest
import scipy.io

from an2c.workers.usercode.watching import OutsideInputs, _is_users_data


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


def write_h5(path):
    with h5py.File(path, "w") as file:
        file["step"] = 1


def use_sqlite(name, statement="select 1", **options):
    with closing(sqlite3.connect(name, **options)) as connection:
        connection.execute(statement)


def write_sqlite(path):
    use_sqlite(path, "create table steps (step)")


FORMATS = {
    "table.mtx": (lambda path: scipy.io.mmwrite(path, np.eye(2)), scipy.io.mmread),
    "table.h5": (write_h5, lambda path: h5py.File(path).close()),
    "table.db": (write_sqlite, use_sqlite),
    "by uri.db": (write_sqlite, lambda path: use_sqlite(f"{path.as_uri()}?mode=ro", uri=True)),
    "table.parquet": (
        lambda path: pyarrow.parquet.write_table(pyarrow.table({"step": [1]}), path),
        pyarrow.parquet.read_table,
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_read_in_compiled_code_is_noticed(tmp_path, name):
    write, read = FORMATS[name]
    write(tmp_path / name)
    with OutsideInputs() as inputs:
        read(tmp_path / name)
    assert list(inputs) == [str(tmp_path / name)]


def test_writing_over_an_h5_file_is_not(tmp_path):
    write_h5(tmp_path / "log.h5")
    with OutsideInputs() as inputs:
        write_h5(tmp_path / "log.h5")
    assert inputs == {}


def test_looking_for_a_file_in_vain_is_noticed(tmp_path):
    with OutsideInputs() as inputs, suppress(FileNotFoundError):
        (tmp_path / "later.txt").read_text()
    assert list(inputs) == [str(tmp_path / "later.txt")]


@pytest.mark.parametrize("folder", ["/usr/src/app", "/dev/shm", "/etc/lab", "/usr/lib/lab"])
def test_a_users_data_may_lie_in_any_folder(folder):
    assert _is_users_data(f"{folder}/step.txt")


def test_only_what_is_declared_is_left_out(tmp_path):
    (tmp_path / "data").mkdir()
    inside = tmp_path / "data" / "a.txt"
    beside = tmp_path / "data.txt"
    with OutsideInputs([str(tmp_path / "data")]) as inputs:
        for path in (inside, beside):
            path.write_text("1")
            path.read_text()
    assert list(inputs) == [str(beside)]
