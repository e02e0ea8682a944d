"""Any change that a run makes in a user's object is seen, also after checks that found none."""

import pytest

from an2c.workers.usercode.digest import Digest
from an2c.workers.usercode.intactness import IntactnessCheck

TEXT = """
{more}
STEP = 1
STEPS = [1, [2]]
TABLE = {{"a": 1}}
class Base: pass
class Other: rate = 2
class Rule(Base): size = 1
def counter():
    count = 0
    def tick():
        nonlocal count
        count += 1
    return tick
tick = counter()
def solve(fun, x0, sizes=[], *, scale=1):
    return STEP, STEPS, TABLE, Rule, tick, LATER, MORE
"""

CHANGES = [
    ("", "STEP = 1.0"),
    ("", "LATER = 1"),
    ("", "del STEP"),
    ("", "STEPS[1].append(3)"),
    ("", "TABLE['b'] = TABLE.pop('a')"),
    ("", "Rule.size = 2"),
    ("", "Base.size = 2"),
    ("", "Rule.__bases__ = (Other,)"),
    ("", "tick()"),
    ("", "solve.calls = 1"),
    ("", "solve.__defaults__[0].append(1)"),
    ("", "solve.__kwdefaults__['scale'] = 2"),
    ("MORE = {1}", "MORE.add(2)"),
    ("MORE = bytearray(1)", "MORE[0] = 1"),
    ("import numpy; MORE = numpy.ones(2)", "MORE[0] = 2"),
    ("import functools; MORE = functools.cache(lambda: 1)", "MORE()"),
]


@pytest.mark.parametrize(("more", "change"), CHANGES)
def test_a_change_is_seen(module, more, change):
    mine = module(TEXT.format(more=more))
    check = IntactnessCheck(mine.solve, Digest(mine.solve).version)
    assert check.passes()
    assert check.passes()
    exec(change, vars(mine))
    assert not check.passes()


def test_an_equal_value_or_a_global_that_it_never_names_is_no_change(module):
    mine = module(TEXT.format(more=""))
    check = IntactnessCheck(mine.solve, Digest(mine.solve).version)
    assert check.passes()
    exec("STEPS = [1, [2]]; UNUSED = 1", vars(mine))
    assert check.passes()
    mine.STEPS.append(3)
    assert not check.passes()
