"""Sets, names and patterns, and what narrows them."""

import pytest

import an2c
from an2c.problems import catalogue
from an2c.service.planning.plan import plan
from an2c.service.schemas.request import SweepRequest
from an2c.service.settings import Settings


def chosen(**fields):
    return plan(SweepRequest(**fields), Settings()).stored.request["problems"]


@pytest.mark.parametrize("name", ["small", "medium"])
def test_a_sets_names_are_that_set(name):
    assert chosen(problems=an2c.problem_set(name)) == chosen(problem_set=name)


def test_sets_names_and_patterns_combine_and_count_once():
    dixmaans = [name for name in catalogue() if name.startswith("DIXMAAN")]
    found = chosen(problem_set=["tuning", "holdout"], problems=["dixmaan*:7", "ROSENBR"])
    assert sorted(found) == sorted(an2c.problem_set("standard") + [f"{d}:7" for d in dixmaans])


def test_exclude_takes_names_sizes_patterns_and_sets():
    names = ["ARWHEAD:5", "ARWHEAD:6", "WOODS:2", "WOODS:3", "BOX3", "BEALE"]
    assert chosen(problems=names, exclude=["ARWHEAD", "WOODS:2", "BO*"]) == ["WOODS:3", "BEALE"]
    assert chosen(problem_set="standard", exclude="tuning") == an2c.problem_set("holdout")


@pytest.mark.slow
def test_size_is_the_number_of_free_variables():
    names = an2c.problem_set("small")
    sizes = {name: an2c.load_problem(name, ignore_bounds=True).n for name in names}
    wanted = [name for name in names if 4 <= sizes[name] <= 10]
    assert chosen(problem_set="small", n_min=4, n_max=10) == wanted


def test_classification_is_the_start_of_cutests_code():
    names = ["ROSENBR", "HILBERTA", "ARWHEAD"]  # SUR2, QUR2 and OUR2
    assert chosen(problems=names, classification=["s", "Q?R"]) == ["ROSENBR", "HILBERTA"]


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"problems": "NOSUCH*"}, "problems: 'NOSUCH.*' matches no problem"),
        ({"problems": "HS2?"}, "matches no problem that can be run"),
        ({"problem_set": "small", "n_min": 10**6}, "n_min: it leaves none"),
        ({"problem_set": "small", "exclude": "ROSENBRR"}, "exclude: .*did you mean ROSENBR"),
    ],
)
def test_a_choice_of_nothing_names_its_field(fields, said):
    with pytest.raises(ValueError, match=said):
        chosen(**fields)
