"""An edit to our own source changes the version of only the solvers that it can affect."""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

from an2c.workers import versions
from an2c.workers.usercode.watching import OUR_FILE_READERS
from tests.support.processes import ROOT

VERSIONS = """
import json
from an2c.solver.registry import BUILT_IN
from an2c.workers import versions
found = {v.name: versions.solver_version(v) for v in BUILT_IN.values()}
print(json.dumps(found | {"evaluator": versions.evaluator_version("compiled")}))
"""


def test_every_module_that_is_listed_by_name_exists():
    listed = [*versions.NOT_FOLLOWED, *versions.OWN_PROBLEM_WRAPPERS, *versions.BACK_ENDS.values()]
    listed += [*versions.RUNNING_USERS_CODE, versions.PROBLEM_LOADER]
    names = [*(f"an2c.{name}" for name in listed), *OUR_FILE_READERS]
    assert [name for name in names if not find_spec(name)] == []


def test_imports_are_found_in_every_form_and_not_in_text():
    source = b"""
import an2c.a, an2c.b as c
from an2c.d import (e,
    f)
'from an2c.text import nothing'
def later():
    try: from . import g
    except ImportError:
        from ..h import i
"""
    found = set(versions.imported_names(source, "an2c.here"))
    assert found == {"an2c.a", "an2c.b", "an2c.d.e", "an2c.d.f", "an2c.here.g", "an2c.h.i"}


@pytest.mark.slow
def test_an_edit_changes_only_the_versions_that_depend_on_it(tmp_path):
    shutil.copytree(ROOT / "an2c", tmp_path / "an2c", ignore=shutil.ignore_patterns("__pycache__"))

    def all_versions():
        return json.loads(subprocess.check_output([sys.executable, "-c", VERSIONS], cwd=tmp_path))

    def changed_by(name):
        before = all_versions()
        with (tmp_path / "an2c" / name).open("a") as file:
            file.write("EDITED = True\n")
        return {key for key, version in all_versions().items() if before[key] != version}

    assert changed_by("solver/steps/trust_region.py") == {"TR2M", "TR2K"}
    assert {name.partition("-")[0] for name in changed_by("solver/outside/scipy_methods.py")} == {
        "scipy"
    }
    assert {"AN2CER", "AN2CX"} <= changed_by("solver/linalg/dense.py")
    assert changed_by("problems/compiled/kernels.py") == {"evaluator"}
    assert changed_by("problems/loading.py") == {"evaluator"}
    assert {"scipy-bfgs", "galahad-tru"} <= changed_by("solver/outside/counted.py")
    assert changed_by("workers/node/supervisor.py") == set()
