"""How a sweep's conditions stand on the pages."""

import math

import pytest

from an2c.model.conditions import CONDITIONS, LARGEST_COUNT, Conditions, StatedConditions
from an2c.service.schemas.request import SweepRequest
from an2c.service.web.views.conditions import condition_sections, conditions_summary, retry_controls


def form_controls(**changed):
    sections = condition_sections(changed).values()
    return {control.name: control for section in sections for control in section.controls}


def test_the_form_has_a_control_for_every_condition():
    assert form_controls().keys() == CONDITIONS.keys()


def test_a_request_takes_every_option_that_the_form_offers():
    offered = [(name, value) for name, one in form_controls().items() for value in one.options]
    assert ("norm", "inf") in offered
    for name, value in offered:
        asked = SweepRequest.model_validate({name: value}).conditions().stated()
        assert asked[name] == CONDITIONS[name].kind(value)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("tolerance", "1e-6"),
        ("start_scale", "1"),
        ("max_evaluations", "no limit"),
        ("start_perturbation", "0, or such as 0.1"),
    ],
)
def test_an_empty_control_shows_its_default(name, hint):
    assert form_controls()[name].hint == hint


@pytest.mark.parametrize(
    ("changed", "opened"),
    [({"noise": 0.1}, ["repeats"]), ({"norm": "inf"}, ["stopping"]), ({"memory_limit": 8000}, [])],
)
def test_a_clone_opens_the_sections_in_which_its_user_set_something(changed, opened):
    sections = condition_sections(changed)
    assert [name for name, section in sections.items() if section.is_open] == opened


def test_the_summary_of_the_defaults_is_the_stopping_rule():
    summary = conditions_summary(Conditions().stated())
    assert summary == ["‖g‖ ≤ 1e-6 within 5,000 iterations and 3600 s"]


def test_the_summary_mentions_what_is_unusual():
    conditions = Conditions(
        norm=math.inf,
        stop="relative_gradient",
        max_evaluations=2000,
        start_perturbation=0.1,
        noise=1e-9,
    )
    assert conditions_summary(conditions.stated()) == [
        "‖g‖∞ ≤ 1e-6 ‖g₀‖ within 5,000 iterations, 2,000 evaluations and 3600 s",
        "starts perturbed by 0.1",
        "noise of 1e-9",
    ]


def test_an_import_that_states_no_limits_has_no_summary():
    assert conditions_summary(StatedConditions({"tolerance": 1e-4})) == []


def test_a_retry_suggests_limits_ten_times_as_high_as_far_as_they_go():
    conditions = Conditions(max_iterations=10**9, time_limit=60, memory_limit=500)
    suggested = {control.name: control.value for control in retry_controls(conditions.stated())}
    assert suggested == {"max_iterations": LARGEST_COUNT, "time_limit": 600, "memory_limit": 500}
