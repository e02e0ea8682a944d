"""A user's object is packed in one process, and unpacked as it was then."""

import os
import pickle
import sys
from dataclasses import replace

import pytest

from an2c.workers.usercode.packing import pack
from an2c.workers.usercode.unpacking import CodeChanged, Unpacker

COUNTER = """
calls = []
def count():
    calls.append(1)
    return len(calls)
"""
LOOKS_UP = """
STEP = 1
def solve():
    return globals()["STEP"]
"""


def test_what_travels_by_value_needs_no_file_and_is_new_each_time(module, tmp_path):
    code = pack(module(COUNTER).count)
    (tmp_path / "users_module.py").unlink()
    del sys.modules["users_module"]
    unpacker = Unpacker()
    assert unpacker.unpack(code).value() == 1
    assert unpacker.unpack(code).value() == 1


def test_a_module_that_it_imports_as_it_runs_travels_with_it(module):
    module("STEP = 1", name="users_helper")
    code = pack(module("def solve():\n import users_helper\n return users_helper.STEP").solve)
    module("STEP = 2", name="users_helper")
    assert Unpacker().unpack(code).value() == 1


def test_the_environment_and_locks_are_those_of_the_process_that_unpacks(module, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")
    text = """
    from os import environ
    from threading import Lock
    lock = Lock()
    lock.acquire()
    def held():
        return environ, lock
    """
    code = pack(module(text).held)
    environ, lock = Unpacker().unpack(code).value()
    assert b"hunter2" not in code.pickled
    assert environ is os.environ
    assert not lock.locked()


def test_code_that_looks_names_up_travels_as_the_source_that_it_had(module, tmp_path):
    code = pack(module(LOOKS_UP).solve)
    (tmp_path / "users_module.py").write_text(LOOKS_UP.replace("1", "2"))
    del sys.modules["users_module"]
    solve, why_not_reusable = Unpacker().unpack(code)
    assert solve() == 1
    assert why_not_reusable == "it looks names up as it runs"


def test_source_that_gives_another_object_than_was_handed_over_is_refused(module):
    changed = module("STEP = 1\ndef solve(unpicklable=(k for k in ())): return STEP")
    changed.STEP = 2
    code = pack(changed.solve)
    del sys.modules["users_module"]
    with pytest.raises(CodeChanged, match="no longer gives what was handed over"):
        Unpacker().unpack(code)


def test_what_can_travel_in_neither_way_is_refused_with_advice():
    with pytest.raises(pickle.PicklingError, match=r"it holds a generator.*move both to a module"):
        pack(k for k in ())


def test_code_for_another_python_is_refused():
    with pytest.raises(CodeChanged, match=r"it is for Python 2\.7"):
        Unpacker().unpack(replace(pack(len), python=(2, 7)))


def test_it_lists_the_libraries_that_it_reaches_also_as_it_runs(module):
    code = pack(module("import math, numpy\ndef solve():\n import yaml\n numpy, math").solve)
    assert sorted(code.libraries) == ["PyYAML", "numpy"]
