"""A type checker accepts the documented examples, and rejects misspelt names."""

import re
import subprocess
import sys

import pytest

from an2c.solver.registry import BUILT_IN, is_ours
from tests.support.processes import ROOT, environment

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

pytest.importorskip("mypy")

PAGES = {
    page.stem: "\n".join(blocks)
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text(), re.S))
}
OUR_VARIANTS = [variant.name for variant in BUILT_IN.values() if is_ours(variant.name)]
RIGHT = {
    "variants": "\n".join(f"an2c.{name}.variant" for name in OUR_VARIANTS),
    "version": "an2c.__version__.split()",
    "arrays": "import numpy\nan2c.sweep(kappa_a=numpy.logspace(0, 2, 3), kappa_C=range(1, 3))",
    "named_code": 'an2c.sweep(variant={"mine": lambda fun, x0: x0, "ours": an2c.AN2CX})',
    "loaded_problem": 'an2c.sweep(problems=[an2c.load_problem("BEALE"), "CUBE"])',
    "file_and_dict": 'an2c.sweep("a.toml", name="a")\nan2c.sweep(an2c.read_sweep("a.toml"))',
    "beside": "an2c.open_sweep(2).ranking(beside=[an2c.open_sweep(1), 3])",
    "no_winner": "assert an2c.open_sweep(1).best is None",
}
WRONG = {
    "keyword": ('an2c.sweep(varient="AN2CX")', 'Unexpected keyword argument "varient"'),
    "function": ("an2c.swep", 'has no attribute "swep"'),
    "variant": ("an2c.AN2CERR", 'has no attribute "AN2CERR"'),
    "value": ('an2c.sweep(max_iterations="many")', '"max_iterations"'),
    "search": ('an2c.sweep(search={"budjet": 9, "ranges": {}})', '"search"'),
    "method": ('an2c.open_sweep(1).ranking(metrik="time")', '"metrik"'),
    "winner": ("an2c.open_sweep(1).best.varient", '"varient"'),
    "client": ("an2c.Client().runs(1, statis='solved')", '"statis"'),
    "code_for_a_service": ("an2c.Client().submit(variant=print)", '"variant"'),
    "result": ('an2c.Client().sweep(1)["progres"]', '"progres"'),
}


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """What mypy, with its default settings, finds in each program. One run checks them all."""
    folder = tmp_path_factory.mktemp("typing")
    programs = {f"page_{name}": code for name, code in PAGES.items()}
    programs |= {f"right_{name}": f"import an2c\n{code}" for name, code in RIGHT.items()}
    programs |= {f"wrong_{name}": f"import an2c\n{code}" for name, (code, _) in WRONG.items()}
    for name, code in programs.items():
        (folder / f"{name}.py").write_text(code)
    (folder / "an2c").symlink_to(ROOT / "an2c")  # mypy cannot follow an editable install's hook
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    command = [sys.executable, "-m", "mypy", *options, *(f"{name}.py" for name in programs)]
    ended = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, text=True)
    assert ended.returncode == 1, ended.stdout + ended.stderr
    return {
        name: "\n".join(re.findall(rf"^{name}\.py:\d+: error: .*", ended.stdout, re.M))
        for name in programs
    }


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page_are_accepted(errors, page):
    assert errors[f"page_{page}"] == ""


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_use_is_accepted(errors, name):
    assert errors[f"right_{name}"] == ""


@pytest.mark.parametrize("name", WRONG)
def test_a_mistake_is_rejected(errors, name):
    _, expected = WRONG[name]
    assert expected in errors[f"wrong_{name}"]
