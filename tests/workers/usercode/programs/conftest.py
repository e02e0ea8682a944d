"""Fixtures for the tests of solvers in other languages."""

import pytest

from an2c.workers.usercode.programs.processes import IDLE


@pytest.fixture(autouse=True, scope="module")
def _no_interpreter_stays():
    yield
    IDLE.kill_all()
