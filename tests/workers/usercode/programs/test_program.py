"""What `Program` accepts and refuses, and programs in whole sweeps."""

import re
import shutil
import subprocess

import pytest

import an2c
from an2c.solver.registry import find_variant
from an2c.workers.usercode.programs.protocol import VERSION, Code, Kind
from an2c.workers.usercode.registry import Available, CodeRegistry
from tests.support.languages import EXAMPLES, example, require, written
from tests.support.processes import BIN, ROOT, environment
from tests.workers.usercode.programs.support import minimized


def script(path, text):
    path.write_text(text)
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("absent.m", {}, "absent.m must be an m-file, a Julia file or an executable that exists"),
        ("newton.c", {}, "a source in C or Fortran is built first"),
        ("newton.m", {"needs": "jac"}, "needs must be one of hess"),
        ("newton.m", {"parameters": {"radius": [1, 2]}}, "the default of radius must be a number"),
        ("newton.m", {"parameters": {"a b": 1}}, "'a b' cannot be the name"),
    ],
)
def test_a_bad_argument_is_refused(name, keywords, message):
    with pytest.raises(ValueError, match=message):
        an2c.Program(EXAMPLES / name, **keywords)


@pytest.mark.parametrize(("suffix", "title"), [(".m", "Octave or Matlab"), (".jl", "Julia")])
def test_a_missing_interpreter_is_named_before_a_sweep_starts(tmp_path, monkeypatch, suffix, title):
    monkeypatch.setenv("PATH", str(tmp_path))
    program = an2c.Program(EXAMPLES / f"newton{suffix}")
    with pytest.raises(ValueError, match=f"newton{suffix} needs {title}, and .* has no"):
        an2c.sweep(variant=program, problems="BEALE", db=tmp_path / "a.db", scheduler="unused")
    assert not (tmp_path / "a.db").exists()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("tr.m", "x = 1;", r"tr.m must start with `function x = tr\(problem, options\)`"),
        ("my-tr.m", "function tr(p)", "use only letters, digits and _ in its name"),
        ("tr.m", "function x = tr(p)\n\nx = 1 +* 2;", "tr.m does not load: tr.m:3: parse error"),
    ],
)
def test_an_m_file_that_cannot_be_called_is_refused(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=message):
        an2c.Program(written(tmp_path / name, text)).variant()


def test_an_executable_that_does_not_greet_is_refused_with_what_it_printed(tmp_path):
    path = script(tmp_path / "other", "#!/bin/sh\necho usage: other FILE\nexit 2")
    with pytest.raises(ValueError, match="before it greeted an2c: exit code 2; it printed: usage"):
        an2c.Program(path).variant()


def test_another_version_of_the_protocol_is_refused(tmp_path):
    source = """
        #include <stdlib.h>
        #include <unistd.h>
        int main(void) {
            double hello[] = {1, 1, 0, 2};
            return write(atoi(getenv("AN2C_WRITE_FD")), hello, sizeof hello) < 0;
        }
    """
    with pytest.raises(ValueError, match="it speaks version 2 of the protocol, and an2c 1"):
        an2c.Program(written(tmp_path / "later.c", source)).variant()


@pytest.fixture(scope="module")
def newton_c(tmp_path_factory):
    return example(".c", tmp_path_factory.mktemp("example"))


def test_a_parameter_that_an_executable_does_not_read_is_refused(newton_c):
    with pytest.raises(ValueError, match="newton_c has no parameter 'shrank'; did you mean shrink"):
        an2c.Program(newton_c, {"shrank": 0.1}).variant()


def test_declarations_replace_what_a_program_shows(newton_c):
    shrink = an2c.Parameter(default=0.25, domain="(0, 1)")
    variant = an2c.Program(
        newton_c, {"shrink": shrink}, name="n", needs="fun", bounded=True
    ).variant()
    assert (variant.name, variant.needs, variant.bounded) == ("n", "fun", True)
    assert variant.declared["shrink"] == an2c.Parameter("shrink", 0.25, "(0, 1)")


def test_tol_and_maxiter_follow_the_sweep_until_they_are_set(tmp_path):
    path = written(tmp_path / "tr.m", "function x = tr(p, o)\nx = [o.tol; o.maxiter];")
    limits = {"tolerance": 1e-3, "max_iterations": 7}
    assert minimized(an2c.Program(path), **limits).x.tolist() == [1e-3, 7]
    assert minimized(an2c.Program(path, {"tol": 0.5}), **limits).x.tolist() == [0.5, 7]


@pytest.mark.slow
def test_a_loaded_program_cannot_take_another_solvers_name(newton_c, tmp_path):
    shutil.copy(newton_c, tmp_path / "an2cer")
    with pytest.raises(ValueError, match="another solver has the name an2cer; rename its file"):
        CodeRegistry([tmp_path / "an2cer"]).require_files()


def test_a_files_name_as_a_variant_is_told_how_to_load_it():
    advice = "unknown variant 'tr.m'; give a file as an2c.Program"
    with pytest.raises(ValueError, match=advice), Available().explaining():
        find_variant("tr.m")


PROTOCOL = (ROOT / "docs" / "protocol.md").read_text()


def test_the_page_on_the_protocol_has_every_code_and_the_version():
    listed = {name: int(code) for code, name in re.findall(r"^\| (\d+) \| `(\w+)`", PROTOCOL, re.M)}
    assert listed == {code.name.removeprefix("EVALUATE_"): code for code in [*Code, *Kind]}
    assert f"This is version {VERSION}." in PROTOCOL


def test_the_program_on_that_page_solves_a_problem(tmp_path):
    (code,) = re.findall(r"```perl\n(.*?)```", PROTOCOL, re.S)
    require("perl")
    result = minimized(an2c.Program(script(tmp_path / "descent.pl", code)), "DENSCHNB", step=0.05)
    assert result.status == "solved"


@pytest.mark.slow
def test_the_guide_runs_with_a_grid_a_search_reuse_and_loaded_files(tmp_path):
    for command in ("octave-cli", "gcc", "g++", "gfortran"):
        require(command)
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    guide = (ROOT / "docs" / "programs.md").read_text()
    (tmp_path / "descent.m").write_text(re.findall(r"```matlab\n(.*?)```", guide, re.S)[0])
    (tmp_path / "guide.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", guide, re.S)))
    commands = "\n".join([f"{BIN}/python guide.py", *re.findall(r"```sh\n(.*?)```", guide, re.S)])
    ended = subprocess.run(
        ["bash", "-ec", commands], cwd=tmp_path, env=environment(), capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    assert "crashed" not in ended.stdout + ended.stderr
    sweeps = (an2c.open_sweep(k, db=tmp_path / "an2c.db") for k in (1, 2, 3, 4))
    grid, search, constrained, loaded = sweeps
    assert list(constrained.runs().status) == ["solved"] * 6
    assert grid.progress["done"] == 18
    assert search.state == "finished"
    assert search.progress["reused"] > 0
    runs = loaded.runs()
    assert set(runs.status) == {"solved"}
    assert set(runs.groupby("problem").iterations.nunique()) == {1}
    assert runs.variant.nunique() == 4
