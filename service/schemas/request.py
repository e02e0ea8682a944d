"""A sweep as it is asked for. These models check its form; `planning` checks what it names."""

import re
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    FailFast,
    Field,
    JsonValue,
    WithJsonSchema,
    model_validator,
)

from an2c.model.conditions import CONDITIONS, Conditions
from an2c.model.plans import Reference, SuccessTest
from an2c.model.sizes import LONGEST_TEXT
from an2c.model.spelling import folded
from an2c.model.values import JsonObject, flattened
from an2c.problems.constraint_kinds import KINDS, KINDS_IN_WORDS, kinds_named
from an2c.problems.sets import SETS
from an2c.service.schemas.condition_fields import (
    INFINITE_CHOICE,
    RequestedConditions,
    RequestedLimits,
)
from an2c.service.schemas.details import SweepDetails
from an2c.service.schemas.fields import (
    AnyCase,
    Count,
    Id,
    MetricName,
    Number,
    Positive,
    Strict,
    Text,
    Value,
    Weights,
    Whole,
    as_list,
    at_most,
    check_length,
    choices_schema,
    field_error,
    hide_default,
    with_proper_names,
)
from an2c.solver.parameters import Parameter
from an2c.solver.registry import BUILT_IN, built_in_parameters

LONGEST_LIST = 1000
"""The most variants in a grid, grids in a sweep, and choices in a range."""

MOST_PATTERNS = 100
"""The most patterns, sets or classifications in a field. Each stands for many problems."""

MOST_EXCLUDED = 2000

MOST_EARLIER_SWEEPS = 20

USUAL_HOLDOUT = 0.3

LOCAL_FIELDS = {
    "load": "a request cannot choose code; start the service with --load, or run the sweep locally",
    "depends": "a request cannot name files; run the sweep locally",
}
"""The fields that only a local sweep has, each with the reason why a request is refused it."""

_WILDCARD = re.compile(r"[*?\[]")
_BETWEEN_NAMES = re.compile(
    r"""
    [\s;]+
    | ,(?!                                            # a comma, unless there follows
        [-+.\d]+ (?:[eE][-+]?\d+)? (?:$|[\s,;])       # a number, as in ARGLINA:10,20
        | [^\s,;:]+=                                  # or a name, as in ARGLINA:N=10,M=20
    )
    """,
    re.VERBOSE,
)


def _names_in(text: str) -> list[str]:
    """Return the names in text that may hold many, and in which `#` starts a comment."""
    names = []
    for line in text.splitlines():
        words = line.partition("#")[0].split()
        closed_up = re.sub(r" ?([:=,]) ?", r"\1", " ".join(words))
        names += [name.strip("\"'") for name in _BETWEEN_NAMES.split(closed_up)]
    return [name for name in names if name]


def _split_names(given: JsonValue) -> JsonValue:
    """Return the distinct names in some texts, and leave anything else for Pydantic to refuse."""
    items = given if isinstance(given, list) else [given]
    texts = [item for item in items if isinstance(item, str)]
    if len(texts) < len(items):
        return given
    if sum(map(len, texts)) > LONGEST_TEXT:
        raise ValueError(f"it has more than {LONGEST_TEXT:,} characters")
    names = dict.fromkeys(name for text in texts for name in _names_in(text))
    if sum(bool(_WILDCARD.search(name)) for name in names) > MOST_PATTERNS:
        raise ValueError(f"it has more than {MOST_PATTERNS} patterns")
    check_length(names)
    return [*names]


def _constraint_kinds(given: JsonValue) -> JsonValue:
    """Return the proper names of some kinds of constraints, or None if none is named."""
    if given is None:
        return None
    names = _split_names(given)
    # From Python, one of SciPy's constraints arrives as its repr.
    if not isinstance(names, list) or not all(str(name)[:1].isalpha() for name in names):
        raise ValueError(
            "give words such as linear or equality, by which problems are chosen; the constraints "
            "of your own problem belong in that problem"
        )
    return [*kinds_named(map(str, names))] or None


def _sweep_ids(given: JsonValue) -> JsonValue:
    """Read one id, or several in a text, as a list."""
    if isinstance(given, str):
        return [*given.replace(",", " ").split()]
    ids = given if isinstance(given, list) else [given]
    if any(isinstance(sweep_id, bool) for sweep_id in ids):
        raise ValueError("give the ids of sweeps, not true or false")
    return [*ids]


def _holdout_share(given: JsonValue) -> JsonValue:
    """Read a yes as the usual share, and a no as none."""
    word = str(given).lower()
    if word in ("true", "yes"):
        return USUAL_HOLDOUT
    return 0 if word in ("false", "no") else given


def _one_or_many(one: JsonObject) -> JsonObject:
    """Return the JSON schema of one value or a list of such values."""
    return {"anyOf": [one, {"type": "array", "items": one}]}


def _values_schema(parameter: Parameter) -> JsonObject:
    """Return the JSON schema of a parameter's values in a grid."""
    if isinstance(parameter.domain, tuple):
        schema = _one_or_many(choices_schema(parameter.domain))
        return schema | {"description": parameter.description}
    schema = _one_or_many({"type": ["number", "string"]})
    description = f"{parameter.description} The value must lie in {parameter.domain}."
    return schema | {"description": description}


_PARAMETER_SCHEMAS = {
    name: _values_schema(parameter) for name, parameter in built_in_parameters().items()
}
_VARIANT_SCHEMA = {
    "anyOf": [choices_schema(variant.name for variant in BUILT_IN.values()), {"type": "string"}]
}

VariantNames = Annotated[
    list[Text],
    FailFast(),  # or each of a thousand grids could have a thousand errors
    BeforeValidator(as_list),
    Field(min_length=1, max_length=LONGEST_LIST),
    WithJsonSchema(_one_or_many(_VARIANT_SCHEMA)),
]
Names = Annotated[
    list[Text] | None,
    BeforeValidator(_split_names),
    WithJsonSchema(_one_or_many({"type": "string"})),
]
"""Names in a list, or in text that may hold several."""

ConstraintKinds = Annotated[
    list[Text] | None,
    BeforeValidator(_constraint_kinds),
    WithJsonSchema(_one_or_many(choices_schema(KINDS))),
]

GridValues = Annotated[
    JsonObject,
    AfterValidator(lambda given: check_length(flattened(given))),
    WithJsonSchema({"type": "object", "properties": _PARAMETER_SCHEMAS}),
]
"""One value or a list of values for each parameter, all as they were typed."""

Clause = Annotated[
    JsonObject,
    BeforeValidator(lambda given: check_length(given)),
    WithJsonSchema({"type": "object", "additionalProperties": True}),
]
"""It holds where each parameter that it names is active, and has the value or one of the values."""

Clauses = Annotated[list[Clause], FailFast()]

Versions = Annotated[dict[str, Text], BeforeValidator(lambda given: check_length(given))]
"""The version of each package."""


class Grid(Strict):
    """Each variant with every combination of the values of the parameters that it uses."""

    variant: VariantNames = Field(
        default=["AN2CER"],
        description="These are the solvers to run, by the names that /variants lists. The default "
        "is AN2CER, unless only `grids` says what to run.",
        json_schema_extra=hide_default,
    )
    kappa_C: Annotated[Value, WithJsonSchema(_PARAMETER_SCHEMAS["kappa_C"])] = Field(
        None, description=_PARAMETER_SCHEMAS["kappa_C"]["description"]
    )
    kappa_a: Annotated[Value, WithJsonSchema(_PARAMETER_SCHEMAS["kappa_a"])] = Field(
        None, description=_PARAMETER_SCHEMAS["kappa_a"]["description"]
    )
    parameters: GridValues = Field(
        default={},
        description="This gives a value, or a list of values, for each parameter that it names. "
        'Every combination is run. A parameter given as {"choices": [...], "when": {...}} varies '
        'only where the parameters in "when" have the listed values.',
    )
    forbidden: Clauses = Field(
        default=[],
        max_length=LONGEST_LIST,
        description='These combinations of values are not run. For example, {"method": ["cg"], '
        '"memory": [5]} rules out the configurations that have both.',
    )

    @model_validator(mode="before")
    @classmethod
    def _proper_names(cls, given: JsonValue) -> JsonValue:
        """Respell the fields as `Strict` does, explain misplaced ones, and take null for unset."""
        if not isinstance(given, dict):
            return given
        known = set(map(folded, cls.model_fields))
        unknown = next((typed for typed in given if folded(typed) not in known), "")
        if folded(unknown) in LOCAL_FIELDS:
            raise field_error(unknown, LOCAL_FIELDS[folded(unknown)])
        if unknown and folded(unknown) in map(folded, built_in_parameters()):
            raise field_error(unknown, 'this solver parameter goes under "parameters"')
        fields = with_proper_names(given, cls.model_fields)
        return {name: value for name, value in fields.items() if value is not None}


class Range(Strict):
    """The values among which a search looks for one parameter.

    Give `low` and `high` for a number; for a choice or a boolean, `choices`. With neither, it is
    the range that the solver declares, or all its choices.
    """

    low: Number | None = Field(None, description="This is the lowest value that the search tries.")
    high: Number | None = Field(
        None, description="This is the highest value that the search tries."
    )
    scale: Annotated[Literal["log", "linear"], AnyCase] = Field(
        "log", description="The values from low to high are spread evenly on this scale."
    )
    choices: list[Value] | None = Field(
        None,
        max_length=LONGEST_LIST,
        description="The search tries only these values. You may also write the list in place of "
        "the whole range.",
    )
    when: Clause | None = Field(
        None,
        description="The parameter is varied only where the other parameters named here have one "
        'of the listed values, as in {"method": ["cg"]}. Elsewhere it keeps its default.',
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_list(cls, given: JsonValue) -> JsonValue:
        return {"choices": given} if isinstance(given, list) else given


class Search(Strict):
    """Samples the parameters of one variant or several, and drops hopeless configurations early."""

    method: Annotated[Literal["model", "sobol", "tpe"], AnyCase] = Field(
        "model",
        description="A model of the results so far proposes the configurations, or Sobol points "
        "fill the ranges. The older name tpe stands for model.",
    )
    budget: Count | None = Field(
        None,
        description="The search makes at most this many runs. Give this, core_seconds or both.",
    )
    core_seconds: Positive | None = Field(
        None,
        description="The search ends when the times of its runs add up to about this many seconds.",
    )
    capping: bool | None = Field(
        None,
        description="If true, a run is cut short once it has cost so much that its configuration "
        "will be dropped. By default that is done wherever the cost can be counted during a run.",
    )
    start_from: Annotated[list[Id], BeforeValidator(_sweep_ids)] = Field(
        default=[],
        max_length=MOST_EARLIER_SWEEPS,
        description="These are the ids of earlier sweeps of the same solver, from whose results "
        "the search learns.",
    )
    seed: Whole = Field(
        0, description="With the same seed, the search tries the same configurations."
    )
    metric: MetricName = Field(
        "iterations",
        description="The search minimises the mean of this cost. The default is iterations, or "
        "evaluations under the objective test and for a solver that counts no iterations.",
        json_schema_extra=hide_default,
    )
    weights: Weights = Field(
        None,
        description="The cost is a sum of metrics with these weights, as in "
        "evaluations:1,gradients:3.",
    )
    test: Annotated[SuccessTest | None, AnyCase] = Field(
        None,
        description="A run counts as solved if it meets the sweep's stopping rule (gradient), or "
        "if it lowers f far enough by Moré and Wild's test (objective). The default is gradient, "
        "unless the solver uses no derivatives.",
    )
    reference: Annotated[Reference | None, AnyCase] = Field(
        None,
        description="The objective test takes its lowest value f_L from the search's runs "
        "together with the problem's best known value (best_known, the default), or from those "
        "runs alone (compared).",
    )
    holdout: Annotated[float, Field(ge=0, le=0.9), BeforeValidator(_holdout_share)] = Field(
        0,
        description="This fraction of the problems is kept out of the tuning, in whole families of "
        f"related problems, to test the winner on. The value true stands for {USUAL_HOLDOUT}.",
    )
    ranges: dict[str, Range] = Field(
        default={},
        max_length=LONGEST_LIST,
        description="The search varies each parameter named here within its range. A name such as "
        "AN2CX.kappa_a applies to that solver alone. The default is the ranges that the solvers "
        "declare.",
    )
    forbidden: Clauses = Field(
        default=[],
        max_length=LONGEST_LIST,
        description="These combinations of values are not tried. They are written as for a grid.",
    )


PAPER_GRID: JsonObject = {
    "name": "paper grid",
    "variant": ["AN2CER"],
    "kappa_C": [1e30, 1e8, 1e5, 1e3, 100, 10],
    "kappa_a": [100, 50, 10],
    "problem_set": "small",
}
"""The paper's experiment: the schema's first example, and what a new form is filled with."""

_LISTED_PROBLEMS: JsonObject = {
    "variant": ["AN2CE", "AN2CKYU"],
    "parameters": {"gamma_1": [0.1, 0.5]},
    "problems": ["ROSENBR", "ARWHEAD:500"],
}


class _WhatToRun(Grid):
    """The fields of a request that come before its conditions: its solvers and its problems."""

    name: Text = Field(
        "",
        description="Lists show the sweep under this name. By default it is named after its "
        "solvers and problems.",
    )
    grids: list[Grid] = Field(
        default=[],
        max_length=LONGEST_LIST,
        description="These further grids run in the same sweep. Each has its own variant, "
        "kappa_C, kappa_a, parameters and forbidden.",
    )
    search: Search | None = Field(
        None,
        description="With this, an2c chooses the parameters' values within ranges, instead of "
        "running a grid.",
    )
    problem_set: Annotated[Names, at_most(MOST_PATTERNS)] = Field(
        None, examples=list(SETS), description="The problems of this set, or these sets, are run."
    )
    problems: Names = Field(
        None,
        description="These problems are run. Give names, and patterns such as DIXMAAN*. A pattern "
        "matches problems with general constraints only if constraints, m_min or m_max is given.",
    )
    exclude: Annotated[Names, at_most(MOST_EXCLUDED)] = Field(
        None, description="These problems are left out. Give names, patterns or sets."
    )
    n_min: Whole | None = Field(
        None, description="Problems with fewer free variables than this are left out."
    )
    n_max: Whole | None = Field(
        None, description="Problems with more free variables than this are left out."
    )
    m_min: Whole | None = Field(
        None, description="Problems with fewer general constraints than this are left out."
    )
    m_max: Whole | None = Field(
        None, description="Problems with more general constraints than this are left out."
    )
    constraints: ConstraintKinds = Field(
        None,
        description="Only problems that fit this word, or all of these words, are run. The words "
        f"are {KINDS_IN_WORDS}.",
    )
    classification: Annotated[Names, at_most(MOST_PATTERNS)] = Field(
        None,
        description="Only problems whose CUTEst classification starts in one of these ways are "
        "run, such as S for sums of squares, or ?UR2, in which ? matches any character.",
    )
    ignore_bounds: bool = Field(
        False,
        description="If true, problems that have bounds are run without them. General "
        "constraints are kept.",
    )


class SweepRequest(SweepDetails, RequestedConditions, _WhatToRun):
    """A sweep: its solvers, its problems, and the conditions under which they run."""

    model_config = ConfigDict(json_schema_extra={"examples": [PAPER_GRID, _LISTED_PROBLEMS]})

    reuse: bool = Field(
        True, description="If true, a run that is already stored is not computed again."
    )
    history: bool = Field(
        False,
        description="If true, the iterations of each run are stored. Otherwise a run is computed "
        "again when you ask for its history.",
    )
    keep_output: bool = Field(
        False,
        description="If true, the last part of what each run prints is stored. Otherwise that is "
        "done only for runs that crash.",
    )
    versions: Annotated[list[Versions], FailFast()] = Field(
        default=[],
        description="An exported sweep.json lists the versions of packages here. The field has no "
        "effect, and is accepted so that such a file can be submitted again.",
    )

    def conditions(self) -> Conditions:
        """Return the conditions as they were asked for, so perhaps without a memory limit."""
        values = self.model_dump(include=set(CONDITIONS))
        for name, value in values.items():
            if value == INFINITE_CHOICE:
                values[name] = float(value)
        return Conditions(**values)


class Retry(RequestedLimits, Strict):
    """The higher limits under which a sweep's failures run again.

    With none given, the limits on iterations, evaluations and time rise tenfold.
    """


class Extension(Strict):
    """What a finished search may spend besides."""

    budget: Count | None = Field(None, description="The search makes at most this many more runs.")
    core_seconds: Positive | None = Field(
        None, description="A search that is limited by core_seconds gets this many more seconds."
    )
