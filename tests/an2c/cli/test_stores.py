"""The commands that fill, back up and copy a store."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from an2c.cli.commands import app
from an2c.local.store import LocalStore

INPUTS = Path(__file__).parents[2] / "data" / "imports"


@pytest.fixture
def an2c(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_an_import_takes_meanings_and_the_cost_of_a_failure(an2c):
    options = ["--column", "B=ignore", "--failure-cost", 200001, "--db", "an2c.db"]
    an2c("import", INPUTS / "penalty.csv", *options)
    runs = LocalStore.open("an2c.db").iter_runs(1)
    assert [(run["config"], run["status"]) for run in runs] == [("A", "solved"), ("A", "failed")]


def test_the_usual_store_is_backed_up_and_restored(an2c):
    an2c("import", INPUTS / "wide.csv", "--db", "an2c.db")
    assert "Saved 1 sweep and 9 runs" in an2c("backup", "monday.db").output
    assert "Copied 1 sweep and 9 runs" in an2c("copy", "--db", "monday.db", "--to", "new.db").output
    assert LocalStore.open("new.db").ranking(1) == LocalStore.open("an2c.db").ranking(1)


def test_a_backup_is_not_written_to_a_url(an2c):
    with pytest.raises(ValueError, match="use `an2c copy --to URL`"):
        an2c("backup", "sqlite:///monday.db")
