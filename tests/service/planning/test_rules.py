"""Conditional and forbidden values, declared ranges and several variants, in grids and searches."""

import json
from typing import Annotated, Literal

import numpy as np
import pytest

import an2c
from an2c.model.ranges import Choices, Interval
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.search.space import Space
from an2c.service.settings import Settings
from an2c.solver.outside.functions import as_variant
from an2c.solver.registry import BUILT_IN, find_variant
from an2c.workers.usercode.naming import name_own_code
from an2c.workers.usercode.registry import Available


def descent(
    x0,
    method: Literal["cg", "lbfgs"] = "cg",
    beta: Annotated[str, an2c.Parameter(domain=("fr", "pr"), when={"method": "cg"})] = "pr",
    memory=an2c.Parameter(default=3, when={"method": ["lbfgs"]}, search=(1, 20)),  # noqa: B008
    step=1.0,
):
    return x0


BANDED = {"preconditioner": ["banded"]}


def planned(**fields):
    named = name_own_code({"problems": ["BEALE"], "variant": "AN2CKX"} | fields, [])
    available = Available().plus(named.own_code)
    return plan(SweepRequest.model_validate(named.fields), Settings(), available)


def labels(**fields):
    return [configuration.label for configuration in planned(**fields).configurations]


def searching(**search):
    return {"search": {"budget": 100, **search}}


def sampled(count=300, **fields):
    search = planned(**fields).stored.search
    variants = {variant.name: variant for variant in [*BUILT_IN.values(), as_variant(descent)]}
    space = Space.of(search, variants)
    return space, space.snap(np.random.default_rng(0).random((count, len(space.levels))))


GRID = {
    "parameters": {
        "preconditioner": ["none", "banded"],
        "kappa_b": {"choices": [1, 5, 10], "when": BANDED},
    },
    "forbidden": [BANDED | {"kappa_b": 5}],
}


def test_a_grid_leaves_out_inactive_parameters_and_forbidden_configurations():
    assert labels(**GRID) == [
        "AN2CKX preconditioner=none",
        "AN2CKX kappa_b=1 preconditioner=banded",
        "AN2CKX kappa_b=10 preconditioner=banded",
    ]


def test_an_inactive_parameter_has_the_reuse_key_of_its_default():
    (plain,) = planned().configurations
    assert planned(**GRID).configurations[0].reuse_key == plain.reuse_key


def test_a_solver_declares_its_own_conditions():
    values = {"method": ["cg", "lbfgs"], "beta": ["fr", "pr"], "memory": [5]}
    assert labels(variant=descent, parameters=values) == [
        "descent method=cg beta=fr",
        "descent method=cg beta=pr",
        "descent method=lbfgs memory=5",
    ]


def test_inactive_values_do_not_count_towards_the_limit_on_configurations():
    many = list(range(1, 401))
    parameters = {
        "preconditioner": ["none", "banded"],
        "kappa_b": {"choices": many, "when": BANDED},
        "kappa_C": {"choices": many, "when": {"preconditioner": "none"}},
    }
    assert len(labels(parameters=parameters)) == 800


@pytest.mark.parametrize("variant", [one.name for one in BUILT_IN.values() if one.method])
def test_each_of_our_methods_declares_ranges_that_hold_its_defaults(variant):
    space, _ = sampled(variant=variant, **searching())
    point = space.encode(variant, find_variant(variant).defaults)
    assert len(point) >= 4
    assert ((point >= 0) & (point <= 1)).all()


def test_a_search_without_ranges_varies_what_is_declared_free_and_active():
    found = planned(variant=descent, parameters={"method": "lbfgs"}, **searching())
    assert found.stored.search.variants[0].ranges == {"memory": Interval(1, 20, "log")}


def test_a_range_is_for_each_variant_that_has_the_parameter_unless_it_names_one():
    ranges = {"an2cx.gamma_1": [0.1, 0.2], "gamma_1": {}, "kappa_b": [1, 2]}
    found = planned(variant=["AN2CKX", "AN2CX", "scipy-bfgs"], **searching(ranges=ranges))
    assert [variant.ranges for variant in found.stored.search.variants] == [
        {"gamma_1": Interval(0.01, 0.9, "log"), "kappa_b": Choices([1, 2])},
        {"gamma_1": Choices([0.1, 0.2])},
        {},
    ]


RIVALS = {
    "variant": [descent, "AN2CKX"],
    **searching(forbidden=[{"memory": [1, 2]}, BANDED]),
}


def test_a_space_agrees_with_its_configurations_on_what_is_active_and_allowed():
    space, points = sampled(**RIVALS)
    decoded = [space.decode(point) for point in points]
    assert space.allowed(points).tolist() == [one is not None for one in decoded]
    for point, one in zip(points, decoded, strict=True):
        if one:
            again = space.encode(one.variant.name, one.parameters)
            np.testing.assert_allclose(again, point, atol=0.01)


def test_a_space_holds_all_that_is_allowed_and_nothing_else():
    space, points = sampled(2000, **RIVALS)
    found = [one.parameters for one in map(space.decode, points) if one]
    assert {one.get("memory") for one in found} == {None, *range(3, 21)}
    assert {one.get("preconditioner") for one in found} == {None, "none", "diagonal"}
    assert {one["method"] for one in found if "beta" in one} == {"cg"}


@pytest.mark.parametrize(
    "fields",
    [GRID, RIVALS, {"variant": descent, "parameters": {"method": ["cg", "lbfgs"], "memory": 5}}],
)
def test_a_stored_request_gives_its_plan_again(fields):
    first = planned(**fields)
    request = SweepRequest.model_validate(json.loads(json.dumps(first.stored.request)))
    again = plan(request, Settings(), Available().plus(first.own_code))
    assert again.stored.request == first.stored.request
    assert again.configurations == first.configurations


def when(clause):
    return {"choices": [1, 2], "when": clause}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"parameters": {"kappa_b": when(BANDED)}}, "kappa_b: it is never active.*is banded"),
        ({"parameters": {"kappa_b": when({"precond": "none"})}}, "when: .*no parameter 'precond'"),
        ({"parameters": {"kappa_b": when({"preconditioner": "band"})}}, "must be one of"),
        ({"parameters": {"kappa_b": when({})}}, "kappa_b.when: name parameters"),
        ({"parameters": {"kappa_b": when("theta > 0")}}, "kappa_b: give a value, a list"),
        ({"parameters": {"kappa_b": when({"kappa_b": 1})}}, "cannot depend on each other"),
        ({"forbidden": [{"preconditioner": "none"}]}, "forbidden: it leaves no configuration"),
        ({"forbidden": [{"theta": []}]}, "forbidden.0: name parameters"),
        ({"forbidden": ["theta > 0"]}, "forbidden.0"),
        ({"variant": descent, "parameters": {"memory": 5}}, "memory: it is never active"),
        (searching(ranges={"kappa_b": when(BANDED)}), "ranges.kappa_b: it is never active"),
        (searching(forbidden=[{"kappa_b": 5}]), 'kappa_b: .*give it "choices"'),
        (searching(forbidden=[{"preconditioner": "none"}]), "defaults of AN2CKX, which are forb"),
        (searching(forbidden=[{"radius_0": 1}]), "search.forbidden.0: .*no parameter"),
        (searching(ranges={"theta": {}}), 'give "low" and "high"'),
        ({"variant": "scipy-bfgs", **searching()}, "search.ranges: give some"),
    ],
)
def test_a_bad_rule_is_refused_with_its_field_and_cause(fields, message):
    with pytest.raises(ValueError, match=message):
        planned(**fields)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"search": (2, 1)}, "search must be the lowest"),
        ({"search": 5}, "search must be the lowest"),
        ({"search": (0.5, 20)}, r"must be a number in \[0, 10\]"),
        ({"search": (0, 1), "scale": "log"}, "scale must be"),
        ({"when": "method == 'cg'"}, "when must be a dict"),
    ],
)
def test_a_parameter_refuses_a_bad_declaration(declared, message):
    with pytest.raises(ValueError, match=message):
        an2c.Parameter("step", 1.0, "[0, 10]", **declared)
