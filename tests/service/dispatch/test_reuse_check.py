"""Before a sweep reuses runs of users' code, it computes a few again and compares them."""

import ctypes
import functools

import numpy as np
import pytest

import an2c

pytestmark = pytest.mark.slow

PROBLEMS = ["ROSENBR", "BEALE", "CUBE", "BOX3", "DENSCHNB"]


def unseen_number(path):
    """Reads a file through the C library, which no watch on Python's side can see."""
    libc = ctypes.CDLL(None)
    text = ctypes.create_string_buffer(64)
    file = libc.open(path, 0)
    libc.read(file, text, 63)
    libc.close(file)
    return float(text.value)


def descent_by(file):
    path = bytes(file)

    def descent(fun, x0, jac, callback, scale=1.0):
        step = scale * unseen_number(path)
        for _ in range(5):
            x0 = x0 - step * jac(x0)
            callback(x0)
        return x0

    return descent


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "number"
    path.write_text("1e-4")
    return path


@pytest.fixture
def sweep(url):
    return functools.partial(an2c.sweep, db=url, workers=2, progress=False)


def test_runs_that_come_out_the_same_are_reused_and_the_checks_are_not_stored(sweep, file):
    for reused in (0, 5):
        done = sweep(variant=descent_by(file), problems=PROBLEMS)
        assert done.progress["reused"] == reused
        assert len(done.runs()) == 5
        assert done.notice is None


def test_an_unseen_change_ends_the_reuse_of_that_solver_alone(sweep, file):
    fields = {"variant": [descent_by(file), "AN2CER"], "problems": PROBLEMS}
    before = sweep(**fields).runs(variant="descent").set_index("problem").f
    file.write_text("2e-4")
    changed = sweep(**fields)
    assert "Runs of descent are not reused" in changed.notice
    assert "came out differently" in changed.notice
    after = changed.runs(variant="descent").set_index("problem")
    assert not after.reused.any()
    assert (after.f != before[after.index]).all()
    assert changed.runs(variant="AN2CER").reused.all()

    again = sweep(**fields)
    assert again.notice is None
    assert again.progress["reused"] == 10
    assert again.runs(variant="descent").set_index("problem").f.to_dict() == after.f.to_dict()


def test_each_earlier_sweep_is_checked_by_itself(sweep, file):
    sweep(variant=descent_by(file), problems=["ARWHEAD:500"])
    file.write_text("2e-4")
    assert sweep(variant=descent_by(file), problems=PROBLEMS).notice is None
    both = sweep(variant=descent_by(file), problems=["ARWHEAD:500", *PROBLEMS])
    assert both.progress["reused"] == 0


def test_a_search_checks_too(sweep, file):
    search = {"budget": 20, "ranges": {"scale": {"low": 0.5, "high": 2}}}
    fields = {"variant": descent_by(file), "problems": PROBLEMS, "search": search}
    sweep(**fields)
    assert sweep(**fields).progress["reused"] > 0
    file.write_text("2e-4")
    assert sweep(**fields).progress["reused"] == 0


def test_an_unseen_change_in_a_problem_ends_the_reuse_of_runs_on_it(sweep, file):
    path = bytes(file)

    class Bowl:
        x0 = np.ones(2)

        def fun(self, x):
            return np.sum((x - unseen_number(path)) ** 2)

        def grad(self, x):
            return 2 * (x - unseen_number(path))

    fields = {"variant": "scipy-bfgs", "problems": [Bowl(), "BEALE"]}
    sweep(**fields)
    assert sweep(**fields).progress["reused"] == 2
    file.write_text("0.5")
    changed = sweep(**fields)
    assert "came out differently" in changed.notice
    assert changed.runs().set_index("problem").reused.to_dict() == {"Bowl": False, "BEALE": True}
