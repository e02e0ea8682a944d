"""The commands that the tutorial does not run."""

import subprocess
from importlib.metadata import version

import pytest

from tests.support.processes import BIN, environment, free_port


@pytest.fixture
def an2c(service, tmp_path):
    def call(*arguments, code=0):
        command, variables = [BIN / "an2c", *map(str, arguments)], environment(AN2C_URL=service.url)
        ended = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert ended.returncode == code, ended.stderr
        assert "Traceback" not in ended.stderr
        return ended.stdout + ended.stderr

    return call


def test_run_uses_a_given_service_and_shows_names_as_text(an2c, service, tmp_path):
    (tmp_path / "a.json").write_text('{"name": "[bold]x[/oops]", "problems": ["BEALE"]}')
    assert "[bold]x[/oops]" in an2c("run", "a.json", "--url", service.url, "-o", "out/p.svg")
    assert "[bold]x[/oops]" in an2c("status")
    assert sorted(path.name for path in tmp_path.rglob("*.*")) == ["a.json", "p.svg"]


def test_cancel_and_resume(an2c, service):
    sweep = service.client.submit(problems=["SLOW:2,600000"])["id"]
    assert "cancelled" in an2c("cancel", sweep)
    assert "cancelled" not in an2c("resume", sweep)
    service.client.delete(sweep)


def test_problems_and_doctor(an2c):
    assert "disagrees with finite differences" in an2c("problems", "gulf")
    assert "ok" in an2c("problems", "--check", "BEALE")
    assert "WRONG" in an2c("problems", "--check", "GULF", code=1)
    assert an2c("problems", "--set", "largish").count("objective") == 47
    report = an2c("doctor")
    assert "available, with" in report
    assert "pycutest back end" in report


def test_errors_are_one_line(an2c, tmp_path):
    (tmp_path / "junk.db").write_text("This is not a database, and must stay as it is. " * 9)
    assert "did you mean kappa_a?" in an2c("solve", "BEALE", "-p", "kapa_a=3", code=1)
    assert "missing.toml" in an2c("run", "missing.toml", code=1)
    assert "there is no sweep 99999" in an2c("results", 99999, code=1)
    assert "is `an2c serve` running?" in an2c("status", "--url", f"127.0.0.1:{free_port()}", code=1)
    assert "cannot be opened" in an2c("serve", "--port", 0, "--db", "junk.db", code=1)
    assert (tmp_path / "junk.db").read_text().startswith("This is not")


def test_version(an2c):
    assert an2c("--version") == f"an2c {version('an2c')}\n"
