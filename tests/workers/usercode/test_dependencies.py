"""The contents of declared files count in a version, and a worker must have the same."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from an2c.workers.runner.running import run_batch
from an2c.workers.usercode.naming import UnusableCode, name_own_code
from an2c.workers.usercode.registry import CodeRegistry
from tests.workers.batches import batch, configuration

DECLARING = 'DEPENDS = ["step.txt"]\ndef solve(fun, x0): return x0'


def reading(fun, x0, then_write=""):
    step = float(Path("step.txt").read_text())
    if then_write:
        Path("step.txt").write_text(then_write)
    return x0 * step


@pytest.fixture(autouse=True)
def step(tmp_path, monkeypatch):
    """The file `step.txt`, in a working folder of its own."""
    path = tmp_path / "work" / "step.txt"
    path.parent.mkdir()
    path.write_text("0.5")
    monkeypatch.chdir(path.parent)
    return path


def code_of(depends):
    (own,) = name_own_code({"variant": reading}, depends).own_code
    return own.code


def outcome_of(code, **parameters):
    wanted = configuration(1, "reading", **parameters)
    return run_batch(batch(wanted, own_solvers={"reading": code}))


@pytest.mark.parametrize("depends", ["step.txt", [Path("step.txt")], "."])
def test_the_version_follows_the_contents(step, depends):
    first = code_of(depends).version
    step.write_text("0.4")
    assert code_of(depends).version != first
    step.write_text("0.5")
    assert code_of(depends).version == first


def test_a_change_that_sqlite_has_only_in_its_log_counts():
    with closing(sqlite3.connect("steps.db", isolation_level=None)) as connection:
        connection.execute("pragma journal_mode = wal")
        connection.execute("create table steps (step)")
        before = code_of("steps.db").version
        connection.execute("insert into steps values (1)")
        assert code_of("steps.db").version != before


def test_reading_a_declared_file_does_not_stop_reuse():
    outcome = outcome_of(code_of("step.txt"))
    assert outcome.why_not_reusable == {}
    assert outcome.computed[0].identity


@pytest.mark.parametrize(
    ("depends", "complaint"),
    [
        ("gone.txt", "gone.txt is not a file or folder"),
        ([3], "3 is not the path"),
        ("", "'' is not"),
    ],
)
def test_what_is_no_file_is_refused(depends, complaint):
    with pytest.raises(UnusableCode, match=complaint) as raised:
        code_of(depends)
    assert raised.value.field == "depends"


def test_a_worker_whose_copy_differs_or_is_missing_refuses(step):
    code = code_of("step.txt")
    step.write_text("0.4")
    assert "step.txt, which it depends on, differs" in outcome_of(code).refusal
    step.unlink()
    assert "step.txt, which it depends on, is missing" in outcome_of(code).refusal


def test_a_run_during_which_the_file_changed_is_dropped():
    outcome = outcome_of(code_of("step.txt"), then_write="0.4")
    assert outcome.refusal
    assert outcome.computed == []


def test_a_worker_without_that_folder_takes_a_relative_path_from_its_own(step, monkeypatch):
    code = code_of("step.txt")
    monkeypatch.chdir(shutil.move(step.parent, step.parent.with_name("elsewhere")))
    outcome = outcome_of(code)
    assert (outcome.refusal, outcome.why_not_reusable) == (None, {})


@pytest.mark.parametrize("way", ["DEPENDS", "registry", "sweep"])
def test_a_loaded_solver_changes_with_a_declared_file(step, way, monkeypatch):
    file = step.with_name("mine.py")
    file.write_text(DECLARING if way == "DEPENDS" else DECLARING.partition("\n")[2])
    monkeypatch.chdir("..")
    registry = CodeRegistry([file], [step] if way == "registry" else [])

    def version():
        one = registry.for_one_sweep([step] if way == "sweep" else [])
        return one.current().variants["solve"].code

    before = version()
    step.write_text("0.4")
    assert version() != before


def test_a_file_whose_declared_file_is_missing_does_not_load(tmp_path):
    (tmp_path / "mine.py").write_text(DECLARING)
    with pytest.raises(ValueError, match=r"in DEPENDS of mine, .*step.txt is not a file"):
        CodeRegistry([tmp_path / "mine.py"]).require_files()
