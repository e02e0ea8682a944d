"""The registry follows edits to users' files, and keeps the versions that sweeps began with."""

import os

import pytest

from an2c.model.plans import CodeVersions
from an2c.solver import ParameterError, find_variant
from an2c.workers.usercode.registry import Available, CodeRegistry, CodeUnavailable

MINE = """
STEP = 0.5

def descent(fun, x0, jac):
    return x0 - STEP * jac(x0)

def an2cer(fun, x0):
    return x0

class Bowl:
    x0 = [1.0]
    def fun(self, x):
        return x @ x
    def grad(self, x):
        return 2 * x
"""


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(MINE)
    return path


def versions_of(solver):
    return CodeVersions(solvers={solver.name: solver.code.version})


def test_a_file_offers_its_solvers_and_problems_but_replaces_no_built_in(file):
    registry = CodeRegistry([file])
    available = registry.current()
    assert list(available.own_solvers) == ["descent"]
    assert list(available.own_problems) == ["Bowl"]
    assert list(available.problems) == ["BOWL"]
    assert available.variants["an2cer"] is Available().variants["an2cer"]
    assert registry.current() is available


def test_an_edit_is_seen_and_only_a_kept_version_outlives_it(file):
    registry = CodeRegistry([file])
    first = registry.current().own_solvers["descent"]
    registry.keep([first])
    stamp = file.stat()
    file.write_text(MINE.replace("0.5", "0.4"))
    os.utime(file, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))

    second = registry.current().own_solvers["descent"]
    assert second.code.version != first.code.version
    assert registry.edited(versions_of(first)) == ["descent"]
    assert registry.edited(versions_of(second)) == []
    assert registry.at_versions(versions_of(first)).own_solvers == {"descent": first}
    with pytest.raises(CodeUnavailable, match=f"which has changed to {second.code.version}"):
        registry.for_one_sweep().at_versions(versions_of(first))


def test_a_version_that_was_never_loaded_is_unavailable():
    with pytest.raises(CodeUnavailable) as raised:
        CodeRegistry().at_versions(CodeVersions(problems={"Bowl": "abc"}))
    assert raised.value.reason == "it began with version abc of Bowl, which is not loaded here"


def test_a_broken_file_explains_an_unknown_name_until_it_is_mended(file):
    file.write_text("x = 1\n1 / 0\n")
    registry = CodeRegistry([file])
    available = registry.current()
    fault = "mine.py does not load: ZeroDivisionError at mine.py:2"
    with pytest.raises(ParameterError, match=f"unknown variant.*{fault}"), available.explaining():
        find_variant("descent", available.variants)
    file.write_text(MINE)
    assert not registry.current().faults


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("import os; os._exit(1)", "mine.py does not load: its process dies"),
        ("x = 1", "no solver or problem is in these files"),
    ],
)
def test_a_required_file_must_load_and_offer_something(file, text, complaint):
    file.write_text(text)
    with pytest.raises(ValueError, match=complaint):
        CodeRegistry([file]).require_files()


def test_a_missing_file_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="must be a Python file that exists"):
        CodeRegistry([tmp_path / "gone.py"])
