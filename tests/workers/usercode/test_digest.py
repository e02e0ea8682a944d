"""The version of a user's code changes with what it computes, and with nothing else."""

import os
import subprocess
import sys
import threading

import pytest

from an2c.workers.usercode.digest import Digest

BASE = """
STEP = 0.5
UNUSED = 1

class Scale:
    factor = 2

def helper(x):
    return x * STEP

def make(shift):
    def solve(x, rate=0.1):
        return helper(x) * rate * Scale.factor + shift
    return solve

solve = make(3)
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("STEP = 0.5", "STEP = 0.4"),
        ("x * STEP", "x / STEP"),
        ("rate=0.1", "rate=0.2"),
        ("make(3)", "make(4)"),
        ("factor = 2", "factor = 2.0"),
    ],
    ids=["global", "helper", "default", "closure", "class"],
)
def test_an_edit_to_anything_that_it_reaches_changes_the_version(module, old, new):
    before = Digest(module(BASE).solve)
    after = Digest(module(BASE.replace(old, new)).solve)
    assert before.version != after.version


def test_comments_lines_file_names_and_unused_globals_do_not_count(module):
    edited = "# A remark.\n\n" + BASE.replace("UNUSED = 1", "UNUSED = 2")
    before = Digest(module(BASE).solve)
    after = Digest(module(edited, name="another_name").solve)
    assert before.version == after.version
    assert after.why_not_reusable is None


def test_a_module_that_is_imported_inside_a_function_is_followed(module):
    module("STEP = 1", name="users_helper")
    solve = module("def solve():\n import users_helper\n return users_helper.STEP").solve
    before = Digest(solve)
    module("STEP = 2", name="users_helper")
    assert Digest(solve).version != before.version
    assert before.imported == {"users_helper"}


def test_a_library_is_not_followed(module):
    digest = Digest(module("import numpy as np\ndef solve(x): return np.sum(x)").solve)
    assert digest.modules == {"users_module"}


def test_a_value_that_holds_itself_has_a_version():
    loop = []
    loop.append(loop)
    assert Digest(loop).why_not_reusable is None
    assert Digest(loop).version != Digest([[]]).version


def test_a_version_that_stores_may_hold_stays_the_same():
    value = {"a": [1, 2.0, b"x", {3, 4}], "lock": threading.Lock()}
    assert Digest(value).version == "264add05ee63"


def test_a_set_has_one_version_in_every_process():
    code = "from an2c.workers.usercode.digest import Digest; print(Digest(set('abcdef')).version)"
    seeded = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=seeded, text=True)
    assert printed.strip() == Digest(set("abcdef")).version


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("def solve(): return eval('1')", "it looks names up as it runs"),
        ("import os\ndef solve(): return os.getenv('A')", "it reads environment variables"),
        ("def solve(): from . import gone", "it imports ., which does not load"),
        ("def solve(g=(k for k in ())): pass", "it holds a generator, whose state cannot be read"),
    ],
)
def test_it_says_why_the_version_may_miss_a_change(module, text, reason):
    assert Digest(module(text).solve).why_not_reusable == reason


def test_reading_a_classs_annotations_leaves_its_version(module):
    kind = module("class Options:\n step: float = 0.5").Options
    before = Digest(kind).version
    assert kind.__annotations__
    assert Digest(kind).version == before
