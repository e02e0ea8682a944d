"""Executables that were built with the released header and module still run.

`released` holds those two files as they were released. Never edit them.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest

import an2c
from an2c.solver.driver import UnfitProblemError
from tests.support.languages import EXAMPLES, compiled, written
from tests.workers.usercode.programs.support import minimized, solved

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("suffix", [".c", ".f90"])
def test_a_released_executable_takes_the_same_steps_and_no_constraints(tmp_path, suffix):
    built = compiled(EXAMPLES / f"newton{suffix}", tmp_path / "newton", include=RELEASED)
    python_newton = runpy.run_path(str(EXAMPLES / "newton.py"))["newton"]
    ours = minimized(python_newton, shrink=0.3, return_all=True)
    theirs = minimized(an2c.Program(built), shrink=0.3, return_all=True)
    assert theirs.status == "solved"
    assert theirs.counts == ours.counts
    np.testing.assert_allclose(theirs.allvecs, ours.allvecs, rtol=1e-8, atol=1e-10)
    with pytest.raises(UnfitProblemError, match="HS42 has general constraints"):
        solved(an2c.Program(built), "HS42")


def test_without_constraints_a_results_y_and_infeasible_are_the_solvers_own(tmp_path):
    source = "function out = s(p)\nout = struct('x', [1; 1], 'y', 'pairs', 'infeasible', 'no');"
    assert minimized(an2c.Program(written(tmp_path / "s.m", source))).status == "solved"
