"""The worked example of docs/constraints.md."""

import subprocess
import sys

import pytest

from tests.support.processes import ROOT, environment

EXAMPLE = (ROOT / "examples" / "tune_ipopt.py").read_text()

SMALLER = {
    'problem_set="constrained_tuning"': 'problems="BT?", constraints="any"',
    'problem_set="constrained_holdout"': 'problems="HS3?", constraints="any"',
    '"budget": 3000': '"budget": 150',
}


def test_the_page_shows_the_example():
    _, _, code = EXAMPLE.partition("\n\n")
    assert f"```python\n{code}```" in (ROOT / "docs" / "constraints.md").read_text()


@pytest.mark.slow
def test_a_small_version_runs_and_its_method_names_the_package(tmp_path):
    pytest.importorskip("casadi")
    code = EXAMPLE + 'check.save("method.txt")\nprint(check.progress["solved"])\n'
    for large, small in SMALLER.items():
        assert large in code
        code = code.replace(large, small)
    (tmp_path / "example.py").write_text(code)
    command = [sys.executable, "example.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment(), text=True)
    searched, checked, solved = printed.splitlines()
    assert "ipopt" in searched
    assert "ipopt" in checked
    assert int(solved) >= 8
    assert "IPOPT from CasADi 3." in " ".join((tmp_path / "method.txt").read_text().split())
