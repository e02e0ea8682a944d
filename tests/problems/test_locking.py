"""A shared folder is locked where it can be, and work goes on where it cannot."""

import errno
import fcntl
import os

import numpy as np
import pytest

from an2c.problems.compiled.cache import cached
from an2c.problems.locking import locked_if_possible


def test_the_lock_keeps_others_out(tmp_path):
    path = tmp_path / "new" / "a.lock"
    with locked_if_possible(path) as is_locked, path.open() as other:
        assert is_locked
        with pytest.raises(BlockingIOError):
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)


def test_a_holder_that_is_frozen_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr("an2c.problems.locking.PATIENCE", 0.02)
    with (tmp_path / "a.lock").open("w") as frozen:
        fcntl.flock(frozen, fcntl.LOCK_EX)
        with locked_if_possible(tmp_path / "a.lock") as is_locked:
            assert not is_locked


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_cache_with_no_locks_builds_and_keeps_a_problem(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    def build_while_another_does():
        return cached("A", "key", lambda: {"x": np.arange(3)})

    monkeypatch.setenv("AN2C_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(fcntl, "flock", flock)
    cached("A", "key", build_while_another_does)
    assert list(cached("A", "key", pytest.fail)["x"]) == [0, 1, 2]
