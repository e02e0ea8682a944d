"""The types of field, and the base models, that several schemas share."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Generic, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    JsonValue,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError, core_schema

from an2c.model.conditions import LARGEST_COUNT
from an2c.model.metrics import ALL_METRICS, METRICS, metric_spelling
from an2c.model.recorded import PREFIX
from an2c.model.spelling import folded, hint
from an2c.model.values import JsonObject, Setting, to_json
from an2c.service.errors import encodable

Item = TypeVar("Item")

LARGEST_ID = 2**53
"""The largest whole number that every reader of JSON holds exactly."""

LARGEST_WEIGHT = 1e12

MOST_ITEMS = 10_000
"""The most items in a field's list or table, unless it states its own most or is a `Value`."""

_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", type(None): "null"}


def lower_case(value: Item) -> Item | str:
    """Return text trimmed and in lower case, and anything else as it is."""
    return value.strip().lower() if isinstance(value, str) else value


def as_list(value: Item | list[Item]) -> list[Item]:
    """Return a list as it is, and one value as a list of one."""
    return value if isinstance(value, list) else [value]


def one_of(choices: Iterable[str | float]) -> GetPydanticSchema:
    """Return an annotation that acts as a `Literal` of choices that come from a registry."""
    allowed = list(choices)
    return GetPydanticSchema(lambda _type, _handler: core_schema.literal_schema(allowed))


def choices_schema(choices: Iterable[Setting]) -> JsonObject:
    """Return the JSON schema of these choices. Generators of clients need one type to an enum."""
    by_type: dict[str, list[Setting]] = {}
    for choice in choices:
        by_type.setdefault(_JSON_TYPES[type(choice)], []).append(choice)
    schemas: list[JsonObject] = [
        {"type": kind, "enum": values} if kind in ("string", "integer") else {"type": kind}
        for kind, values in by_type.items()
    ]
    return schemas[0] if len(schemas) == 1 else {"anyOf": schemas}


def hide_default(schema: JsonObject) -> None:
    """Take the default out of a field's schema, where leaving the field out means more than that.

    A generated client sends every default that it knows.
    """
    del schema["default"]


def _one_line(text: str) -> str:
    """Return the text trimmed, and refuse control characters and halves of surrogate pairs."""
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError("it must be one line, without control characters")
    return text.strip()


def _not_a_truth_value(value: JsonValue) -> JsonValue:
    """Refuse true and false, which Pydantic would take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("it must be a number, not true or false")
    return value


def _whole(value: JsonValue) -> JsonValue:
    """Read text as a number, since `1e3` is whole too, and YAML hands it over as text."""
    try:
        return float(value) if isinstance(value, str) else _not_a_truth_value(value)
    except ValueError:
        raise ValueError(f"it must be a whole number, not {value!r:.40}") from None


def _metric(typed: str) -> str:
    """Return a metric's proper name."""
    name = metric_spelling(typed)
    if name is None:
        raise ValueError(f"{typed!r:.40} is no metric{hint(typed, ALL_METRICS)}")
    return name


def _read_weight(term: str) -> tuple[str, float]:
    """Return the metric and the weight in text such as `gradients:3` or `recorded_restarts:5`."""
    metric, _, number = (piece.strip() for piece in term.partition(":"))
    is_recorded = metric.startswith(PREFIX) and metric_spelling(metric)
    metric = metric if is_recorded else metric.lower()
    if not (is_recorded or metric in METRICS):
        advice = hint(metric, METRICS)
        raise ValueError(f"write metric:weight, such as gradients:3; not {metric!r:.40}{advice}")
    try:
        weight = float(number)
    except ValueError:
        weight = math.nan
    if not 0 <= weight <= LARGEST_WEIGHT:
        raise ValueError(
            f"the weight of {metric} must be a number, zero or more, not {number!r:.40}"
        )
    return metric, weight


def _weights(given: JsonValue) -> str | None:
    """Return a table of weights, or text such as `evaluations:1,gradients:3`, in one spelling."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        given = ",".join(f"{metric}:{weight}" for metric, weight in given.items())
    terms = str(given).replace("=", ":").split(",")
    weights = dict(_read_weight(term) for term in terms)
    if not any(weights.values()):
        raise ValueError("some weight must be above zero")
    return ",".join(f"{metric}:{weight!r}" for metric, weight in weights.items() if weight)


AnyCase = BeforeValidator(lower_case)
"""Lets a choice come in any case."""

_NoTruthValue = BeforeValidator(_not_a_truth_value)
_InfinityAsText = PlainSerializer(to_json, return_type=Any, when_used="json")

Text = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]
"""One short line."""

Number = Annotated[float, Field(allow_inf_nan=False), _NoTruthValue]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), _NoTruthValue]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), _NoTruthValue]
Whole = Annotated[int, Field(ge=0, le=LARGEST_COUNT), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1, le=LARGEST_COUNT), BeforeValidator(_whole)]
Id = Annotated[int, Field(ge=1, le=LARGEST_ID)]

Real = Annotated[
    float | None,
    _InfinityAsText,
    WithJsonSchema({"anyOf": [{"type": ["number", "null"]}, {"enum": ["Infinity", "-Infinity"]}]}),
]
"""A number in a response, which may be infinite or unknown."""

Value = Annotated[
    Any,
    _InfinityAsText,
    WithJsonSchema({"type": ["number", "string", "boolean", "null"]}),
]
"""The value of a solver's parameter. Only the parameter's own declaration can check it."""

MetricName = Annotated[
    str,
    AfterValidator(_metric),
    WithJsonSchema({"anyOf": [choices_schema(ALL_METRICS), {"type": "string"}]}),
]
"""The name of any metric, or one under which solvers record. Only their runs can tell which."""

PlainMetricName = Annotated[str, one_of(METRICS)]
"""The name of a metric that is one column of a run: any but `weighted`."""

Weights = Annotated[
    str | None,
    BeforeValidator(_weights),
    WithJsonSchema(
        {"type": "string", "description": "Of the weighted metric: evaluations:1,gradients:3."}
    ),
]
"""The weights of the weighted metric, always spelt as in `evaluations:1.0,gradients:3.0`."""


def field_error(field: str, message: str) -> PydanticCustomError:
    """Return the error with which the validator of a whole model blames one field."""
    context = {"field": encodable(field), "message": encodable(message)}
    return PydanticCustomError("field", "{message}", context)


def with_proper_names(given: Mapping[str, Item], names: Iterable[str]) -> dict[str, Item]:
    """Return the given fields under their proper names, and refuse unknown or repeated ones."""
    proper = {folded(name): name for name in names}
    fields: dict[str, Item] = {}
    for typed, value in given.items():
        name = proper.get(folded(typed))
        if name is None:
            raise field_error(typed, f"unknown field{hint(typed, proper.values())}")
        if name in fields:
            raise field_error(name, "it is given twice, in two spellings")
        fields[name] = value
    return fields


def check_length(value: Item, most: int = MOST_ITEMS) -> Item:
    """Refuse a long list or table as a whole, where Pydantic would make an error of each item."""
    if isinstance(value, list | dict) and len(value) > most:
        raise ValueError(f"it has {len(value):,} items, and may have at most {most:,}")
    return value


def at_most(count: int) -> AfterValidator:
    """Return an annotation that bounds a list's length, once text has been split into it."""
    return AfterValidator(lambda value: check_length(value, count))


class Strict(BaseModel):
    """A model that takes its fields' names in any case or in Greek, and refuses unknown ones."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _proper_names(cls, given: JsonValue) -> JsonValue:
        if not isinstance(given, dict):
            return given
        names = [field.alias or name for name, field in cls.model_fields.items()]
        return with_proper_names(given, names)

    @field_validator("*", mode="before")
    @classmethod
    def _not_too_long(cls, given: JsonValue, info: ValidationInfo) -> JsonValue:
        field = cls.model_fields[info.field_name or ""]
        if field.annotation is Any:
            return given
        declared = [rule.max_length for rule in field.metadata if hasattr(rule, "max_length")]
        return check_length(given, min(declared, default=MOST_ITEMS))


class Items(BaseModel, Generic[Item]):
    """A whole list."""

    items: list[Item]


class Page(Items[Item], Generic[Item]):
    """A part of a long list."""

    next: str | None = Field(description="Pass it as `cursor` for the next page.")
