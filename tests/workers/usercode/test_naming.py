"""The functions and objects in a call of `an2c.sweep` get names."""

from functools import partial

import pytest

from an2c.problems import load, resolve
from an2c.solver import find_variant
from an2c.workers.usercode.naming import UnusableCode, name_own_code
from tests.workers.batches import Bowl


def descent(fun, x0, jac, step=0.5):
    return x0 - step * jac(x0)


def scaling(factor):
    def shrink(fun, x0):
        return factor * x0

    return shrink


def test_names_and_built_in_solvers_need_no_code():
    named = name_own_code({"variant": ["AN2CE", find_variant("AR2")], "problems": "BEALE"})
    assert named.fields == {"variant": ["AN2CE", "AR2"], "problems": ["BEALE"]}
    assert named.own_code == []


@pytest.mark.parametrize(
    ("given", "name"),
    [
        (descent, "descent"),
        ({"mine": descent}, "mine"),
        (partial(descent, step=0.1), "descent(step=0.1)"),
    ],
)
def test_a_function_is_named_after_itself_its_key_or_its_keywords(given, name):
    fields, (solver,) = name_own_code({"variant": given})
    assert fields["variant"] == [name]
    assert solver.name == name
    assert solver.variant.code == solver.code.version
    assert solver.variant.solve is None


def test_different_functions_of_one_name_get_their_versions_after_it():
    grids = [{"variant": scaling(0.1)}, {"variant": scaling(0.2)}]
    fields, solvers = name_own_code({"grids": grids})
    expected = [[f"shrink@{solver.code.version[:6]}"] for solver in solvers]
    assert [grid["variant"] for grid in fields["grids"]] == expected
    assert callable(grids[0]["variant"]), "the caller's grids must be left alone"


def test_a_function_does_not_take_a_built_in_name():
    (name,) = name_own_code({"variant": {"AN2CER": descent}}).fields["variant"]
    assert name.startswith("AN2CER@")


def test_problems_are_numbered_past_each_other_and_the_catalogue():
    assert name_own_code({"problems": [Bowl(), Bowl()]}).fields["problems"] == ["Bowl", "Bowl-2"]
    assert name_own_code({"problems": {"BEALE": Bowl()}}).fields["problems"] == ["BEALE-2"]


def test_a_loaded_problem_goes_by_its_name():
    named = name_own_code({"problems": load(resolve("BEALE"))})
    assert named.fields["problems"] == ["BEALE"]
    assert named.own_code == []


@pytest.mark.parametrize("field", ["variant", "problems"])
def test_what_is_neither_is_blamed_on_its_field(field):
    with pytest.raises(UnusableCode, match="not 3") as raised:
        name_own_code({field: 3})
    assert raised.value.field == field
