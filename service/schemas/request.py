"""A sweep as it is asked for. `planning` checks the names and values in it."""

import re
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from an2c.model.spelling import folded
from an2c.problems import SETS, Backend
from an2c.service.results.measures import Metric, Test, Weights
from an2c.service.schemas.fields import (
    AnyCase,
    Number,
    Positive,
    Share,
    Strict,
    Text,
    Value,
    Whole,
    as_list,
    field_error,
    respelt,
)
from an2c.solver import Parameter
from an2c.solver.registry import BUILT_IN

# A comma starts a new problem unless a number, or a `NAME=`, follows it.
BETWEEN_PROBLEMS = re.compile(r"[\s;]+|,(?![-+.\d]+(?:[eE][-+]?\d+)?(?:$|[\s,;])|[^\s,;:]+=)")


NO_CODE = "a request cannot choose code; start the service with --load, or run the sweep locally"


@cache
def built_in_parameters() -> dict[str, Parameter]:
    known = [p for variant in BUILT_IN.values() for p in variant.parameters]
    return {p.name: next(first for first in known if first.name == p.name) for p in known}


def _one_or_many(one: dict[str, Any], description: str) -> dict[str, Any]:
    return {"anyOf": [one, {"type": "array", "items": one}], "description": description}


def _values_schema(parameter: Parameter) -> dict[str, Any]:
    if isinstance(parameter.domain, tuple):
        return _one_or_many({"enum": list(parameter.domain)}, parameter.description)
    text = f"{parameter.description} In {parameter.domain}."
    return _one_or_many({"type": ["number", "string"]}, text)


def split_problems(given: Any) -> Any:
    """Text may hold many names, and `#` starts a comment."""
    if not all(isinstance(item, str) for item in as_list(given)):
        return given
    lines = (line.partition("#")[0] for item in as_list(given) for line in item.splitlines())
    closed_up = (re.sub(r" ?([:=,]) ?", r"\1", " ".join(line.split())) for line in lines)
    names = (name.strip("\"'") for line in closed_up for name in BETWEEN_PROBLEMS.split(line))
    return [name for name in names if name]


_PARAMETERS = {name: _values_schema(parameter) for name, parameter in built_in_parameters().items()}
Variants = Annotated[
    list[Text],
    BeforeValidator(as_list),
    Field(min_length=1, max_length=1000),
    WithJsonSchema(
        _one_or_many(
            {"anyOf": [{"enum": [v.name for v in BUILT_IN.values()]}, {"type": "string"}]},
            "Names from /variants.",
        )
    ),
]
Names = Annotated[
    list[Text] | None,
    BeforeValidator(split_problems),
    WithJsonSchema(_one_or_many({"type": "string"}, "Text may hold several.")),
]
Parameters = Annotated[
    dict[str, Any],
    WithJsonSchema({"type": "object", "properties": _PARAMETERS}),
]


class Grid(Strict):
    """Each variant with every combination of the values of the parameters that it uses."""

    variant: Variants = Field(default=["AN2CER"])
    kappa_C: Annotated[Any, WithJsonSchema(_PARAMETERS["kappa_C"])] = None
    kappa_a: Annotated[Any, WithJsonSchema(_PARAMETERS["kappa_a"])] = None
    parameters: Parameters = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _proper_names(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        misplaced = set(map(folded, built_in_parameters())) - set(map(folded, cls.model_fields))
        for typed in given:
            if folded(typed) == "load":
                raise field_error(typed, NO_CODE)
            if folded(typed) in misplaced:
                raise field_error(typed, 'this solver parameter goes under "parameters"')
        fields = respelt(given, cls.model_fields, "field")
        return {name: value for name, value in fields.items() if value is not None}  # null is unset


class Range(Strict):
    """`low` and `high` for a number; for a choice or a boolean, `choices`, or nothing for all."""

    low: Number | None = None
    high: Number | None = None
    scale: Annotated[Literal["log", "linear"], AnyCase] = "log"
    choices: list[Value] | None = Field(None, max_length=1000)

    @model_validator(mode="before")
    @classmethod
    def _from_a_list(cls, given: Any) -> Any:
        return {"choices": given} if isinstance(given, list) else given


def _share(given: Any) -> Any:
    word = str(given).lower()
    return {"true": 0.3, "yes": 0.3, "false": 0, "no": 0}.get(word, given)


def _norm(given: Any) -> Any:
    word = str(given).lower().removesuffix(".0")
    return {"2": 2, "inf": "inf", "infinity": "inf", "∞": "inf"}.get(word, given)


class Search(Strict):
    """Samples one variant's parameters, and drops hopeless configurations early."""

    method: Annotated[Literal["tpe", "sobol"], AnyCase] = "tpe"
    budget: Whole = Field(description="The most runs to spend.")
    seed: Whole = 0
    metric: Annotated[Metric, AnyCase] = "iterations"
    weights: Weights = None
    test: Annotated[Test | None, AnyCase] = Field(None, description="As in an analysis.")
    holdout: Annotated[float, Field(ge=0, le=0.9), BeforeValidator(_share)] = Field(
        0, description="The share of the families to keep for a last check; true is 0.3."
    )
    ranges: dict[str, Range] = Field(min_length=1)


PAPER_GRID: dict[str, Any] = {
    "name": "paper grid",
    "variant": ["AN2CER"],
    "kappa_C": [1e30, 1e8, 1e5, 1e3, 100, 10],
    "kappa_a": [100, 50, 10],
    "problem_set": "small",
}
OWN_LIST: dict[str, Any] = {
    "variant": ["AN2CE", "AN2CKYU"],
    "parameters": {"gamma_1": [0.1, 0.5]},
    "problems": ["ROSENBR", "ARWHEAD:500"],
}


class SweepRequest(Grid):
    model_config = ConfigDict(json_schema_extra={"examples": [PAPER_GRID, OWN_LIST]})

    name: Text = ""
    grids: list[Grid] = Field(default=[], max_length=1000, description="Further grids to run.")
    search: Search | None = None
    problem_set: Names = Field(None, examples=list(SETS), description="One set, or several.")
    problems: Names = Field(None, description="Names, and patterns such as DIXMAAN*.")
    exclude: Names = Field(None, description="Names, patterns and sets to leave out.")
    n_min: Whole | None = None
    n_max: Whole | None = None
    classification: Names = Field(None, description="Starts of CUTEst's codes: S, or ?UR2.")
    ignore_bounds: bool = False
    backend: Annotated[Backend, AnyCase] = "compiled"
    start_scale: Number = Field(1.0, description="Runs start from this multiple of x₀.")
    repeats: Whole = Field(1, ge=1, description="Runs of each configuration on each problem.")
    seed: Whole = Field(0, description="Of the repeats.")
    start_perturbation: Share = Field(0, le=1e6, description="Relative to each entry of x₀.")
    noise: Share = Field(0, le=1, description="Relative, on the f and g that solvers see.")
    stop: Annotated[Literal["gradient", "relative_gradient"], AnyCase] = "gradient"
    norm: Annotated[Literal[2, "inf"], BeforeValidator(_norm)] = 2
    tolerance: Positive = Field(1e-6, le=1, description="A run is solved at ‖g‖ ≤ tolerance.")
    max_iterations: Whole = 5000
    max_evaluations: Whole | None = Field(None, ge=1, description="Of f, and of g.")
    time_limit: Positive = Field(3600, le=1e9, description="Seconds for a run.")
    memory_limit: Positive | None = Field(
        None, description="MB for a run; the service's most if unset."
    )
    reuse: bool = True
    history: bool = Field(False, description="Store each run's history, not replay it on request.")
    versions: list[dict[str, Text]] = Field(default=[], description="In exports; not read.")


class Retry(Strict):
    """With none given, the limits on iterations, evaluations and time rise tenfold."""

    max_iterations: Whole | None = None
    max_evaluations: Whole | None = None
    time_limit: Positive | None = None
    memory_limit: Positive | None = None


class Renaming(Strict):
    name: Text = Field(min_length=1)
