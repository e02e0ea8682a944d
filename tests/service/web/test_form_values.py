"""What the form is filled with when a sweep is cloned."""

import pytest

from an2c.service.catalogue import list_problem_sets, list_variants
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings
from an2c.service.web.views.cloning import STARTED_ELSEWHERE, cloned_sweep
from an2c.service.web.views.form_values import GRIDS_ARE_MERGED, cloned_values
from an2c.workers.usercode.registry import Available


def stored_request(**fields):
    request = SweepRequest.model_validate({"problems": "BEALE ROSENBR", **fields})
    return plan(request, Settings()).stored.request


def cloned(**fields):
    return cloned_values(stored_request(**fields), list_variants(Available()), list_problem_sets())


def test_only_what_differs_from_the_defaults_is_filled_in():
    values = cloned(name="night", kappa_C=["inf", 1e5], tolerance=1e-3)
    assert values.name == "night, copy"
    assert values.parameters == {"kappa_C": "Infinity, 1e5"}
    assert values.problems == "BEALE ROSENBR"
    assert values.fields["tolerance"] == 1e-3
    assert "max_iterations" not in values.fields
    assert values.notes == []


def test_the_problems_of_a_whole_set_are_named_by_that_set():
    values = cloned(problems=None, problem_set="small")
    assert values.problem_set == "small"
    assert values.problems == ""


def test_several_grids_are_merged_with_a_note():
    values = cloned(grids=[{"kappa_a": [5, 6]}, {"kappa_a": [6, 7]}])
    assert values.parameters == {"kappa_a": "5, 6, 7"}
    assert values.notes == [GRIDS_ARE_MERGED]


def test_a_variant_that_is_gone_gets_a_note():
    values = cloned_values(stored_request(variant="TR2M"), variants=[], sets=[])
    assert values.notes == ["TR2M is not offered by this service, and is left out."]


@pytest.mark.parametrize(
    ("searched", "typed"),
    [
        ({"low": 1, "high": 1e5}, "1..1e5"),
        ({"low": 2, "high": 9, "scale": "linear"}, "2..9 linear"),
        ({"choices": [10, 20]}, "10, 20"),
    ],
)
def test_a_range_is_spelt_as_the_form_reads_it(searched, typed):
    values = cloned(search={"budget": 100, "ranges": {"kappa_a": searched}})
    assert values.parameters == {"kappa_a": typed}


@pytest.mark.parametrize(("is_imported", "start_from"), [(False, [2]), (True, None)])
def test_the_numbers_of_another_stores_sweeps_are_left_out(is_imported, start_from):
    request = SweepRequest(problems="BEALE", search={"budget": 10, "start_from": [2]})
    values = cloned_sweep(plan(request, Settings()).stored, is_imported, [], [])
    assert values.fields["search"].get("start_from") == start_from
    assert (STARTED_ELSEWHERE in values.notes) == is_imported
