"""What works, and what is said, where the modules and the calls that Windows lacks are hidden."""

import subprocess
import sys
from pathlib import Path

import pytest

from an2c.local.store import LocalStore
from tests.support.processes import environment

pytestmark = pytest.mark.slow

AS_ON_WINDOWS = Path(__file__).with_name("as_on_windows.py")
ADVICE = "needs Linux or macOS, so use WSL or Docker; on Windows there are an2c.minimize"


@pytest.fixture
def python(tmp_path):
    def call(code, *arguments):
        command = [sys.executable, AS_ON_WINDOWS, code, *arguments]
        ended = subprocess.run(
            command, cwd=tmp_path, env=environment(), capture_output=True, text=True
        )
        return ended.stdout + ended.stderr

    return call


@pytest.fixture
def an2c(python, tmp_path):
    (tmp_path / "sweep.toml").write_text('problems = "BEALE"')
    return lambda *arguments: python("from an2c.cli import main; main()", *arguments)


def test_the_workers_could_not_be_imported(python):
    assert "No module named 'fcntl'" in python("import an2c.workers.node.supervisor")


def test_a_sweep_says_what_to_use(python):
    last_line = python("import an2c; an2c.sweep(problems='BEALE')").splitlines()[-1]
    assert last_line.startswith(f"OSError: an2c.sweep {ADVICE}")


def test_a_stored_sweep_is_read_but_not_retried(python, tmp_path):
    (tmp_path / "rival.csv").write_text("solver,problem,status,cost\nrival,BEALE,solved,7")
    LocalStore.open(tmp_path / "an2c.db", must_exist=False).import_results(tmp_path / "rival.csv")
    output = python("import an2c; s = an2c.open_sweep(1); print(s.best.variant); s.retry()")
    assert output.startswith("rival\n")
    assert output.splitlines()[-1].startswith(f"OSError: Sweep.retry {ADVICE}")


@pytest.mark.parametrize("command", ["run sweep.toml", "serve", "retry 1 --db an2c.db"])
def test_a_command_that_needs_workers_says_so_in_one_line(an2c, command):
    (line,) = an2c(*command.split()).splitlines()
    assert ADVICE in line


def test_minimize_solves(python):
    code = "import an2c; print(an2c.minimize(lambda x: (x[0] - 2) ** 2, [0.0]).x.round(3))"
    assert python(code) == "[2.]\n"


def test_a_sweep_is_run_on_a_service(an2c, service):
    assert "The profile is saved" in an2c("run", "sweep.toml", "--url", service.url)
