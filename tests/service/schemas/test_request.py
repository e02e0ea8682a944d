"""The form of a request: its fields, their descriptions and their spellings."""

import math

import pytest
from pydantic import TypeAdapter, ValidationError

from an2c.model.conditions import CONDITIONS, Conditions
from an2c.model.metrics import METRICS
from an2c.service.errors import explained
from an2c.service.schemas.details import SweepChange
from an2c.service.schemas.fields import MetricName, PlainMetricName, Weights
from an2c.service.schemas.request import Grid, Range, Retry, Search, SweepRequest
from an2c.service.settings import Settings


def complaint(model, fields):
    with pytest.raises(ValidationError) as raised:
        model.model_validate(fields)
    return explained(raised.value.errors()[0], "body").msg


@pytest.mark.parametrize("model", [SweepRequest, Grid, Range, Search, Retry, SweepChange, Settings])
def test_every_field_is_described_in_a_sentence(model):
    assert model.model_fields
    for name, field in model.model_fields.items():
        assert field.description, name
        assert field.description[0].isupper(), name
        assert field.description.endswith("."), name


def test_a_request_has_the_declared_conditions_at_their_defaults():
    assert set(CONDITIONS) <= set(SweepRequest.model_fields)
    assert SweepRequest().conditions() == Conditions()


def test_a_retry_offers_the_limits():
    limits = [
        "max_iterations",
        "max_evaluations",
        "max_simplex_gradients",
        "time_limit",
        "memory_limit",
    ]
    assert list(Retry.model_fields) == limits


@pytest.mark.parametrize("typed", ["inf", "Infinity", "∞", math.inf])
def test_the_infinite_norm_is_text_in_a_request_and_a_number_in_its_conditions(typed):
    request = SweepRequest(norm=typed)
    assert request.model_dump()["norm"] == "inf"
    assert request.conditions().norm == math.inf


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"tolerance": 0}, "tolerance: Input should be greater than 0"),
        ({"tolerance": 2}, "tolerance: Input should be less than or equal to 1"),
        ({"noise": -1}, "noise: Input should be greater than or equal to 0"),
        ({"noise": True}, "noise: it must be a number, not true or false"),
        ({"max_evaluations": 0}, "max_evaluations: Input should be greater than or equal to 1"),
        ({"repeats": 0}, "repeats: Input should be greater than or equal to 1"),
        ({"max_iterations": "many"}, "max_iterations: it must be a whole number, not 'many'"),
        ({"norm": 1}, "norm: Input should be 2 or 'inf'"),
        ({"stop": "gradiant"}, "not 'gradiant'; did you mean gradient?"),
        ({"tolerence": 1}, "tolerence: unknown field; did you mean tolerance?"),
        ({"seed": 1, "SEED": 2}, "seed: it is given twice, in two spellings"),
        ({"gamma_1": 0.5}, 'gamma_1: this solver parameter goes under "parameters"'),
        ({"load": "mine.py"}, "load: a request cannot choose code"),
        ({"Depends": "steps.h5"}, "Depends: a request cannot name files"),
    ],
)
def test_a_bad_field_is_explained(fields, said):
    assert said in complaint(SweepRequest, fields)


def test_a_comma_parts_problems_but_not_their_arguments():
    request = SweepRequest(problems="BEALE, ARGLINA:10, 20;'BOX3' # CUBE\nARGLINB:N=2,M=3")
    assert request.problems == ["BEALE", "ARGLINA:10,20", "BOX3", "ARGLINB:N=2,M=3"]


@pytest.mark.parametrize("name", METRICS)
def test_every_metric_can_be_named(name):
    assert TypeAdapter(MetricName).validate_python(name) == name
    assert TypeAdapter(PlainMetricName).validate_python(name) == name


def test_weighted_is_no_plain_metric():
    assert TypeAdapter(MetricName).validate_python("weighted") == "weighted"
    with pytest.raises(ValidationError):
        TypeAdapter(PlainMetricName).validate_python("weighted")


@pytest.mark.parametrize(
    "given", ["Evaluations=1, gradients:3, time:0", {"evaluations": 1, "gradients": 3}]
)
def test_weights_get_one_spelling(given):
    assert TypeAdapter(Weights).validate_python(given) == "evaluations:1.0,gradients:3.0"


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("gradient:1", "did you mean gradients"),
        ("time:-1", "must be a number, zero or more"),
        ("time:0", "some weight must be above zero"),
    ],
)
def test_bad_weights_are_explained(given, said):
    with pytest.raises(ValidationError, match=said):
        TypeAdapter(Weights).validate_python(given)
