"""The fields of a request that state its conditions, made from `model.conditions.CONDITIONS`.

Their annotations are put together at run time, and Python has no type for those but `Any`.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    JsonValue,
    WithJsonSchema,
    create_model,
    model_validator,
)

from an2c.model.conditions import (
    CONDITIONS,
    LARGEST_COUNT,
    Condition,
    Role,
    names_with,
    simplex_gradients_in,
)
from an2c.model.spelling import folded
from an2c.service.schemas.fields import (
    AnyCase,
    Count,
    NonNegative,
    Number,
    Positive,
    Whole,
    choices_schema,
    field_error,
    one_of,
)

INFINITE_CHOICE = "inf"
"""How a request spells ∞ among a condition's choices, since JSON has no number for it."""

# Stored requests, sweep.json and lists of faults keep the fields in this order. The conditions
# that it does not name come last, as they are declared, so a new one needs no place here.
_LEADING_FIELDS = (
    "backend",
    "start_scale",
    "repeats",
    "seed",
    *(name for name, condition in CONDITIONS.items() if condition.about.randomises),
    "stop",
    "norm",
    "tolerance",
    "max_iterations",
    "max_evaluations",
    "max_simplex_gradients",
)
_FIELD_ORDER = list(dict.fromkeys([*_LEADING_FIELDS, *CONDITIONS]))

LIMITS = sorted(
    # The limits on evaluations have another role, since no run is reused under other values.
    [*names_with(Role.LIMIT), "max_evaluations", "max_simplex_gradients"],
    key=_FIELD_ORDER.index,
)
"""The conditions that a retry may raise."""


_COUNT_OR_BUDGET = WithJsonSchema(
    {
        "anyOf": [
            {"type": "integer", "minimum": 1, "maximum": LARGEST_COUNT},
            {"type": "string", "examples": ["100(n+1)"]},
            {"type": "null"},
        ]
    }
)


class ReadsBudgets(BaseModel):
    """A model in which `max_evaluations` may be text such as 100(n+1)."""

    @model_validator(mode="before")
    @classmethod
    def _read_budget(cls, given: JsonValue) -> JsonValue:
        """Move the k of such a text to `max_simplex_gradients`. The text is never evaluated."""
        if not isinstance(given, dict):
            return given
        keys = {folded(key): key for key in given}
        key = keys.get(folded("max_evaluations"), "")
        text = given.get(key)
        if not isinstance(text, str) or "n" not in text.lower():
            return given
        multiple = simplex_gradients_in(text)
        if not multiple or multiple > LARGEST_COUNT:
            wanted = "a whole number, or k(n+1) with a whole k above zero, such as 100(n+1)"
            raise field_error("max_evaluations", f"it must be {wanted}; not {text!r:.40}")
        own_key = keys.get(folded("max_simplex_gradients"), "max_simplex_gradients")
        if given.get(own_key) is not None:
            raise field_error("max_evaluations", "k(n+1) is given twice, here and as its k")
        return {**given, key: None, own_key: multiple}


def _optional(condition: Condition, value_type: Any) -> Any:
    """Return the type of a condition's field that may be left unset."""
    if condition.name == "max_evaluations":
        return Annotated[value_type | None, _COUNT_OR_BUDGET]
    return value_type | None


def _numeric_choice(choices: Sequence[float | str]) -> Any:
    """Return the type of a choice among numbers, which may come as text, such as `2.0` or `∞`."""
    allowed = [INFINITE_CHOICE if choice == math.inf else choice for choice in choices]
    by_spelling = {str(choice): choice for choice in allowed}
    if INFINITE_CHOICE in allowed:
        by_spelling |= {"infinity": INFINITE_CHOICE, "∞": INFINITE_CHOICE}

    def read(given: JsonValue) -> JsonValue:
        return by_spelling.get(str(given).lower().removesuffix(".0"), given)

    schema = WithJsonSchema(choices_schema(allowed))
    return Annotated[float | str, one_of(allowed), BeforeValidator(read), schema]


def _value_type(condition: Condition) -> Any:
    """Return the shared type of field that comes closest to the condition's values."""
    about = condition.about
    if about.choices and condition.kind is str:
        return Annotated[str, one_of(about.choices), AnyCase]
    if about.choices:
        return _numeric_choice(about.choices)
    if condition.kind is int:
        return Count if about.least == 1 else Whole
    if about.above == 0:
        return Positive
    return NonNegative if about.least == 0 else Number


def _request_field(condition: Condition) -> Any:
    """Return the type and the declaration of the field for one condition."""
    about = condition.about
    value_type = _value_type(condition)
    # Only a bound that the type does not have already is given, or the schema would show it twice.
    has_above = value_type is Positive
    has_least = value_type is Count or (value_type in (Whole, NonNegative) and about.least == 0)
    has_most = value_type in (Whole, Count) and about.most == LARGEST_COUNT
    field = Field(
        condition.default,
        gt=None if has_above else about.above,
        ge=None if has_least else about.least,
        le=None if has_most else about.most,
        description=about.description,
    )
    return (_optional(condition, value_type) if about.unset else value_type), field


def _request_fields() -> dict[str, Any]:
    """Return the fields for all conditions, with `repeats` among them."""
    fields = {name: _request_field(condition) for name, condition in CONDITIONS.items()}
    description = "Each configuration runs this many times on each problem."
    fields["repeats"] = (Count, Field(1, description=description))
    return {name: fields[name] for name in _FIELD_ORDER}


def _limit_fields() -> dict[str, Any]:
    """Return an optional field for each limit. Its bounds are checked with the retried request."""
    fields = {}
    for name in LIMITS:
        condition = CONDITIONS[name]
        description = f"This replaces the sweep's {name}, and must not be lower."
        value_type = _optional(condition, _value_type(condition))
        fields[name] = (value_type, Field(None, description=description))
    return fields


if TYPE_CHECKING:

    class RequestedConditions(BaseModel):
        """The number of repeats, and a field for each condition."""

        repeats: int = 1

    class RequestedLimits(BaseModel):
        """An optional field for each limit."""

else:
    RequestedConditions = create_model(
        "RequestedConditions", __base__=ReadsBudgets, **_request_fields()
    )
    RequestedLimits = create_model("RequestedLimits", __base__=ReadsBudgets, **_limit_fields())
